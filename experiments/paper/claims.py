"""The numbers that the paper states, as we measure them."""

import numpy as np

from jaxmpcd import measure

SCALING = (0.05, 0.3)  # the turbulent range, for every exponent
SPECTRUM_ACTIVITY = 0.08


def threshold(table, reached):
    """The activities on either side of the one from which `reached` always holds."""
    below = table.activity[~reached].max()
    return {"from": below, "to": table.activity[~(table.activity <= below)].min()}


def slope(x, y, error):
    exponent = measure.power_law(x, y, error)[0] if len(x) > 1 else measure.Estimate(None, None)
    return exponent._asdict() | {"from": min(x, default=None), "to": max(x, default=None)}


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

    means = runs.means("large")
    means = means[min(means, key=lambda activity: abs(activity - SPECTRUM_ACTIVITY))]
    k = means["wavenumber"]
    for name in "enstrophy_per_mode", "enstrophy_spectrum":
        peak = k[np.argmax(np.where(k < 1, means[name], 0))]
        # Errors come from the scatter about the line. Above k = 1 the lattice takes over.
        for side, chosen in ("rising", k <= peak), ("falling", (k >= 2 * peak) & (k <= 1)):
            y = means[name][chosen]
            yield {"claim": f"{side} slope of {name}", "size": size} | slope(k[chosen], y, 1e-3 * y)
