"""A figure of one frame, with a panel for each field that it has."""

import io
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from .._model.fields import Fields
from ..measure._toolkit import domain_of
from ._frames import (
    FlowColour,
    concentration,
    defect_legend,
    density,
    director,
    flow,
    light,
    vorticity,
)


class NotebookFigure(Figure):
    """A notebook shows it, whether or not pyplot has been loaded."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def snapshot(
    frame: Fields, *, flow: FlowColour = "speed", limits: Mapping[str, float] | None = None
) -> Figure:
    """A new figure with a panel for each field, and one of the vorticity. A notebook shows it.

    Args:
        frame: One frame.
        flow: The flow's colour: "speed" or "vorticity".
        limits: The ends of the colour scales, by the names "flow", "vorticity", "density" and
            "light".

    Returns:
        A matplotlib figure, which pyplot does not know of.

    Examples:
        >>> plot.snapshot(frame).savefig("frame.png")
    """
    present = panels(frame, flow, limits or {})
    width, height, *depth = domain_of(frame).size
    if width >= 2 * height:
        shape, inches = (len(present), 1), (9.0, len(present) * (7.3 * height / width + 0.9) + 0.3)
    else:
        rows = math.ceil(len(present) / 3)
        shape = rows, math.ceil(len(present) / rows)
        inches = shape[1] * (3.6 * width / height + 1.3), 4.1 * rows + 0.4
    # Without this margin, the legend below pushes the titles against the top edge.
    figure = NotebookFigure(
        inches, layout=ConstrainedLayoutEngine(compress=True, rect=(0, 0, 1, 0.975))
    )
    axes = [figure.add_subplot(*shape, i + 1) for i in range(len(present))]
    for ax, (title, label, draw) in zip(axes, present):
        artist = draw(frame, ax)
        if label:
            figure.colorbar(artist, ax=ax, label=label, fraction=0.05, pad=0.02)
        ax.set_title(title + (f" at z = {depth[0] // 2 + 0.5:g}" if depth else ""))
    if frame.director is not None:
        defect_legend(figure, len(depth) + 2, frame)
    return figure


class Panel(NamedTuple):
    title: str
    label: str
    draw: Callable[[Fields, Axes], ScalarMappable]


def panels(frame: Fields, colour: FlowColour, limits: Mapping[str, float]) -> list[Panel]:
    """One for each field that the frame has."""
    simulated = frame.thermal is not None
    time = "τ" if simulated else "frame"
    averaged = "" if frame.averaged_velocity is None else ", averaged"
    every = {
        "director": Panel("Director", "order S" if frame.order is not None else "", director),
        "velocity": Panel(
            f"Flow{averaged}",
            f"speed (cells/{time})" if colour == "speed" else f"vorticity (1/{time})",
            partial(flow, colour=colour, limit=limits.get("flow")),
        ),
        "vorticity": Panel(
            f"Vorticity{averaged}",
            f"vorticity (1/{time})",
            partial(vorticity, limit=limits.get("vorticity")),
        ),
        "density": Panel(
            f"Density{averaged}",
            "particles in a cell" if simulated else "density",
            partial(density, limit=limits.get("density")),
        ),
        "concentration": Panel("Concentration", "share of species 0", concentration),
        "light": Panel(
            "Light", "factor on the activity", partial(light, limit=limits.get("light"))
        ),
    }
    if colour == "vorticity":  # which the flow's panel shows already
        del every["vorticity"]
    sources = (name.replace("vorticity", "velocity") for name in every)
    return [
        panel for name, panel in zip(sources, every.values()) if getattr(frame, name) is not None
    ]
