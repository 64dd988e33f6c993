"""One field of a frame, on an axis. A 3D frame is shown by its middle slice in z."""

import dataclasses
import math
from typing import Any, Literal

import jax
import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap, Normalize, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from scipy.ndimage import maximum_filter

from .. import measure
from .._model.checks import as_choice
from .._model.fields import Fields
from ..measure._toolkit import (
    blur,
    domain_of,
    field,
    has_order,
    occupied_cells,
    shows_interfaces,
    smoothed_shares,
)
from ._bodies import draw_bodies, face_keys
from ._inclusions import draw_inclusions, draw_tracers
from ._lines import wrap_segments

FlowColour = Literal["speed", "vorticity"]
_PLUS, _MINUS = "crimson", "dodgerblue"
# Without viridis's yellow, which white would hide.
ORDER_COLOURS = ListedColormap(matplotlib.colormaps["viridis"](np.linspace(0.7, 0, 256)))
_MOST_RODS = 64
_MOST_ARROWS = 20


def director(frame: Fields, ax: Axes | None = None) -> ScalarMappable:
    """Rods coloured by order, with +½ defects as red comets and −½ as blue triangles.

    In 3D the disclination lines are shown as seen along z, and fade away from the slice.

    Args:
        frame: One frame with a director.
        ax: By default, pyplot's current axis.

    Returns:
        The artist, for a colour bar.

    Examples:
        >>> bar = plt.colorbar(plot.director(frame), label="order S")
    """
    ax, n = prepare(frame, ax), _plane(frame, field(frame, "director"))[..., :2]
    order = np.ones(n.shape[:2]) if frame.order is None else _plane(frame, field(frame, "order"))
    stride = math.ceil(_span(frame) / _MOST_RODS)
    shown = _sample_cells(frame, "director", stride)
    if frame.concentration is not None:  # an isotropic phase has no director to show
        shown &= _plane(frame, maximum_filter(np.asarray(has_order(frame)), 2, mode="wrap"))
    middles, half = np.argwhere(shown) + 0.5, 0.45 * stride * n[shown]
    width = min(60 * stride / _span(frame), 2)
    rods = LineCollection(
        list(np.stack([middles - half, middles + half], 1)),
        array=order[shown],
        cmap=ORDER_COLOURS,
        norm=Normalize(0, 1),
        linewidths=width,
    )
    ax.add_collection(rods, autolim=False)
    if len(domain_of(frame).size) == 3:
        _draw_lines(frame, ax)
        return rods
    charge, position, angle = measure.defects(frame).found()
    marker = min(max(350 / _span(frame), 2.5), 7)
    plus = charge > 0
    tails = (
        position[plus]
        - marker * _span(frame) / 170 * np.stack([np.cos(angle), np.sin(angle)], 1)[plus]
    )
    comets = LineCollection(list(np.stack([position[plus], tails], 1)), colors=_PLUS, lw=marker / 3)
    ax.add_collection(comets, autolim=False)
    ax.plot(*position[plus].T, "o", color=_PLUS, ms=marker)
    arms = angle[~plus, None] + 2 * np.pi / 3 * np.arange(3)[None]
    corners = position[~plus, None] + marker * _span(frame) / 310 * np.stack(
        [np.cos(arms), np.sin(arms)], -1
    )
    ax.add_collection(PolyCollection(list(corners), facecolors=_MINUS, zorder=2.1), autolim=False)
    return rods


