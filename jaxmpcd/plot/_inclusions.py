"""Polymers, swimmers and tracers over a panel. In 3D all are shown, as seen along z."""

import itertools
import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection

from .._model.fields import Fields
from ..measure._toolkit import domain_of

_CHAIN, _SWIMMER, _TRACER = "darkorange", "limegreen", "cyan"
_MOST_TRACERS = 200  # more would hide the flow


def draw_inclusions(frame: Fields, ax: Axes) -> None:
    if frame.polymer_position is not None:
        beads = np.asarray(frame.polymer_position).reshape(-1, len(domain_of(frame).size))
        _draw_dots(frame, ax, with_images(frame, beads, beads), 0.95, _CHAIN)
    if frame.swimmer_position is not None:
        centre = np.asarray(frame.swimmer_position)[:, None]
        ends = centre + np.asarray(frame.swimmer_axis)[:, None] * np.array([[[-0.5], [0.5]]])
        bodies = with_images(frame, ends, centre)
        ax.add_collection(LineCollection(list(bodies), colors=_SWIMMER, zorder=3), autolim=False)
        _draw_dots(frame, ax, bodies[:, 0], 0.9, _SWIMMER)
        _draw_dots(frame, ax, bodies[:, 1], 1.6, _SWIMMER)


def draw_tracers(frame: Fields, ax: Axes) -> None:
    if frame.tracer_position is not None:
        points = np.asarray(frame.tracer_position)[:_MOST_TRACERS]
        width = math.sqrt(math.prod(domain_of(frame).size[:2])) / 75
        _draw_dots(frame, ax, with_images(frame, points, points), width, _TRACER)


def with_images(frame: Fields, points: np.ndarray, anchor: np.ndarray) -> np.ndarray:
    """Moved by whole boxes as their anchors are, into this one and those around it."""
    domain = domain_of(frame)
    size, wraps = np.array(domain.size[:2]), np.array(domain.periodic[:2])
    images = size * np.array(list(itertools.product(*([-1, 0, 1] if w else [0] for w in wraps))))
    points = points[..., :2] - wraps * size * np.floor(anchor[..., :2] / size)
    return np.concatenate([points + image for image in images])


def _draw_dots(frame: Fields, ax: Axes, points: np.ndarray, width: float, colour: str) -> None:
    size = np.array(domain_of(frame).size[:2])
    near = points[((points > -width) & (points < size + width)).all(1)]
    style = {"facecolors": colour, "edgecolors": "black", "linewidths": 0.4, "zorder": 3.1}
    discs = EllipseCollection(
        width, width, 0, units="xy", offsets=near, offset_transform=ax.transData, **style
    )
    ax.add_collection(discs, autolim=False)
