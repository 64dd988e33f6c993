"""What follows from the colloids' shapes: a table of distances, their inertia, and their surface.

The step reads the table and not the shapes, so any mix of shapes costs the same. All of it is
computed from the model's leaves, and only the sizes of its arrays are fixed beforehand.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import stop_gradient
from jaxtyping import Array, Bool, Float, Int

from ..._errors import InputError
from ..._numerics.compiling import tuned_jit
from ..._numerics.fusion import materialise
from ..._numerics.grid import Domain
from ..._numerics.interpolation import interpolate
from ..._numerics.matrix import inertia
from ..._numerics.vector import Scalars, Vector, dot, norm, root, total, unit
from .colloid import Colloid
from .shapes import Ball, Shape, bounds_of, box_distance

# By dimension, the widest spacing of a table's nodes in cells, and the most along an axis
_SPACING, _MOST_NODES = {2: 0.125, 3: 0.2}, {2: 1024, 3: 160}
_MARGIN = 1.0  # of a table round its shape, which holds every cell that the surface cuts
_SWELLING = 0.3  # the most by which a table's surface lies beyond the shape's
_SPARE = 2e-3  # and the least, since a corner can lie where second differences barely see it


@dataclasses.dataclass(frozen=True)
class Lattice:
    """The sizes of one body's arrays."""

    counts: tuple[int, ...]  # of its table's nodes
    # Where a shape is looked for, if its kind does not tell: the lower and the upper corner
    window: tuple[tuple[float, ...], ...] | None
    points: int = dataclasses.field(default=1, compare=False)  # on its surface


class Place(NamedTuple):
    """Where a body's table lies: in the body's frame, from its centre, and among all tables."""

    corner: Vector
    spacing: Vector
    counts: list[Any]
    start: Int[Array, "*points"]

    def bound(self, arm: Vector) -> Scalars:
        """The distance from a box that holds the body."""
        half = self.spacing * Vector((n - 1) / 2 for n in self.counts)
        beyond = Vector(map(jnp.abs, arm - self.corner - half)) - half + (_MARGIN - _SWELLING)
        return box_distance(beyond)


