"""The charts of how defects are arranged, and of the flow in a channel or a disc."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...plot._axes import chart_row
from ...plot._frames import ORDER_COLOURS

_PAIRS = {"plus_plus": "+½, +½", "plus_minus": "+½, −½", "minus_minus": "−½, −½"}
_TURNS = {
    "plus_polar": "+½: ⟨cos Δψ⟩",
    "plus_nematic": "+½: ⟨cos 2Δψ⟩",
    "minus_triatic": "−½: ⟨cos 3Δψ⟩",
}


def _draw_bands(ax: Axes, data: Any, labels: Mapping[str, str]) -> None:
    for name, label in labels.items():
        x, y, error = data[name].coords[data[name].dims[0]], data[name], data[f"{name}_error"]
        (line,) = ax.plot(x, y, label=label)
        ax.fill_between(x, y - error, y + error, color=line.get_color(), alpha=0.25, lw=0)
    ax.legend(frameon=False, fontsize="small")


def pairs_figure(correlations: Any) -> Figure:
    figure, axes = chart_row(2)
    for ax, labels, level, name in zip(axes, (_PAIRS, _TURNS), (1, 0), ("g(R)", "correlation")):
        ax.axhline(level, color="0.7", lw=0.7)
        _draw_bands(ax, correlations, labels)
        ax.set(xlabel="distance R (cells)", ylabel=name)
    return figure


def surroundings_figure(means: Mapping[str, Any], time_unit: str) -> Figure:
    """A row for each charge."""
    has_flow = all("velocity_x" in mean for mean in means.values())
    figure = Figure((4.3 * (1 + has_flow), 3.6 * len(means)), layout="constrained")
    for row, (label, mean) in zip(
        figure.subplots(len(means), 1 + has_flow, squeeze=False), means.items()
    ):
        x, y, angle = mean.x, mean.y, mean.angle.T
        style: Any = {"pivot": "middle", "headlength": 0, "headaxislength": 0, "headwidth": 1}
        strength = np.hypot(mean.q_xx, mean.q_xy).T
        rods = row[0].quiver(
            x, y, np.cos(angle), np.sin(angle), strength, cmap=ORDER_COLOURS, scale=24, **style
        )
        rods.set_clim(0, 1)
        figure.colorbar(rods, label="order of the mean")
        row[0].set_title(f"Director about a {label}")
        if has_flow:
            u, v = mean.velocity_x.T, mean.velocity_y.T
            fastest = max(float(np.hypot(m.velocity_x, m.velocity_y).max()) for m in means.values())
            image = row[1].pcolormesh(x, y, np.hypot(u, v), vmin=0, vmax=fastest, cmap="magma")
            row[1].quiver(x, y, u, v, color="white", pivot="middle", scale=15 * fastest or 1)
            figure.colorbar(image, label=f"speed (cells/{time_unit.removesuffix('s')})")
            row[1].set_title(f"Flow about a {label}")
        for ax in row:
            ax.set(aspect="equal", xlabel="x (cells)", ylabel="y (cells)")
    return figure


def confined_figure(profiles: Any, time_unit: str) -> Figure:
    is_round, speed = profiles.attrs["along"] == "round", f"cells/{time_unit.removesuffix('s')}"
    across = "radius (cells)" if is_round else "position across (cells)"
    along = "angle (radians)" if is_round else f"{profiles.attrs['along']} (cells)"
    figure = Figure((11, 6), layout="constrained")
    (flow, first), (rods, second) = figure.subplots(2, 2, width_ratios=(1, 2))
    _draw_bands(flow, profiles, {"velocity_along": "along", "velocity_across": "across"})
    flow.set(xlabel=across, ylabel=f"mean velocity ({speed})")
    labels = {"order": "order S", "alignment": "⟨cos 2θ⟩ to the way along", "density": "N / mean N"}
    if "density" in profiles:
        level = profiles.density.mean()
        profiles = profiles.assign({n: profiles[n] / level for n in ("density", "density_error")})
    if labels := {name: label for name, label in labels.items() if name in profiles}:
        _draw_bands(rods, profiles, labels)
    rods.set(xlabel=across, visible=bool(labels))
    for ax, name, label in (first, "along", across), (second, "across", along):
        values = profiles[f"flow_{name}"]
        limit = float(np.abs(values).quantile(0.99)) or 1
        coordinates = (values[axis] for axis in values.dims)
        image = ax.pcolormesh(
            *coordinates, values.T, vmin=-limit, vmax=limit, cmap="RdBu_r", rasterized=True
        )
        figure.colorbar(image, label=f"velocity {name} ({speed})")
        ax.set(xlabel=f"time ({time_unit})", ylabel=label)
    return figure
