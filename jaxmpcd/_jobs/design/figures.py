"""The figures of a design: its start, its light, what fresh runs gave, and its goal."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._model.fields import Fields
from ..._numerics.matrix import largest_eigenpair, matrix
from ...measure import Estimate
from ...measure._toolkit import domain_of
from ...plot._frames import colour_limits, defect_legend, density, director, flow, prepare

_MOST_MAPS = 4
_DESIGNED, _UNIFORM = "darkorange", "0.35"


class LightMaps(NamedTuple):
    maps: Float[np.ndarray, "times x y"]
    interval: float | None
    bounds: tuple[float, float]
    first: Fields


def _layout(light: LightMaps, rows: int = 1) -> tuple[Figure, list[list[Axes]]]:
    """Draws the start and the light, and gives the panels for each row's result and goal."""
    shown = np.unique(np.linspace(0, len(light.maps) - 1, _MOST_MAPS).round().astype(int))
    names: Any
    if len(shown) == 1:
        names = [["start", "map 0", f"result {row}", f"goal {row}"] for row in range(rows)]
    else:
        names = [[f"map {index}" for index in shown for _ in range(3)]]
        names += [
            [n for n in ("start", f"result {row}", f"goal {row}") for _ in shown]
            for row in range(rows)
        ]
    width, height, *_ = domain_of(light.first).size
    columns = 4 if len(shown) == 1 else 3
    side = 3.3 * np.clip(width / height, 0.6, 1.4)
    figure = Figure(
        (columns * (side + 0.7), len(names) * (max(side * height / width, 1.8) + 0.8) + 0.4),
        layout="constrained",
    )
    axes = figure.subplot_mosaic(names)

    director(light.first, axes["start"])
    axes["start"].set_title("Start")
    for index in shown:
        ax = prepare(light.first, axes[f"map {index}"])
        low, high = light.bounds
        image = ax.imshow(
            light.maps[index].T,
            "gray",
            vmin=low,
            vmax=high,
            origin="lower",
            extent=(0, width, 0, height),
            interpolation="bilinear",
        )
        ax.set_title(
            "Light" + (f" from t = {index * light.interval:g} τ" if light.interval else "")
        )
    figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.05, 1)), label="factor on the activity")
    defect_legend(figure, len(domain_of(light.first).size))
    return figure, [[axes[f"result {row}"], axes[f"goal {row}"]] for row in range(rows)]


def _mean_frame(runs: Fields) -> Fields:
    assert runs.density is not None and runs.director is not None and runs.velocity is not None
    count: Any = np.asarray(runs.density)
    n = np.asarray(runs.director)
    total, d = np.maximum(count.sum(0), 1), n.shape[-1]
    weight = count * np.asarray(runs.order) / total
    q = matrix(d, lambda i, j: (weight * (d * n[..., i] * n[..., j] - (i == j))).sum(0) / (d - 1))
    order, axis = largest_eigenpair(q)
    velocity = (np.asarray(runs.velocity) * (count / total)[..., None]).sum(0)
    return dataclasses.replace(
        runs[0], density=count.mean(0), velocity=velocity, order=order, director=axis.stack(-1)
    )


def match_figure(light: LightMaps, runs: Fields, target: Fields) -> Figure:
    names = [n for n in ("director", "velocity", "density") if getattr(target, n) is not None]
    figure, rows = _layout(light, len(names))
    mean, limits = _mean_frame(runs), colour_limits(target, "speed")
    target = dataclasses.replace(target, periodic=mean.periodic, fluid=mean.fluid)
    for name, axes in zip(names, rows):
        for ax, frame, title in zip(axes, (mean, target), ("Mean of fresh runs", "Goal")):
            if name == "director":
                director(frame, ax)
            else:
                image = (
                    flow(frame, ax, limit=limits["flow"])
                    if name == "velocity"
                    else density(frame, ax, limits["density"])
                )
                if name == "density":
                    image.set_clim(
                        *np.nanpercentile(np.asarray(target.density), [0.5, 99.5])
                        + np.array([-1, 1])
                    )
            ax.set_title(f"{title}: {name}")
        if name != "director":
            label = "speed (cells/τ)" if name == "velocity" else "particles in a cell"
            figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.05, 1)), label=label)
    return figure


def steering_figure(
    light: LightMaps,
    last: Fields,
    corners: Float[np.ndarray, "corners 2"],
    designed: Float[np.ndarray, "runs frames 2"],
    uniform: Float[np.ndarray, "runs frames 2"],
) -> Figure:
    figure, ((result, goal),) = _layout(light)
    director(last, result)
    result.set_title("The end of one fresh run")
    prepare(last, goal).set_title("Fresh runs, and the goal")
    for paths, colour, label in (
        (uniform, _UNIFORM, "uniform light"),
        (designed, _DESIGNED, "designed"),
    ):
        paths = np.concatenate([np.broadcast_to(corners[0], (len(paths), 1, 2)), paths], 1)
        goal.plot(*paths.T, color=colour, lw=0.5, alpha=0.3)
        goal.plot(*paths.mean(0).T, color=colour, lw=2.5, label=label)
    for ax in result, goal:
        ax.plot(*corners[1:].T, "*", color="limegreen", mec="black", ms=13, label="goal", zorder=3)
    if len(corners) > 2:
        goal.plot(*corners.T, "--", color="green", lw=1)
    points = np.concatenate([corners, designed.reshape(-1, 2), uniform.reshape(-1, 2)])
    low, high = np.minimum(points.min(0), 0), np.maximum(points.max(0), domain_of(last).size)
    goal.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))  # paths are not wrapped
    goal.legend(frameon=False, fontsize="small")
    return figure


def flow_figure(
    light: LightMaps,
    runs: Fields,
    designed: Float[np.ndarray, "runs frames"],
    uniform: Float[np.ndarray, "runs frames"],
    interval: float,
) -> Figure:
    figure, ((result, goal),) = _layout(light)
    image = flow(_mean_frame(runs), result)
    figure.colorbar(image, cax=result.inset_axes((1.03, 0, 0.05, 1)), label="speed (cells/τ)")
    result.set_title("Mean of fresh runs")
    time = interval * np.arange(1, designed.shape[1] + 1)
    for speeds, colour, label in (
        (uniform, _UNIFORM, "uniform light"),
        (designed, _DESIGNED, "designed"),
    ):
        goal.plot(time, speeds.T, color=colour, lw=0.5, alpha=0.3)
        goal.plot(time, speeds.mean(0), color=colour, lw=2.5, label=label)
    goal.set(xlabel="time (τ)", ylabel="net flow (cells/τ)", title="Goal: flow the chosen way")
    goal.legend(frameon=False, fontsize="small")
    return figure


def loss_figure(
    history: Float[np.ndarray, "rounds replicas"], loss: Estimate, baseline: Estimate
) -> Figure:
    figure = Figure((5, 3.4), layout="constrained")
    ax, rounds = figure.subplots(), np.arange(1, len(history) + 1)
    ax.plot(rounds, history, ".", color="C0", alpha=0.3)
    ax.plot(rounds, history.mean(1), color="C0", label="each round's runs")
    for (mean, error), colour, label in (
        (baseline, _UNIFORM, "uniform light"),
        (loss, _DESIGNED, "designed"),
    ):
        ax.axhline(mean, color=colour, ls="--", label=f"fresh runs, {label}")
        ax.axhspan(mean - error, mean + error, color=colour, alpha=0.2)
    ax.set(xlabel="round", ylabel="loss")
    ax.legend(frameon=False)
    return figure
