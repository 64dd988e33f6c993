"""Colloids over a panel: each one's outline, in the colour of its anchoring."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.transforms import IdentityTransform

from .._model.fields import Fields
from ..measure._toolkit import domain_of
from ._inclusions import with_images

# In the order of `Fields.colloid_face`
_FACES = {"none": "black", "planar": "darkorange", "homeotropic": "limegreen", "tilted": "magenta"}


def draw_bodies(frame: Fields, ax: Axes) -> None:
    """A line from each centre shows which way the body points."""
    if frame.colloid_outline is None or frame.colloid_position is None:
        return
    centre = np.asarray(frame.colloid_position, float)[:, None, None, :2]
    ends = np.nan_to_num(np.asarray(frame.colloid_outline, float))  # a sweep pads with NaN
    reach = np.linalg.norm(ends, axis=-1).max((1, 2))
    is_real, faces = (
        np.ptp(ends, 2).any(-1),
        np.nan_to_num(np.asarray(frame.colloid_face)).astype(int),
    )
    pointers = np.asarray(frame.colloid_axis)[:, :2] * reach[:, None] / 2
    size = np.array(domain_of(frame).size[:2])
    fills, segments, colours, lines = [], [], [], []
    for i, (middle,) in enumerate(with_images(frame, centre, centre)[:, 0]):
        body = i % len(centre)
        if not reach[body] or (abs(middle - size / 2) > size / 2 + reach[body]).any():
            continue
        own = middle + ends[body, is_real[body]]
        # Triangles from the centre, whose windings cancel outside the body
        fan = np.concatenate([np.broadcast_to(middle, own.shape), own], 1)[:, 1:]
        if not is_real[body].all():  # else some segments may have found no room
            fills.append(Path.make_compound_path_from_polys(fan))
        segments += list(own)
        colours += list(np.array([*_FACES.values()])[faces[body, is_real[body]]])
        lines.append([middle, middle + pointers[body]])
    inside = PathCollection(fills, facecolors="0.8", edgecolors="none", zorder=2.4)
    inside.set_transform(ax.transData)
    inside.set_offset_transform(IdentityTransform())
    width = float(np.clip(90 / size.max(), 0.7, 2))
    rims = LineCollection(segments, colors=colours, lw=width, capstyle="round", zorder=2.5)
    for artist in inside, rims, LineCollection(lines, colors="0.35", lw=width / 2, zorder=2.5):
        ax.add_collection(artist, autolim=False)


def face_keys(frame: Fields) -> list[Line2D]:
    """For a legend: the kinds of anchoring that the colloids show."""
    if frame.colloid_face is None or frame.colloid_outline is None:
        return []
    shown = np.asarray(frame.colloid_face)[np.ptp(np.asarray(frame.colloid_outline), 2).any(-1)]
    return [
        Line2D([], [], color=colour, lw=2, label=f"{name} face")
        for code, (name, colour) in enumerate(_FACES.items())
        if code and code in shown
    ]
