"""Data beside the simulation that was fitted to them."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from .._model.fields import Fields
from ._frames import defect_legend, director, flow

Side = tuple[Fields, Mapping[str, np.ndarray]]  # a frame, and the means of the statistics


def comparison_figure(data: Side, simulation: Side, title: str) -> Figure:
    """A row for each field that the data have: both frames, and both correlations."""
    names = [name for name in ("director", "velocity") if getattr(data[0], name) is not None]
    figure = Figure((12, 3.9 * len(names) + 0.6), layout="constrained")
    for name, (*pictures, chart) in zip(names, figure.subplots(len(names), 3, squeeze=False)):
        sides = zip(pictures, ("data", "simulation"), (data, simulation), ("ko", "C1-"))
        for ax, label, (frame, means), style in sides:
            (director if name == "director" else flow)(frame, ax)
            ax.set_title(f"{name.capitalize()}: {label}")
            curve = means[f"{name}_correlation"]
            chart.plot(means["distance"], curve / curve[0], style, ms=3, label=label)
        chart.axhline(0, color="0.7", lw=0.7)
        chart.set(xlabel="distance R (cells)", ylabel=f"{name} correlation, C(R) / C(1)")
        chart.legend(frameon=False)
    if "director" in names:
        defect_legend(figure, np.ndim(np.asarray(data[0].director)) - 1)
    figure.suptitle(title)
    return figure