class Forms(eqx.Module):
    """Of all colloids. A body's centre is that of its mass, or its pivot if it is pinned."""

    table: Float[Array, " nodes"]
    corner: Vector
    spacing: Vector
    centre: Vector  # from the frame's origin
    centroid: Vector  # from the centre
    volume: Float[Array, " colloids"]
    gyration: Vector  # the inertia of a unit mass, about the centre
    radius: Float[Array, " colloids"]  # of a sphere about the centre that holds the body
    points: Vector  # on each body's surface, from its centre
    counts: tuple[tuple[int, ...], ...] = eqx.field(static=True)
    starts: tuple[int, ...] = eqx.field(static=True)

    def place(self, index: Int[Array, "*points"]) -> Place:
        corner, spacing = (Vector(x[index] for x in v) for v in (self.corner, self.spacing))
        counts = [jnp.array(own, jnp.int32)[index] for own in zip(*self.counts)]
        return Place(corner, spacing, counts, jnp.array(self.starts, jnp.int32)[index])

    def distance(self, place: Place, arm: Vector) -> Scalars:
        """Beyond the table it is a lower bound, which is close at a flat face."""
        counts = self.counts[0] if len(set(self.counts)) == 1 else place.counts
        nodes = Vector(x / step for x, step in zip(arm - place.corner, place.spacing))
        within, beyond = interpolate(self.table, counts, materialise(nodes), place.start)
        square = dot(beyond * place.spacing, beyond * place.spacing)
        far = root(within**2 + square + 2 * (_MARGIN - _SWELLING) * root(square))
        return jnp.where(square > 0, far, within)

    def nodes_of(self, body: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """On the host: its table, the first node from its centre, and the spacing."""
        counts, start = self.counts[body], self.starts[body]
        table = np.asarray(self.table)[start : start + math.prod(counts)].reshape(counts)
        corner, spacing = (np.asarray(v.parts)[:, body] for v in (self.corner, self.spacing))
        return table, corner, spacing


def _shape_of(colloid: Colloid) -> Shape:
    if colloid.radius is not None:
        return Ball(jnp.zeros(len(colloid.position)), colloid.radius)
    assert colloid.shape is not None
    return colloid.shape


def _distances(shape: Shape, point: Vector) -> Scalars:
    """A body's frame has no edges."""
    nowhere = Domain((10**6,) * len(point), (False,) * len(point))
    return jnp.broadcast_to(shape.distance(point, nowhere), point[0].shape)


def choose_lattices(colloids: Sequence[Colloid], size: tuple[int, ...]) -> tuple[Lattice, ...]:
    """Spheres alone need none."""
    if all(colloid.shape is None for colloid in colloids):
        return ()
    with jax.core.eval_context():
        return tuple(_choose_lattice(i, _shape_of(own), size) for i, own in enumerate(colloids))


def _choose_lattice(index: int, shape: Shape, size: tuple[int, ...]) -> Lattice:
    d, window = len(size), None
    low, high = map(np.asarray, bounds_of(shape, d))
    if not np.isfinite([low, high]).all():
        window = _find_window(index, shape, size)
        low, high = np.maximum(low, window[0]), np.minimum(high, window[1])
    nodes = 8 * np.ceil(((high - low + 2 * _MARGIN) / _SPACING[d] + 1) / 8)
    lattice = Lattice(tuple(nodes.clip(8, _MOST_NODES[d]).astype(int).tolist()), window)
    return dataclasses.replace(
        lattice, points=max(int(_count_points(shape, lattice, brief=True)), 1)
    )


def _find_window(index: int, shape: Shape, size: tuple[int, ...]) -> tuple[tuple[float, ...], ...]:
    """With room for the shape to grow by half."""
    reach = min(max(size), 64 if len(size) == 3 else 256)
    ticks, step = np.linspace(-reach, reach, 161 if len(size) == 3 else 1025, retstep=True)
    point = Vector(jnp.asarray(x, float) for x in np.meshgrid(*[ticks] * len(size), indexing="ij"))
    distance = np.asarray(jax.jit(_distances)(shape, point))
    if _on_rim(distance < 0):
        raise InputError(f"The shape of colloid {index} must be bounded, and smaller than the box.")
    found = ticks[np.argwhere(distance <= max(step, distance.min()))]
    low, high = found.min(0), found.max(0)
    room = (high - low) / 4 + step
    return tuple((low - room).tolist()), tuple((high + room).tolist())


def _on_rim(flags: Bool[Array | np.ndarray, "*nodes"]) -> Any:
    faces = (flags.take(np.array([0, n - 1]), axis) for axis, n in enumerate(flags.shape))
    return reduce(jnp.logical_or, (face.any() for face in faces))


def _sample(shape: Shape, lattice: Lattice) -> tuple[Vector, Vector, Float[Array, "*nodes"]]:
    """The nodes in the body's frame, their spacing, and the shape's distance at each."""
    low, high = stop_gradient(bounds_of(shape, len(lattice.counts)))
    if lattice.window is not None:
        window = jnp.array(lattice.window, float)
        low, high = jnp.maximum(low, window[0]), jnp.minimum(high, window[1])
    sides = Vector(jnp.maximum(high - low, 0) + 2 * _MARGIN)
    spacing = sides * Vector(1 / (n - 1) for n in lattice.counts)
    nodes = Vector(jnp.indices(lattice.counts, float)) * spacing + Vector(low - _MARGIN)
    return nodes, spacing, jnp.maximum(_distances(shape, nodes), -norm(sides))


def _near_surface(spacing: Vector, distance: Array) -> Bool[Array, " nodes"]:
    """Of every second node, a layer that is thick enough to have one beyond each corner."""
    coarse = _thin_out(distance)
    return (coarse > 0) & (coarse <= 3 * reduce(jnp.maximum, spacing))


def _thin_out(values: Array) -> Array:
    return values[(slice(None, None, 2),) * values.ndim].ravel()


@partial(tuned_jit, static_argnums=1)
def _count_points(shape: Shape, lattice: Lattice) -> Int[Array, ""]:
    return _near_surface(*_sample(shape, lattice)[1:]).sum()


def _surface_points(
    distance_at: Callable[[Vector], Scalars], nodes: Vector, is_near: Array, count: int
) -> Vector:
    """Nodes near the surface, moved onto it. Those beyond a corner all land on the corner."""
    rank = jnp.cumsum(is_near)
    chosen = jnp.searchsorted(rank, jnp.floor((jnp.arange(count) + 0.5) / count * rank[-1]) + 1)

    def project(_: int, point: Vector) -> Vector:
        distance, slope = jax.vjp(distance_at, point)
        return point - unit(slope(jnp.ones_like(distance))[0]) * jnp.clip(distance, -1, 1)

    return jax.lax.fori_loop(0, 4, project, Vector(_thin_out(x)[chosen] for x in nodes))


def _swell(distance: Float[Array, "*nodes"]) -> Float[Array, "*nodes"]:
    """Interpolation would cut off what is convex, by at most half of each second difference."""

    def convexity(axis: int) -> Array:
        ends = [(1, 1) if own == axis else (0, 0) for own in range(distance.ndim)]
        return jnp.pad(jnp.maximum(jnp.diff(distance, 2, axis), 0), ends)

    cut_off = total(map(convexity, range(distance.ndim))) / 2
    return distance - jnp.minimum(cut_off + _SPARE, _SWELLING)


def _tabulate_one(lattice: Lattice, points: int, shape: Shape, pinned: Array) -> dict[str, Any]:
    nodes, spacing, distance = _sample(shape, lattice)
    # A step that is smooth, for the derivative's sake, and whose slope has no second moment
    depth = jnp.clip(-distance / (2 * reduce(jnp.maximum, spacing)), -1, 1)
    share = 0.5 + depth * (45 - 50 * depth**2 + 21 * depth**4) / 32
    # A shape that has outgrown its window must not pass for a smaller one.
    whole = jnp.where(_on_rim(distance < 0), jnp.nan, share.sum())

    def mean(values: Any) -> Any:
        return jax.tree.map(lambda x: (x * share).sum() / whole, values)

    centroid = mean(nodes)
    centre = centroid * jnp.where(pinned, 0.0, 1.0)
    table, arms = _swell(distance), nodes - centre
    surface = _surface_points(
        partial(_distances, stop_gradient(shape)), nodes, _near_surface(spacing, distance), points
    )
    return {
        "table": table.ravel(),
        "corner": Vector(x.ravel()[0] for x in arms),
        "spacing": spacing,
        "centre": centre,
        "centroid": centroid - centre,
        "volume": whole * math.prod(spacing),
        "gyration": mean(inertia(arms)),
        "radius": stop_gradient(jnp.where(table <= 0, norm(arms), 0).max() + norm(spacing)),
        "points": stop_gradient(surface) - centre,
    }


def tabulate(colloids: Sequence[Colloid], lattices: tuple[Lattice, ...]) -> Forms:
    shapes, pinned = [*map(_shape_of, colloids)], tuple(colloid.pinned for colloid in colloids)
    points = max(lattice.points for lattice in lattices)
    return _tabulate(shapes, pinned, lattices, points, brief=True)


@partial(tuned_jit, static_argnums=(1, 2, 3))
def _tabulate(
    shapes: list[Shape], pinned: tuple[bool, ...], lattices: tuple[Lattice, ...], points: int
) -> Forms:
    """Bodies that differ only in their numbers are compiled once."""
    families: dict[Any, list[int]] = {}
    for body, (shape, lattice) in enumerate(zip(shapes, lattices, strict=True)):
        leaves, structure = jax.tree.flatten(shape)
        families.setdefault((lattice, structure, *map(jnp.shape, leaves)), []).append(body)
    found = []
    for (lattice, *_), members in families.items():
        stacked = jax.tree.map(lambda *x: jnp.stack(x), *(shapes[i] for i in members))
        is_pinned = jnp.array([pinned[i] for i in members])
        found.append(jax.vmap(partial(_tabulate_one, lattice, points))(stacked, is_pinned))
    order = [body for members in families.values() for body in members]
    table, back = jnp.concatenate([own.pop("table").ravel() for own in found]), np.argsort(order)
    starts = np.cumsum([0, *(math.prod(lattices[body].counts) for body in order)])[back]
    return Forms(
        table,
        **jax.tree.map(lambda *parts: jnp.concatenate(parts)[back], *found),
        counts=tuple(lattice.counts for lattice in lattices),
        starts=tuple(starts.tolist()),
    )
