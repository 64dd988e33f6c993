"""The figures of a fit: its rounds, and the data beside the simulation that was fitted to them."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..._model.fields import Fields
from ...measure import Estimate
from ...plot._axes import as_text, axis_label, chart_row
from ...plot._comparison import Columns, draw_correlations, draw_table
from ...plot._frames import defect_legend, director, flow

Side = tuple[Fields, Mapping[str, np.ndarray]]  # a frame, and the means of the statistics


def fit_figure(
    history: Mapping[str, np.ndarray],
    fitted: Mapping[str, Estimate],
    targets: Mapping[str, Estimate],
    confirmed: Mapping[str, Estimate],
) -> Figure:
    figure, axes = chart_row(len(history))
    for ax, (name, values) in zip(axes, history.items()):
        ax.plot(np.arange(1, len(values) + 1), values, "o-")
        mean, error = targets.get(name) or fitted[name]
        if error is not None:
            ax.axhline(mean, color="0.3", ls="--", label="target" if name in targets else "fitted")
            ax.axhspan(mean - error, mean + error, color="0.85")
            if name in confirmed:
                ax.errorbar(
                    len(values) + 1, *confirmed[name], fmt="s", color="C3", label="fresh run"
                )
            ax.legend(frameon=False)
        ax.set(xlabel="round", ylabel=axis_label(name))
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def comparison_figure(data: Side, simulation: Side, title: str, table: Columns) -> Figure:
    """A row for each field that the data have, with both frames and correlations; and a table."""
    names = [name for name in ("director", "velocity") if getattr(data[0], name) is not None]
    figure = Figure((16, 3.9 * len(names) + 0.6), layout="constrained")
    axes = figure.subplots(len(names), 4, squeeze=False)
    sides = {"data": data, "simulation": simulation}
    for name, (*pictures, chart, spare) in zip(names, axes):
        for ax, (label, (frame, _)) in zip(pictures, sides.items()):
            (director if name == "director" else flow)(frame, ax)
            ax.set_title(f"{name.capitalize()}: {label}")
        draw_correlations(chart, name, {label: means for label, (_, means) in sides.items()})
        spare.axis("off")
    draw_table(axes[0, -1], table, list(table["data"]))
    if "director" in names:
        defect_legend(figure, np.ndim(np.asarray(data[0].director)) - 1)
    figure.suptitle(as_text(title))
    return figure
