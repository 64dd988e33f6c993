"""Where colloids come closest to each other, and to the fixed surfaces.

A shaped body meets the others with points on its surface, and is met through its table.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from ..._numerics.sparse import where_needed
from ..._numerics.vector import Scalars, Vector, norm, unit
from .geometry import Geometry
from .placed import Placed

# Colloids keep this far from every other surface, so a particle between two always has room.
GAP = 0.25
_FAR = 1e6


class Touch(NamedTuple):
    """Points on the surfaces of some bodies, a row for each, and what they face."""

    gap: Scalars
    normal: Vector  # away from what they face
    arm: Vector  # from their own body's centre
    other_arm: Vector | None  # from that of the body that they face


def gaps_to_fixed(geometry: Geometry, placed: Placed, time: ArrayLike = 0.0) -> Float[Array, " k"]:
    """From walls and solids, once the colloids have moved for this time."""
    if not (geometry.walls or geometry.solids):
        return jnp.full(len(placed.radius), jnp.inf)
    if placed.forms is not None:
        return touch_fixed(geometry, placed, time).gap.min(1)
    return geometry.felt_by("colloids").clearance(_centres(placed, time), None) - placed.radius


def gaps_between(
    geometry: Geometry, placed: Placed, own: ArrayLike = 0.0, theirs: ArrayLike = 0.0
) -> Float[Array, "k k"]:
    """Between colloid i at its `own` time, and j at `theirs`. Wide gaps are only roughly known."""
    if placed.forms is None:
        return sphere_gaps(geometry, placed, own, theirs)[0]

    def least(i: Array, j: Array) -> Array:
        there = touch_others(geometry, placed, i, j, own, theirs).gap.min(1)
        return jnp.minimum(there, touch_others(geometry, placed, j, i, theirs, own).gap.min(1))

    return over_pairs(sphere_gaps(geometry, placed, own, theirs)[0] < GAP, least, _FAR)


def sphere_gaps(
    geometry: Geometry, placed: Placed, own: ArrayLike = 0.0, theirs: ArrayLike = 0.0
) -> tuple[Float[Array, "k k"], Vector]:
    """Those of the spheres that hold the colloids, and unit vectors from j to i."""
    a, b = _centres(placed, own), _centres(placed, theirs)
    apart = geometry.domain.separation(Vector(x[:, None] for x in a), Vector(x[None] for x in b))
    gaps = norm(apart) - placed.radius[:, None] - placed.radius[None]
    return jnp.where(jnp.eye(len(gaps), dtype=bool), jnp.inf, gaps), unit(apart)


def over_pairs(
    is_close: Bool[Array, "k k"], function: Callable[[Array, Array], Any], otherwise: Any
) -> Any:
    """`function(i, j)` of the close pairs, taken as many at a time as there are bodies."""
    count = len(is_close)
    pairs = tuple(jnp.indices(is_close.shape, jnp.int32).reshape(2, -1))
    found, _ = where_needed(
        is_close.ravel(), lambda some, _: (function(*some), None), pairs, otherwise, size=count
    )
    return jax.tree.map(lambda x: x.reshape(count, count), found)


def touch_fixed(geometry: Geometry, placed: Placed, time: ArrayLike = 0.0) -> Touch:
    point, arm = _points(placed, jnp.arange(len(placed.radius), dtype=jnp.int32), time)
    fixed = geometry.felt_by("colloids")
    return Touch(fixed.clearance(point, None), fixed.normal(point, None), arm, None)


def touch_others(
    geometry: Geometry,
    placed: Placed,
    i: Int[Array, " pairs"],
    j: Int[Array, " pairs"],
    own: ArrayLike = 0.0,
    theirs: ArrayLike = 0.0,
) -> Touch:
    """The points of each body i, against body j."""
    (point, arm), other = _points(placed, i, own), placed.pose(j[:, None])
    gap, slope = jax.vjp(lambda x: placed.distance(other, x, geometry.domain, theirs), point)
    normal = unit(slope(jnp.ones_like(gap))[0])
    return Touch(gap, normal, arm, other.arm(point, geometry.domain, theirs))


def _points(placed: Placed, index: Int[Array, " k"], time: ArrayLike) -> tuple[Vector, Vector]:
    """In the box at this time, and from the centre at the start."""
    assert placed.forms is not None
    rows = index[:, None]
    arm = placed.to_box(rows, Vector(x[index] for x in placed.forms.points))
    return placed.pose(rows).centre + arm + placed.carry(rows, arm, time), arm


def _centres(placed: Placed, time: ArrayLike) -> Vector:
    return Vector(placed.centre) + Vector(placed.bodies.velocity) * time
