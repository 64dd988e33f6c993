"""The numbers that the paper states, as we measure them."""

import numpy as np

from jaxmpcd import measure

SCALING = (0.05, 0.3)  # the turbulent range, for every exponent


def threshold(table, reached):
    """The activities on either side of the one from which `reached` always holds."""
    below = table.activity[~reached].max()
    return {"from": below, "to": table.activity[~(table.activity <= below)].min()}


def slope(x, y, error):
    exponent = measure.power_law(x, y, error)[0] if len(x) > 2 else measure.Estimate(None, None)
    return exponent._asdict() | {"from": min(x, default=None), "to": max(x, default=None)}


def spectrum_slopes(k, y):
    """Up to the peak, and from twice the peak to k = 1, where the lattice takes over."""
    peak = k[np.argmax(np.where(k < 1, y, 0))]
    for side, chosen in ("rising", k <= peak), ("falling", (k >= 2 * peak) & (k <= 1)):
        # With errors this small, the slope's error comes from the scatter about the line.
        yield f"{side} slope of the enstrophy", slope(k[chosen], y[chosen], 1e-3 * y[chosen])


def claims(runs):
    for sweep in "main", "large":
        table = runs.of(sweep)
        size = table["size"].iloc[0]
        peak = table.loc[table.fluctuation_exponent.idxmax()]
        found = {
            "flow begins": threshold(table, table.flow_speed.notna()),
            "defects begin": threshold(
                table, table.defect_density > 2 * table.defect_density_error
            ),
            "largest fluctuation exponent": {
                "mean": peak.fluctuation_exponent,
                "error": peak.fluctuation_exponent_error,
                "from": peak.activity,
                "to": peak.activity,
            },
        }
        for name in (
            "defect_spacing",
            "velocity_length",
            "director_length",
            "flow_speed",
            "rms_speed",
        ):
            part = table[table.activity.between(*SCALING) & (table[f"{name}_error"] > 0)]
            found[f"exponent of {name}"] = slope(part.activity, part[name], part[f"{name}_error"])
        yield from ({"claim": claim, "size": size} | values for claim, values in found.items())

    for activity, means in runs.means("large").items():
        if SCALING[0] <= activity <= SCALING[1]:
            for claim, values in spectrum_slopes(means["wavenumber"], means["enstrophy_per_mode"]):
                yield {"claim": f"{claim} at activity {activity}", "size": size} | values
