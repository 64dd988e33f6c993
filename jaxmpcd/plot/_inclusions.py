"""Polymers, swimmers and tracers over a panel. In 3D all are shown, as seen along z."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection

from .._model.fields import Fields
from ..measure._toolkit import domain_of

_CHAIN, _SWIMMER, _TRACER = "darkorange", "limegreen", "white"


def draw_inclusions(frame: Fields, ax: Axes) -> None:
    domain = domain_of(frame)
    size, wraps = np.array(domain.size[:2]), np.array(domain.periodic[:2])
    images = size * np.array(list(itertools.product(*([-1, 0, 1] if w else [0] for w in wraps))))

    def with_images(points: np.ndarray, anchor: np.ndarray) -> np.ndarray:
        """Moved by whole boxes as their anchors are, into this one and those around it."""
        points = points[..., :2] - wraps * size * np.floor(anchor[..., :2] / size)
        return np.concatenate([points + image for image in images])

    def dots(points: np.ndarray, width: float, colour: str) -> None:
        near = points[((points > -width) & (points < size + width)).all(1)]
        style = {"facecolors": colour, "edgecolors": "black", "linewidths": 0.4, "zorder": 3.1}
        discs = EllipseCollection(
            width, width, 0, units="xy", offsets=near, offset_transform=ax.transData, **style
        )
        ax.add_collection(discs, autolim=False)

    if frame.polymer_position is not None:
        beads = np.asarray(frame.polymer_position).reshape(-1, len(domain.size))
        dots(with_images(beads, beads), 0.95, _CHAIN)
    if frame.swimmer_position is not None:
        centre = np.asarray(frame.swimmer_position)[:, None]
        ends = centre + np.asarray(frame.swimmer_axis)[:, None] * np.array([[[-0.5], [0.5]]])
        bodies = with_images(ends, centre)
        ax.add_collection(LineCollection(list(bodies), colors=_SWIMMER, zorder=3), autolim=False)
        dots(bodies[:, 0], 0.9, _SWIMMER)
        dots(bodies[:, 1], 1.6, _SWIMMER)
    if frame.tracer_position is not None:
        points = np.asarray(frame.tracer_position)
        dots(with_images(points, points), max(size) / 70, _TRACER)