def _draw_lines(frame: Fields, ax: Axes) -> None:
    segments, depth = wrap_segments(measure.lines(frame), frame), domain_of(frame).size[2]
    away = np.abs(segments[..., 2].mean(1) - (depth // 2 + 0.5))
    colours = to_rgba_array(_PLUS).repeat(len(away), 0)
    colours[:, 3] = np.clip(1.5 - away / 4, 0.15, 1)
    ax.add_collection(LineCollection(list(segments[..., :2]), colors=colours, lw=2), autolim=False)


def flow(
    frame: Fields, ax: Axes | None = None, colour: FlowColour = "speed", limit: float | None = None
) -> ScalarMappable:
    """Arrows and any tracers, over a map of the speed or the vorticity.

    Args:
        frame: One frame with a velocity.
        ax: By default, pyplot's current axis.
        colour: "speed" or "vorticity". A simulation's vorticity is smoothed over about a cell.
        limit: The end of the colour scale, in cells/τ or 1/τ.

    Returns:
        The artist, for a colour bar.

    Examples:
        >>> bar = plt.colorbar(plot.flow(frame, colour="vorticity"))
    """
    frame = _prefer_averages(frame)
    ax, limit = prepare(frame, ax), limit or colour_limits(frame, colour)["flow"]
    scale = ("magma", 0, limit) if colour == "speed" else ("RdBu_r", -limit, limit)
    image = _image(frame, ax, "velocity", _flow_values(frame, colour), *scale)
    draw_tracers(frame, ax)
    velocity = _plane(frame, field(frame, "velocity"))[..., :2]
    stride = math.ceil(_span(frame) / _MOST_ARROWS)
    shown = _sample_cells(frame, "velocity", stride)
    typical = np.sqrt(2 * np.mean(velocity[shown] ** 2)) if shown.any() else 0
    if typical > 0:
        ink = "white" if colour == "speed" else "black"
        style: dict[str, Any] = {
            "angles": "xy",
            "scale_units": "xy",
            "pivot": "middle",
            "width": 0.003,
        }
        ax.quiver(
            *(np.argwhere(shown).T + 0.5),
            *velocity[shown].T,
            color=ink,
            scale=1.3 * typical / stride,
            **style,
        )
    return image


def density(frame: Fields, ax: Axes | None = None, limit: float | None = None) -> ScalarMappable:
    """The particles in each cell.

    Args:
        frame: One frame with a density.
        ax: By default, pyplot's current axis.
        limit: The top of the colour scale.

    Returns:
        The artist, for a colour bar.

    Examples:
        >>> bar = plt.colorbar(plot.density(frame), label="particles in a cell")
    """
    frame = _prefer_averages(frame)
    limit = limit or _high(field(frame, "density"))
    return _image(
        frame, prepare(frame, ax), "density", field(frame, "density"), "cividis", 0, limit
    )


def concentration(frame: Fields, ax: Axes | None = None, species: int = 0) -> ScalarMappable:
    """The share of one species in a mixture.

    Args:
        frame: One frame of a mixture.
        ax: By default, pyplot's current axis.
        species: Its index.

    Returns:
        The artist, for a colour bar.

    Examples:
        >>> mixture = jaxmpcd.Model(8, species=[jaxmpcd.Species(0.5), jaxmpcd.Species(0.5, mass=2)])
        >>> image = plot.concentration(jaxmpcd.fields(mixture, jaxmpcd.init(mixture, key)))
    """
    return _image(
        frame,
        prepare(frame, ax),
        "density",
        field(frame, "concentration")[..., species],
        "PuOr",
        0,
        1,
    )


def vorticity(frame: Fields, ax: Axes | None = None, limit: float | None = None) -> ScalarMappable:
    frame = _prefer_averages(frame)
    values = _flow_values(frame, "vorticity")
    limit = limit or _high(values)
    return _image(frame, prepare(frame, ax), "velocity", values, "RdBu_r", -limit, limit)


def light(frame: Fields, ax: Axes | None = None, limit: float | None = None) -> ScalarMappable:
    values = field(frame, "light")
    low, high = min(float(values.min()), 0), limit or _high(values)
    return _image(frame, prepare(frame, ax), "light", values, "gray", low, high)


def defect_legend(figure: Figure, dimension: int, frame: Fields | None = None) -> None:
    marks = [("o", _PLUS, "+½ defect, with its tail"), ("^", _MINUS, "−½ defect")]
    handles = [Line2D([], [], marker=m, color=c, ls="", label=label) for m, c, label in marks]
    if dimension == 3:
        handles = [Line2D([], [], color=_PLUS, lw=2, label="disclination line, seen along z")]
    handles += [] if frame is None else face_keys(frame)
    figure.legend(handles=handles, loc="outside lower left", ncols=len(handles), frameon=False)


def colour_limits(frame: Fields, colour: FlowColour) -> dict[str, float]:
    frame = _prefer_averages(frame)
    limits = {n: _high(x) for n in ("density", "light") if (x := getattr(frame, n)) is not None}
    if frame.velocity is not None:
        limits["flow"] = _high(_flow_values(frame, colour))
        limits["vorticity"] = _high(_flow_values(frame, "vorticity"))
    return limits


def _prefer_averages(frame: Fields) -> Fields:
    if frame.averaged_velocity is None:
        return frame
    velocity, density = frame.averaged_velocity, frame.averaged_density
    return dataclasses.replace(frame, velocity=velocity, density=density)


def _span(frame: Fields) -> float:
    """The cells across a panel of the usual size. A long box gets one twice as wide."""
    width, height, *_ = domain_of(frame).size
    return width / 2 if width >= 2 * height else max(width, height)


def _high(values: Any) -> float:
    known = np.abs(np.asarray(values))[np.isfinite(values)]
    return (float(np.percentile(known, 99.5)) if known.size else 0) or 1.0


def _flow_values(frame: Fields, colour: FlowColour) -> np.ndarray:
    if as_choice("The flow's colour", colour, ("speed", "vorticity")) == "speed":
        return np.linalg.norm(field(frame, "velocity"), axis=-1)
    return np.asarray(_smooth_vorticity(frame))


@jax.jit
def _smooth_vorticity(frame: Fields) -> jax.Array:
    """A simulation's, over about a cell. Thermal noise would hide it."""
    spin, domain = measure.vorticity(frame), domain_of(frame)
    spin = spin if spin.ndim == 2 else spin[..., 2]
    return spin if frame.thermal is None else blur(blur(spin, domain), domain)


def _plane(frame: Fields, values: Any) -> np.ndarray:
    size = domain_of(frame).size
    return np.asarray(values) if len(size) == 2 else np.asarray(values)[:, :, size[2] // 2]


def _fluid(frame: Fields) -> np.ndarray:
    return _plane(frame, np.ones(domain_of(frame).size) if frame.fluid is None else frame.fluid)


def _sample_cells(frame: Fields, name: str, stride: int) -> np.ndarray:
    """Every `stride`-th cell that holds fluid, and in which a field is known."""
    known = _plane(frame, occupied_cells(frame, name))
    return known & (np.indices(known.shape) % stride == stride // 2).all(0)


def prepare(frame: Fields, ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.gca()
    fluid = _fluid(frame)
    if fluid.min() < 0.5:
        x, y = (np.arange(-1, n + 1) + 0.5 for n in fluid.shape)
        ax.contourf(x, y, np.pad(fluid, 1, "edge").T, [-1, 0.5], colors="0.65", zorder=1.5)
    if shows_interfaces(frame):
        _draw_interfaces(frame, ax)
    draw_bodies(frame, ax)
    draw_inclusions(frame, ax)
    ax.set(
        xlim=(0, fluid.shape[0]),
        ylim=(0, fluid.shape[1]),
        xlabel="x (cells)",
        ylabel="y (cells)",
        aspect="equal",
    )
    if frame.thermal is not None:  # the edges of data are no walls
        for sides, wraps in zip((("left", "right"), ("bottom", "top")), domain_of(frame).periodic):
            for side in () if wraps else sides:
                ax.spines[side].set(linewidth=4, color="0.45")
    return ax


def _draw_interfaces(frame: Fields, ax: Axes) -> None:
    """In black with a white edge, which shows on any colour."""
    if frame.tension is not None and not frame.tension > 0:
        return
    shares, periodic = np.asarray(smoothed_shares(frame)), domain_of(frame).periodic
    width = float(np.clip(60 / _span(frame), 0.6, 1.5))
    for share in shares[: max(len(shares) - 1, 1)]:
        plane = _plane(frame, share)
        for axis in 0, 1:
            widths = [(1, 1) if a == axis else (0, 0) for a in (0, 1)]
            plane = (
                np.pad(plane, widths, "wrap") if periodic[axis] else np.pad(plane, widths, "edge")
            )
        if (plane < 0.5).any() and (plane > 0.5).any():
            x, y = (np.arange(n) - 0.5 for n in plane.shape)
            line = ax.contour(x, y, plane.T, [0.5], colors="black", linewidths=width, zorder=1.4)
            line.set_path_effects([withStroke(linewidth=2 * width, foreground="white")])


def _image(
    frame: Fields, ax: Axes, name: str, values: Any, cmap: str, low: float, high: float
) -> ScalarMappable:
    unknown = (
        np.isnan(np.asarray(getattr(frame, name)).reshape(*np.shape(values), -1)).any(-1)
        if getattr(frame, name) is not None
        else False
    )
    plane = _plane(frame, np.where(unknown, np.nan, values))
    extent = (0, plane.shape[0], 0, plane.shape[1])
    return ax.imshow(plane.T, cmap, vmin=low, vmax=high, origin="lower", extent=extent)
