"""Disclination lines in 3D, coloured by their character."""

from typing import Any

import numpy as np
from jaxtyping import Float
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Line3DCollection

from .. import measure
from .._errors import InputError
from .._model.fields import Fields
from ..measure._toolkit import domain_of

_CHARACTER = LinearSegmentedColormap.from_list("character", ["dodgerblue", "gold", "crimson"])


def lines(frame: Fields, ax: Any = None) -> ScalarMappable:
    """Disclination lines, from blue for a −½ wedge through yellow for twist to red for a +½ wedge.

    Args:
        frame: One 3D frame with a director.
        ax: A matplotlib axis with `projection="3d"`. By default a new one, in pyplot's figure.

    Returns:
        The artist, for a colour bar of cos β.

    Examples:
        >>> bar = plt.figure().colorbar(plot.lines(ring), label="cos β")
    """
    found = measure.lines(frame)
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.gcf().add_subplot(projection="3d")
    if ax.name != "3d":
        raise InputError('Lines need an axis with projection="3d".')
    segments, size = wrap_segments(found, frame), np.array(domain_of(frame).size)
    character = np.concatenate([[], *((x.cos_beta[1:] + x.cos_beta[:-1]) / 2 for x in found)])
    style = {"cmap": _CHARACTER, "norm": Normalize(-1, 1), "linewidths": 2, "capstyle": "round"}
    artist = Line3DCollection(segments, array=character, **style)
    ax.add_collection(artist, autolim=False)
    ax.set(xlim=(0, size[0]), ylim=(0, size[1]), zlim=(0, size[2]))
    ax.set(xlabel="x (cells)", ylabel="y (cells)", zlabel="z (cells)")
    ax.set_box_aspect(size, zoom=0.85)
    return artist


def wrap_segments(found: list[measure.Line], frame: Fields) -> Float[np.ndarray, "segments 2 3"]:
    """The lines in short pieces, each within the box."""
    pieces = [np.stack([line.points[:-1], line.points[1:]], 1) for line in found]
    segments, domain = np.concatenate([np.empty((0, 2, 3)), *pieces]), domain_of(frame)
    laps = np.floor(segments.mean(1, keepdims=True) / domain.size)
    return segments - laps * domain.size * domain.periodic


def lines_figure(last: Fields, loop_lengths: np.ndarray, characters: np.ndarray) -> Figure:
    """`characters` is the length of line in even bins of cos β."""
    figure = Figure((13, 4.6), layout="constrained")
    grid = figure.add_gridspec(1, 3, width_ratios=(1.7, 1, 1))
    box = figure.add_subplot(grid[0], projection="3d", title="The last frame")
    figure.colorbar(lines(last, box), label="cos β: −½ wedge, twist, +½ wedge", shrink=0.7)
    loops, angles = figure.add_subplot(grid[1]), figure.add_subplot(grid[2])
    if len(loop_lengths):
        bins = np.geomspace(0.99 * loop_lengths.min(), 1.01 * loop_lengths.max(), 20)
        loops.hist(loop_lengths, list(bins), density=True, log=True)
        loops.set_xscale("log")
    loops.set(xlabel="length (cells)", ylabel="probability density")
    loops.set_title(f"{len(loop_lengths):,} loops, in all frames")
    edges = np.linspace(-1, 1, len(characters) + 1)
    angles.stairs(characters / max(characters.sum(), 1e-30) / np.diff(edges), edges, fill=True)
    angles.set(xlabel="cos β", ylabel="probability density", title="All lines, by length")
    return figure
