"""A measurement over two swept parameters."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from jaxtyping import ArrayLike, Float
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from .._errors import InputError
from ._axes import UNDEFINED, as_text, axis_label, explain_grey, words

_MOST_TICKS, _MOST_LABELLED = 10, 64


def phase_diagram(
    axes: Mapping[str, Sequence[Any]],
    values: Float[ArrayLike, "first second"],
    ax: Axes | None = None,
) -> ScalarMappable:
    """A tile for each point of a sweep over two parameters. Grey tiles are NaN, and a key says so.

    Args:
        axes: The two parameters, with their values. The first runs along the bottom.
        values: The measurement at each point.
        ax: By default, pyplot's current axis.

    Returns:
        The artist, for a colour bar.

    Examples:
        >>> grid = {"activity": [0.05, 0.1, 0.2], "size": ["48x8", "48x16"]}
        >>> tiles = plot.phase_diagram(grid, [[0, 0.1], [0.3, 0.9], [1.2, 1.9]])
    """
    table = np.asarray(values, float)
    if len(axes) != 2 or table.shape != tuple(map(len, axes.values())):
        sizes = {name: len(row) for name, row in axes.items()}
        raise InputError(
            f"A phase diagram needs two axes and a value at each point, not {sizes} and "
            f"{table.shape}."
        )
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.gca()
    rows = [np.asarray(row) for row in axes.values()]
    orders = [np.arange(len(row)) if row.dtype.kind in "USO" else np.argsort(row) for row in rows]
    table = table[np.ix_(*orders)]
    colours = matplotlib.colormaps["viridis"].with_extremes(bad=UNDEFINED)
    image = ax.imshow(table.T, colours, origin="lower", aspect="auto")
    for axis, name, row, order in zip((ax.xaxis, ax.yaxis), axes, rows, orders):
        labels = [as_text(x) if isinstance(x, str) else f"{x:.3g}" for x in row[order].tolist()]
        stride = math.ceil(len(row) / _MOST_TICKS)
        axis.set_ticks(range(0, len(row), stride), labels[::stride])
        axis.set_label_text(words(name))
    for (i, j), value in np.ndenumerate(table) if table.size <= _MOST_LABELLED else ():
        if np.isfinite(value):
            ink = "black" if np.asarray(image.norm(value)) > 0.6 else "white"
            ax.text(i, j, f"{value:.2g}", ha="center", va="center", color=ink, size="x-small")
    if not np.isfinite(table).all():
        explain_grey(ax, "not defined")
    return image


def phase_figure(
    axes: Mapping[str, Sequence[Any]], tables: Mapping[str, np.ndarray], reasons: Mapping[str, str]
) -> Figure:
    """`reasons` say why a measurement is undefined."""
    columns = len(tables) if len(tables) < 4 else 2 if len(tables) == 4 else 3
    rows = math.ceil(len(tables) / columns)
    figure = Figure((4.8 * columns, 3.7 * rows), layout="constrained")
    for index, (name, values) in enumerate(tables.items(), 1):
        ax = figure.add_subplot(rows, columns, index, title=axis_label(name))
        figure.colorbar(phase_diagram(axes, values, ax))
        if reasons.get(name):
            explain_grey(ax, reasons[name])
    return figure
