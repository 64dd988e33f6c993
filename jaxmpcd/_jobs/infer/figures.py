"""A film beside the flow that it implies, and beside its twin."""

import numpy as np
from matplotlib.figure import Figure

from ...measure._toolkit import COMPARED, Portrait
from ...plot._comparison import draw_correlations, draw_table
from ...plot._frames import colour_limits, defect_legend, director, flow
from .prediction import Prediction


def prediction_figure(prediction: Prediction, pixels: float, frames: float) -> Figure:
    """There are so many `pixels` in one of the film's cells, and `frames` in its interval."""
    fits = {
        "From the border alone": prediction.border,
        "Stokes flow, from the director": prediction.stokes,
        f"With η∥ = {prediction.anisotropic.ratio:g} η along the director": prediction.anisotropic,
    }
    flows = {f"Measured, at frame {prediction.frame}": prediction.measured}
    flows |= {f"{name}: {fit.share:.0%} explained": fit.flow for name, fit in fits.items()}
    width, height = prediction.measured.shape
    figure = Figure((12, float(np.clip(10.5 * height / width + 1, 4, 16))), layout="constrained")
    axes, stride = figure.subplots(2, 2, sharex=True, sharey=True), max(max(width, height) // 24, 1)
    x, y = ((np.arange(n) + 0.5) * prediction.side * pixels for n in (width, height))
    fastest = np.nanpercentile(np.abs(prediction.measured), 99.5) * pixels / frames
    for ax, (title, own) in zip(axes.flat, flows.items()):
        velocity = own.T * pixels / frames
        image = ax.pcolormesh(x, y, np.abs(velocity), vmin=0, vmax=fastest, cmap="magma")
        arrows = np.ma.masked_invalid(velocity[::stride, ::stride])
        style = {"scale": fastest / (1.5 * x[1] * stride), "scale_units": "x", "pivot": "middle"}
        ax.quiver(x[::stride], y[::stride], arrows.real, arrows.imag, color="white", **style)
        ax.set(title=title, aspect="equal", xlabel="x (pixels)", ylabel="y (pixels)")
        ax.label_outer()
    figure.colorbar(image, ax=axes, label="speed (pixels per frame)", shrink=0.5)
    return figure


def twin_figure(film: Portrait, twin: Portrait, title: str) -> Figure:
    """Both are in the twin's units and on one colour scale, so that a mismatch shows."""
    figure = Figure((18, 9.6), layout="constrained")
    axes = figure.subplots(2, 5, width_ratios=(1, 1, 1, 0.9, 1.25))
    sides = {"Film": film, "Twin": twin}
    fastest = max(colour_limits(side.frame, "speed")["flow"] for side in sides.values())
    near_defect = max(np.linalg.norm(s.defect_flow, axis=-1).max() for s in sides.values()) or 1
    for (rods, speeds, mean_flow, *_), (name, side) in zip(axes, sides.items()):
        director(side.frame, rods)
        rods.set_title(f"{name}: director")
        image = flow(side.frame, speeds, limit=fastest)
        speeds.set_title(f"{name}: flow")
        figure.colorbar(image, ax=speeds, label="cells/τ", location="bottom", shrink=0.7)
        ticks = np.linspace(-side.reach, side.reach, len(side.defect_flow))
        u, v = side.defect_flow.T
        image = mean_flow.pcolormesh(
            ticks, ticks, np.hypot(u, v), vmin=0, vmax=near_defect, cmap="magma"
        )
        mean_flow.quiver(ticks, ticks, u, v, color="white", pivot="middle", scale=14 * near_defect)
        mean_flow.set(title=f"{name}: mean flow round a +½", aspect="equal", xlabel="cells")
        figure.colorbar(image, ax=mean_flow, label="cells/τ", location="bottom", shrink=0.7)
    for ax, name in zip(axes[:, 3], ("director", "velocity")):
        draw_correlations(ax, name, {label: side.summary.means for label, side in sides.items()})
    draw_table(axes[0, 4], {n: side.summary.estimates for n, side in sides.items()}, COMPARED)
    axes[1, 4].axis("off")
    axes[1, 4].text(0, 1, title, va="top", family="monospace", size=9)
    defect_legend(figure, 2)
    return figure
