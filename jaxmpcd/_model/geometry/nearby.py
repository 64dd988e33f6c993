"""The few colloids that are nearest to each cell or point, so that many cost no more than those."""

import math
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from ..._numerics.counting import smallest
from ..._numerics.fusion import materialise
from ..._numerics.grid import Domain, Grid
from ..._numerics.skipping import any_member
from ..._numerics.vector import Vector, where
from .placed import Placed

T = TypeVar("T")
_TILE = 4  # cells along each axis
# By dimension, how many colloids a tile keeps, and how many of those each of its cells.
_KEPT = {2: (8, 3), 3: (16, 4)}


class NearestColloids(NamedTuple):
    """For each point, the nearest colloids, and a distance within which there is no other."""

    colloids: list[Int[Array, " points"]]
    safe: Float[Array, " points"]
    first: Float[Array, " points"]  # the first of them is no nearer than this
    second: Float[Array, " points"]  # nor is any other than this

    def at(self, cell: Int[Array, " n"]) -> "NearestColloids":
        return materialise(jax.tree.map(lambda values: values[cell], self))


def are_ranked(placed: Placed) -> bool:
    """Whether to rank them costs less than to try them all."""
    return placed.forms is not None or len(placed.radius) > _KEPT[len(placed.centre)][1] + 1


def with_nearest(
    placed: Placed, nearby: NearestColloids, reach: ArrayLike, function: Callable[[Placed], T]
) -> T:
    """With the ranked colloids alone, if no other is within `reach` of any of the points."""
    return jax.lax.cond(
        any_member((nearby.safe < reach).any()),
        lambda: function(placed),
        lambda: function(placed.among(nearby.colloids)),
    )


def find_nearest(
    placed: Placed, point: Vector, domain: Domain, kept: int | None = None
) -> NearestColloids:
    count = len(placed.radius)
    kept = min(kept or _KEPT[len(point)][1], count)
    everyone = placed.pose(jnp.arange(count, dtype=jnp.int32)[:, None])
    deepest = jax.lax.stop_gradient(placed.radius.max())
    distance = everyone.bound(Vector(x[None] for x in point), domain)
    least, index = smallest(jnp.maximum(distance + deepest, 0), min(kept + 1, count))
    safe = jnp.where(kept < count, least[-1] - deepest, jnp.inf)
    second = least[1] - deepest if count > 1 else safe
    return NearestColloids(list(index[:kept]), safe, least[0] - deepest, second)


def _find_nearest_to_cells(placed: Placed, grid: Grid, domain: Domain) -> NearestColloids:
    """Each tile of cells picks from all colloids, and each cell from its tile's."""
    (by_tile, by_cell), tiles = _KEPT[len(grid.shape)], [-(-n // _TILE) for n in grid.shape]
    centres = Vector(x.reshape(grid.shape) for x in grid.centres())
    first = (slice(None, None, _TILE),) * len(tiles)
    middles = Vector(x[first].ravel() + (_TILE - 1) / 2 for x in centres)
    coarse = find_nearest(placed, middles, domain, by_tile)

    def on_cells(values: Array) -> Array:
        values = values.reshape(tiles)
        for axis in range(len(tiles)):
            values = jnp.repeat(values, _TILE, axis)
        return values[tuple(map(slice, grid.shape))].ravel()

    point, poses = grid.centres(), jax.lax.stop_gradient([*map(placed.pose, coarse.colloids)])
    far = jnp.full(grid.cells, np.inf), jnp.zeros(grid.cells, jnp.int32)
    best = [far] * (min(by_cell, len(placed.radius)) + 1)
    for pose in materialise(jax.tree.map(on_cells, poses)):
        entry = pose.bound(point, domain), pose.colloid
        for i, other in enumerate(best):  # an insertion sort
            best[i], entry = where(entry[0] < other[0], (entry, other), (other, entry))
        best = materialise(best)
    beyond_tile = on_cells(coarse.safe) - math.sqrt(len(tiles)) * (_TILE - 1) / 2
    if placed.forms is not None and len(best) > 2:
        best[:-1] = _nearest_first(placed, point, domain, best[:-1])
    bounds = materialise([jnp.minimum(best[i][0], beyond_tile) for i in (-1, 0, 1)])
    return NearestColloids([index for _, index in best[:-1]], *bounds)


def _nearest_first(placed: Placed, point: Vector, domain: Domain, ranked: list) -> list:
    """Bounds have ranked them. The one that is truly nearest moves to the front."""
    ranks = jnp.stack([index for _, index in ranked])
    distance = placed.distance(placed.pose(ranks), Vector(x[None] for x in point), domain)
    first = jax.lax.stop_gradient(distance).argmin(0)
    front = reduce(lambda a, i: where(first == i, ranked[i], a), range(1, len(ranked)), ranked[0])
    return [front, *(where(first >= i, ranked[i - 1], ranked[i]) for i in range(1, len(ranked)))]


def find_nearest_colloids(
    placed: Placed | None, grid: Grid, domain: Domain
) -> NearestColloids | None:
    """For each cell. None if the colloids are so few that all are tried."""
    if placed is None or not are_ranked(placed):
        return None
    return _find_nearest_to_cells(placed, grid, domain)


def over_cut_cells(
    placed: Placed | None, nearby: NearestColloids | None, function: Callable[[Placed | None], T]
) -> T:
    """For the step. A shape's distance is costly, so a cell that two cut meets only the nearer."""
    if placed is None or nearby is None or placed.forms is None:
        return over_cells(placed, nearby, function)
    return function(placed.among(nearby.colloids[:1]))


def over_cells(
    placed: Placed | None,
    nearby: NearestColloids | None,
    function: Callable[[Placed | None], T],
) -> T:
    """For a function that depends only on the surfaces that cut each cell, or nearly do."""
    if placed is None or nearby is None:
        return function(placed)
    return with_nearest(placed, nearby, math.sqrt(len(placed.centre)) / 2 + 0.05, function)
