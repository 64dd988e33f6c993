"""A figure of one frame, with a panel for each field that it has."""

import io
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from .._model.fields import Fields
from ..measure._toolkit import domain_of
from ._frames import FlowColour, concentration, defect_legend, density, director, flow, light


class NotebookFigure(Figure):
    """A notebook shows it, whether or not pyplot has been loaded."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def snapshot(
    frame: Fields, *, flow: FlowColour = "speed", limits: Mapping[str, float] | None = None
) -> Figure:
    """A new figure with a panel for each field. A notebook shows it as a cell's result.

    Args:
        frame: One frame.
        flow: The flow's colour: "speed" or "vorticity".
        limits: The ends of the colour scales, by the names "flow", "density" and "light".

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
        shape, inches = (1, len(present)), (len(present) * (3.6 * width / height + 1.3), 4.5)
    # Without this margin, the legend below pushes the titles against the top edge.
    figure = NotebookFigure(
        inches, layout=ConstrainedLayoutEngine(compress=True, rect=(0, 0, 1, 0.975))
    )
    for ax, (title, label, draw) in zip(figure.subplots(*shape, squeeze=False).flat, present):
        artist = draw(frame, ax)
        if label:
            figure.colorbar(artist, ax=ax, label=label, fraction=0.05, pad=0.02)
        ax.set_title(title + (f" at z = {depth[0] // 2 + 0.5:g}" if depth else ""))
    if frame.director is not None:
        defect_legend(figure, len(depth) + 2)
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
    return [panel for name, panel in every.items() if getattr(frame, name) is not None]
