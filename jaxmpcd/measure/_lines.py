"""Disclination lines in 3D: connected, smoothed, and with their wedge or twist character."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from .._model.fields import Fields
from .._numerics.grid import Domain
from .._numerics.resampling import interpolate_at
from ._compiled import jit_measurement
from ._defects import find_bilinear_zero, into_solids, smoothed_q, stacked_q
from ._disclinations import pierced_faces
from ._lattice import blur, domain_of, population, to_nearest_image

_SMOOTHING = 0.8  # cells along the line
_LEAST_LOOP = 1.0  # cells: the four faces round one edge make a loop of no size
_TWIST = 0.5  # |cos β| below this is more twist than wedge: half of all, if β were random


class Line(NamedTuple):
    """One disclination line, from `lines`.

    Attributes:
        points: Its path in cells, not wrapped at periodic edges, from a point within the box. The
            last point of a loop repeats the first.
        length: Of that path, in cells.
        closed: Whether it is a loop. Other lines end at a wall, a solid or a mask, or else wind
            round the periodic box and end at an image of their first point.
        cos_beta: The tangent times the rotation vector, at each point. It is +1 for a +½ wedge, −1
            for a −½ wedge, and 0 for pure twist.

    Examples:
        >>> (loop,) = measure.lines(ring)
        >>> loop.closed, loop.points.shape[1]
        (True, 3)
    """

    points: Float[np.ndarray, "points 3"]
    length: float
    closed: bool
    cos_beta: Float[np.ndarray, " points"]


def lines(frame: Fields) -> list[Line]:
    """The disclination lines of a 3D frame, longest first. This cannot be jitted.

    A line crosses each face of four cells round which the director comes back reversed. Its
    rotation vector is from the disclination density tensor of Schimming and Viñals, "A tensor
    density measure of topological charge in three dimensional nematic phases". Where two lines
    touch, within a cell, which end goes on with which is a guess.

    Lines are smoothed, and followed across periodic edges. Like `defects`, they are sought only
    where there is order, and up to the surfaces. About a line the director turns by π round the
    rotation vector, and β is the angle from that to the tangent.

    Args:
        frame: One frame with a director.

    Returns:
        A `Line` for each.

    Examples:
        >>> (loop,) = measure.lines(ring)  # of radius 6
        >>> round(loop.length / (2 * np.pi), 1)
        6.0
    """
    domain, pierced = domain_of(frame), np.asarray(pierced_faces(frame))
    axis, side, *cube = np.nonzero(pierced)
    if not len(axis):
        return []
    # Each face is named by its axis and its lowest cell. Its one or two cubes each list it.
    corner = (np.stack(cube, 1) + side[:, None] * np.eye(3, dtype=int)[axis]) % domain.size
    faces, face = np.unique(np.column_stack([axis, corner]), axis=0, return_inverse=True)
    q, sharp = map(np.asarray, _order_tensors(frame))
    points = _crossings(sharp, faces[:, 0], faces[:, 1:])
    cubes = np.ravel_multi_index(tuple(cube), domain.size)
    links = _link_faces(face.ravel(), cubes, points, domain)
    paths = [
        _smooth(*_unwrap(points[path], rejoins, domain))
        for path, rejoins in _walk(links, len(faces))
    ]
    paths = [path for path in paths if not path.closed or path.length > _LEAST_LOOP]
    if not paths:
        return []
    everywhere = np.concatenate([path.points for path in paths])
    ends = np.cumsum([len(path.points) for path in paths])[:-1]
    characters = np.split(_cos_beta(q, everywhere, domain), ends)
    found = (path._replace(cos_beta=own) for path, own in zip(paths, characters))
    return sorted(found, key=lambda line: -line.length)


@jit_measurement
def _order_tensors(frame: Fields) -> tuple[Float[Array, "x y z 3 3"], Float[Array, "x y z 3 3"]]:
    """The smoothed Q, and the Q that places a core. Smoothing would pull a curved one inward."""
    count = into_solids(frame, lambda own: population(own, "director"))
    rows = smoothed_q(frame) / jnp.maximum(blur(count, domain_of(frame)), 1e-6)
    smooth = jnp.stack([row.stack(-1) for row in rows], -2)
    if (frame.smoothing or 0) > 1:  # as noisy data ask
        return smooth, smooth
    sharp = into_solids(frame, stacked_q) / jnp.maximum(count, 1e-6)[None, None]
    return smooth, jnp.moveaxis(sharp, (0, 1), (-2, -1))


def _crossings(
    q: np.ndarray, axis: Int[np.ndarray, " faces"], corner: Int[np.ndarray, "faces 3"]
) -> Float[np.ndarray, "faces 3"]:
    """Where, in each face, the part of Q that winds round it vanishes."""
    first, second = (np.eye(3, dtype=int)[(axis + turn) % 3] for turn in (1, 2))
    steps = 0, first, first + second, second
    around = np.stack([q[*((corner + step) % q.shape[:3]).T] for step in steps]).astype(float)
    # About a line the director turns in a plane, which the mean Q's two largest axes span.
    _, u, v = np.moveaxis(np.linalg.eigh(around.mean(0))[1], -1, 0)
    winding = np.einsum("fi,cfij,fj->cf", u + 1j * v, around, u + 1j * v)
    x, y, *_ = find_bilinear_zero(list(winding), passes=4, margin=0.2)
    return corner + 0.5 + x[:, None] * first + y[:, None] * second


def _link_faces(
    face: np.ndarray, cube: np.ndarray, points: np.ndarray, domain: Domain
) -> list[tuple[int, int]]:
    """Each cube has two, four or six pierced faces. They are paired for the least length."""

    def pairings(own: list[int]) -> Iterator[list[tuple[int, int]]]:
        for i in range(1, len(own)):
            for rest in pairings(own[1:i] + own[i + 1 :]) if len(own) > 2 else [[]]:
                yield [(own[0], own[i]), *rest]

    def length(pairs: list[tuple[int, int]]) -> float:
        apart = to_nearest_image(np.diff(points[np.array(pairs)], axis=1), domain)
        return float(np.linalg.norm(apart, axis=-1).sum())

    links: list[tuple[int, int]] = []
    for _, group in itertools.groupby(sorted(zip(cube.tolist(), face.tolist())), lambda x: x[0]):
        own = [index for _, index in group]
        links += [(own[0], own[1])] if len(own) == 2 else min(pairings(own), key=length)
    return links


def _walk(links: list[tuple[int, int]], count: int) -> Iterator[tuple[list[int], bool]]:
    """The faces along each line, and whether it comes back to its first."""
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for a, b in links:
        neighbours[a].append(b)
        neighbours[b].append(a)
    visited = [False] * count
    for start in sorted(range(count), key=lambda face: len(neighbours[face])):  # loose ends first
        path, face = [], None if visited[start] else start
        while face is not None:
            path.append(face)
            visited[face] = True
            face = next((other for other in neighbours[face] if not visited[other]), None)
        if len(path) > 1:
            yield path, len(neighbours[start]) == 2


def _unwrap(points: np.ndarray, rejoins: bool, domain: Domain) -> tuple[np.ndarray, bool]:
    steps = to_nearest_image(np.diff(np.vstack([points, points[: int(rejoins)]]), axis=0), domain)
    return points[0] + np.vstack([np.zeros(3), np.cumsum(steps, 0)]), rejoins


def _smooth(path: np.ndarray, rejoins: bool) -> Line:
    """At even steps along it, and by a filter that does not shrink a circle."""
    arc = np.append(0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1) + 1e-9))
    share = np.linspace(0, 1, max(len(path), int(2 * arc[-1]) + 1))
    even = np.stack([np.interp(share * arc[-1], arc, x) for x in path.T], 1)
    trend = even[0] + share[:, None] * (even[-1] - even[0])
    # What is left is zero at both ends: periodic as it is, or else once it is reflected.
    rest = (even - trend)[:-1]
    rest = rest if rejoins else np.vstack([rest, -(even - trend)[:0:-1]])
    waves = 2 * np.pi * np.fft.rfftfreq(len(rest), arc[-1] / (len(share) - 1))
    gain = 1 - np.expm1(-((waves * _SMOOTHING) ** 2) / 2) ** 2
    rest = np.fft.irfft(np.fft.rfft(rest, axis=0) * gain[:, None], len(rest), axis=0)
    points = trend + np.vstack([rest, rest[:1]])[: len(share)]
    closed = rejoins and bool(np.abs(path[-1] - path[0]).max() < 0.5)
    length = float(np.linalg.norm(np.diff(points, axis=0), axis=1).sum())
    return Line(points, length, closed, np.empty(0))


def _cos_beta(q: np.ndarray, points: np.ndarray, domain: Domain) -> np.ndarray:
    """D_ij = ε_iμν ε_jlk ∂_l Q_μα ∂_k Q_να is a positive multiple of Ω_i T_j."""

    def at(places: np.ndarray) -> np.ndarray:
        return interpolate_at(q, list(places.T - 0.5), domain.periodic)

    slopes = np.stack([at(points + step) - at(points - step) for step in 0.6 * np.eye(3)], 1)
    epsilon = np.cross(np.eye(3)[:, None], np.eye(3))
    across = np.einsum("jlk,pkna->pjlna", epsilon, slopes, optimize=True)
    density = np.einsum("imn,plma,pjlna->pij", epsilon, slopes, across, optimize=True)
    rotations, _, tangents = np.linalg.svd(density)
    return (rotations[:, :, 0] * tangents[:, 0]).sum(1)


def share_of_twist(line: Line) -> float:
    return float(np.mean(np.abs(line.cos_beta) < _TWIST))


def line_statistics(found: list[Line], volume: float) -> dict[str, float]:
    """Sums over one frame's lines, for `summarise`."""
    loops = [line.length for line in found if line.closed]
    return {
        "loops": len(loops),
        "length_of_loops": sum(loops),
        "length_of_lines": sum(line.length for line in found),
        "length_of_twist": sum(line.length * share_of_twist(line) for line in found),
        "volume": volume,
    }
