"""The few colloids that are nearest to each cell or point, so that many cost no more than those."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from ..._numerics.counting import smallest
from ..._numerics.fusion import any_member, materialise
from ..._numerics.grid import Domain, Grid
from ..._numerics.vector import Scalars, Vector, norm, where
from ..state import Bodies

T = TypeVar("T")
_TILE = 4  # cells along each axis
# By dimension, how many colloids a tile keeps, and how many of those each of its cells.
_KEPT = {2: (8, 3), 3: (16, 4)}


class NearestColloids(NamedTuple):
    """For each point, the nearest colloids, and a distance within which there is no other."""

    colloids: list[Int[Array, " points"]]
    safe: Float[Array, " points"]
    second: Float[Array, " points"]  # the distance of the second nearest

    def at(self, cell: Int[Array, " n"]) -> "NearestColloids":
        return materialise(jax.tree.map(lambda values: values[cell], self))


class Sphere(NamedTuple):
    colloid: Int[Array, "*points"]
    centre: Vector
    velocity: Vector
    radius: Scalars

    def arm(self, point: Vector, domain: Domain, time: ArrayLike | None = None) -> Vector:
        centre = self.centre if time is None else self.centre + self.velocity * time
        return domain.separation(point, centre)

    def distance(self, point: Vector, domain: Domain, time: ArrayLike | None = None) -> Scalars:
        return norm(self.arm(point, domain, time)) - self.radius


class ColloidSet(NamedTuple):
    """All colloids, and unless they are few, those that each of some points has to consider."""

    bodies: Bodies
    centre: Float[Array, "d colloids"]
    radius: Float[Array, " colloids"]
    near: list[Sphere] | None = None

    def sphere(self, index: Int[Array, "*points"]) -> Sphere:
        centre, velocity = (
            Vector(x[index] for x in v) for v in (self.centre, self.bodies.velocity)
        )
        return Sphere(index, centre, velocity, self.radius[index])

    @property
    def is_large(self) -> bool:
        return len(self.radius) > _KEPT[len(self.centre)][1] + 1

    def fastest(self) -> Float[Array, ""]:
        """The speed of any point of any surface."""
        speed, spin = (norm(Vector(v)) for v in (self.bodies.velocity, self.bodies.spin))
        return jax.lax.stop_gradient((speed + spin * self.radius).max())

    def with_nearest(
        self, nearby: NearestColloids, reach: ArrayLike, function: Callable[["ColloidSet"], T]
    ) -> T:
        """With the ranked colloids alone, if no other is within `reach` of any of the points."""
        return jax.lax.cond(
            any_member((nearby.safe < reach).any()),
            lambda: function(self),
            lambda: function(self._replace(near=materialise([*map(self.sphere, nearby.colloids)]))),
        )

    def find_nearest(
        self, point: Vector, domain: Domain, kept: int | None = None
    ) -> NearestColloids:
        count = len(self.radius)
        kept = min(kept or _KEPT[len(point)][1], count)
        everyone = self.sphere(jnp.arange(count, dtype=jnp.int32)[:, None])
        deepest = jax.lax.stop_gradient(self.radius.max())
        distance = everyone.distance(Vector(x[None] for x in point), domain)
        least, index = smallest(jnp.maximum(distance + deepest, 0), min(kept + 1, count))
        safe = jnp.where(kept < count, least[-1] - deepest, jnp.inf)
        return NearestColloids(list(index[:kept]), safe, least[1] - deepest)

    def find_nearest_to_cells(self, grid: Grid, domain: Domain) -> NearestColloids:
        """Each tile of cells picks from all colloids, and each cell from its tile's."""
        (by_tile, by_cell), tiles = _KEPT[len(grid.shape)], [-(-n // _TILE) for n in grid.shape]
        centres = Vector(x.reshape(grid.shape) for x in grid.centres())
        first = (slice(None, None, _TILE),) * len(tiles)
        middles = Vector(x[first].ravel() + (_TILE - 1) / 2 for x in centres)
        coarse = self.find_nearest(middles, domain, by_tile)

        def on_cells(values: Array) -> Array:
            values = values.reshape(tiles)
            for axis in range(len(tiles)):
                values = jnp.repeat(values, _TILE, axis)
            return values[tuple(map(slice, grid.shape))].ravel()

        point, spheres = grid.centres(), jax.lax.stop_gradient([*map(self.sphere, coarse.colloids)])
        far = jnp.full(grid.cells, np.inf), jnp.zeros(grid.cells, jnp.int32)
        best = [far] * (by_cell + 1)
        for sphere in materialise(jax.tree.map(on_cells, spheres)):
            entry = sphere.distance(point, domain), sphere.colloid
            for i, other in enumerate(best):  # an insertion sort
                best[i], entry = where(entry[0] < other[0], (entry, other), (other, entry))
            best = materialise(best)
        beyond_tile = on_cells(coarse.safe) - math.sqrt(len(tiles)) * (_TILE - 1) / 2
        safe, second = materialise([jnp.minimum(best[i][0], beyond_tile) for i in (-1, 1)])
        return NearestColloids([index for _, index in best[:-1]], safe, second)


def find_nearest_colloids(
    spheres: ColloidSet | None, grid: Grid, domain: Domain
) -> NearestColloids | None:
    """For each cell. None if the colloids are so few that all are tried."""
    return (
        spheres.find_nearest_to_cells(grid, domain)
        if spheres is not None and spheres.is_large
        else None
    )


def over_cells(
    spheres: ColloidSet | None,
    nearby: NearestColloids | None,
    function: Callable[[ColloidSet | None], T],
) -> T:
    """For a function that depends only on the surfaces that cut each cell, or nearly do."""
    if spheres is None or nearby is None:
        return function(spheres)
    return spheres.with_nearest(nearby, math.sqrt(len(spheres.centre)) / 2 + 0.05, function)
