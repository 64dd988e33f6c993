"""The figure of a design with feedback: a moment of one run, the judging runs, and the training."""

import dataclasses
from typing import Any

import numpy as np
from jaxtyping import Array, Float
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._model.fields import Fields
from ...measure._toolkit import domain_of
from ...plot._axes import as_text
from ...plot._frames import defect_legend, director, flow, light

_CASES = {
    "uniform": ("0.45", "uniform light"),
    "fixed": ("C0", "its mean pattern, fixed"),
    "policy": ("darkorange", "the policy"),
}


def feedback_figure(
    last: Fields,
    pattern: Float[Array, "*size"],
    bounds: tuple[float, float],
    series: dict[str, Float[np.ndarray, "runs frames"]],
    axes: tuple[str, int],
    training: tuple[Float[np.ndarray, "rounds replicas"], Float[np.ndarray, "checks 2"]],
    place: Float[np.ndarray, " 2"] | None,
) -> Figure:
    """`axes` has the name of the series, and the steps between its frames."""
    width, height, *depth = domain_of(last).size
    figure = Figure((15, np.clip(3.1 * height / width, 1.2, 4) + 4.6), layout="constrained")
    halves: Any = figure.subfigures(2, height_ratios=[figure.get_figheight() - 3.6, 3.6])
    top, bottom = halves
    rods, arrows, lit, mean = top.subplots(1, 4)
    director(last, rods)
    top.colorbar(
        flow(last, arrows), cax=arrows.inset_axes((1.03, 0, 0.05, 1)), label="speed (cells/τ)"
    )
    for ax, frame in (lit, last), (mean, dataclasses.replace(last, light=pattern)):
        (image := light(frame, ax)).set_clim(*bounds)
    top.colorbar(image, cax=mean.inset_axes((1.03, 0, 0.05, 1)), label="factor on the activity")
    titles = "The end of one fresh run", "Its flow", "Its light", "The mean light of all runs"
    for ax, title in zip((rods, arrows, lit, mean), titles):
        ax.set_title(title)
        if place is not None:
            ax.plot(*place, "o", mfc="none", mec="limegreen", mew=2, ms=18)
    defect_legend(figure, 2 + len(depth))

    runs, rounds = bottom.subplots(1, 2, width_ratios=[2, 1])
    _draw_runs(runs, series, *axes)
    history, checks = training
    rounds.plot(
        np.arange(1, len(history) + 1), history.mean(1), lw=0.7, label="each round's windows"
    )
    rounds.plot(*checks.T, "o", color="darkorange", label="fresh runs")
    rounds.plot(*checks[checks[:, 1].argmax()], "o", mfc="none", mec="black", ms=12, label="kept")
    rounds.set(xlabel="round", ylabel="reward", title="Training")
    rounds.legend(frameon=False, fontsize="small")
    return figure


def _draw_runs(ax: Axes, series: dict[str, np.ndarray], name: str, every: int) -> None:
    steps = every * np.arange(1, series["policy"].shape[1] + 1)
    for case, (colour, label) in _CASES.items():
        ax.fill_between(
            steps, *np.percentile(series[case], [16, 84], 0), color=colour, alpha=0.2, lw=0
        )
        ax.plot(steps, series[case].mean(0), color=colour, label=label)
    title = f"{len(series['policy'])} fresh runs: their mean, and the middle two thirds"
    ax.set(
        xlabel="steps since the policy began",
        ylabel=as_text(name),
        title=title,
        xlim=(0, steps[-1]),
    )
    ax.legend(fontsize="small", ncols=3)
