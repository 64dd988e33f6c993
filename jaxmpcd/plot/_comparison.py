"""Data beside a simulation, and beside the picture that they came from."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from .._model.fields import Fields
from ..measure import Estimate
from ..measure._toolkit import with_error
from ._frames import defect_legend, director, flow

Columns = Mapping[str, Mapping[str, Estimate]]


def draw_correlations(ax: Axes, name: str, sides: Mapping[str, Mapping[str, np.ndarray]]) -> None:
    for (label, means), style in zip(sides.items(), ("ko", "C1-")):
        curve = means[f"{name}_correlation"]
        ax.plot(means["distance"], curve / curve[0], style, ms=3, label=label)
    ax.axhline(0, color="0.7", lw=0.7)
    ax.set(xlabel="distance R (cells)", ylabel=f"{name} correlation, C(R) / C(1)")
    ax.legend(frameon=False)


def draw_table(ax: Axes, columns: Columns, names: Sequence[str]) -> None:
    """A row is red where the two differ by over a quarter, and by over three errors."""
    rows, colours = [], []
    for name in names:
        a, b = (column[name] for column in columns.values())
        gap = 0 if a.mean is None or b.mean is None else abs(a.mean - b.mean)
        differ = gap and gap > max(
            max(a.mean, b.mean) / 4, 3 * math.hypot(a.error or 0, b.error or 0)
        )
        rows.append(
            [
                name.replace("_", " "),
                *("not known" if x.mean is None else with_error(*x) for x in (a, b)),
            ]
        )
        colours.append(["mistyrose" if differ else "white"] * 3)
    ax.axis("off")
    table = ax.table(
        rows, colours, colLabels=["", *columns], colWidths=[0.38, 0.31, 0.31], loc="center"
    )
    table.auto_set_font_size(False)
    table.set_fontsize(8)
    table.scale(1, 1.8)


def overlay_figure(frame: Fields, micrograph: np.ndarray) -> Figure:
    """Rods, defects and arrows on the picture from which they were found."""
    width, height = np.shape(np.asarray(frame.density))
    figure = Figure((10, 9 * height / width + 1), layout="constrained")
    ax = figure.subplots()
    if frame.velocity is not None:
        flow(frame, ax).remove()  # type: ignore[attr-defined]
        for arrows in ax.collections:
            arrows.set(color="gold", zorder=2.05)
    director(frame, ax).set_cmap(LinearSegmentedColormap.from_list("", ["orchid", "lime"]))
    low, high = np.nanpercentile(micrograph, [1, 99.5])
    extent = (0, width, 0, height)
    ax.imshow(micrograph.T, "gray", vmin=low, vmax=high, origin="lower", extent=extent, zorder=0)
    ax.set_title("Rods are green where they are sure, and violet where not. The flow is in gold.")
    defect_legend(figure, 2)
    return figure
