"""Where the fluid may be: the distance to the nearest surface, and what that surface is like."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from ..._numerics.fusion import materialise_result
from ..._numerics.grid import Domain, fixed_grid
from ..._numerics.vector import Scalars, Vector, axial_size, cross, norm, unit, where
from ..state import Bodies
from .anchoring import ANCHORINGS, Anchoring
from .nearby import ColloidSet, Sphere, find_nearest_colloids, over_cells
from .parts import Colloid, Solid, Walls

# Colloids keep this far from every other surface, so a particle between two always has room.
GAP = 0.25
_FAR = 1e6
TILTED = len(ANCHORINGS)


class Surface(NamedTuple):
    """The surface nearest to each of some points."""

    distance: Scalars
    velocity: Vector
    spin: Vector
    slip: Bool[Array, "*points"]
    anchoring: Int[Array, "*points"]  # its index in ANCHORINGS, or TILTED
    tilt: Scalars
    part: Int[Array, "*points"]  # colloids count first, then each wall, and then solids
    arm: Vector  # to the point, from the centre of the body or else of the box


def _encode_anchoring(anchoring: Any) -> tuple[Int[Array, ""], Float[Array, ""]]:
    if isinstance(anchoring, str):
        return jnp.int32(ANCHORINGS.index(anchoring)), jnp.zeros(())
    return jnp.int32(TILTED), anchoring


def _fixed_surface(
    distance: Scalars, velocity: Vector, slip: bool, anchoring: Any, part: int, arm: Vector
) -> Surface:
    spin, (kind, tilt) = Vector(jnp.zeros(axial_size(len(velocity)))), _encode_anchoring(anchoring)
    return Surface(distance, velocity, spin, jnp.bool(slip), kind, tilt, jnp.int32(part), arm)


def _nearer(a: Surface, b: Surface) -> Surface:
    return where(a.distance <= b.distance, a, b)


Colloids = Bodies | ColloidSet | None


class Geometry(eqx.Module):
    """The box with its walls, solids and colloids.

    In the methods, `bodies` says where the colloids are, and `time` moves them on from there.
    A place counts as fluid if any of the `species` may be there, unless `membership` says which
    one each point is of. With no species, every solid counts.
    """

    domain: Domain = eqx.field(static=True)
    walls: Sequence[Walls]
    solids: Sequence[Solid]
    colloids: Sequence[Colloid]
    tallies_all: bool = eqx.field(static=True, default=False)  # or only the colloids' impulses
    # Once `felt_by` has left some out: for each of the model's solids, whether it is still here
    felt: tuple[bool, ...] | None = eqx.field(static=True, default=None)
    species: int = eqx.field(static=True, default=0)
    membership: list[Bool[Array, " points"]] | None = None

    def felt_by(self, who: int | str) -> "Geometry":
        """By one species, or by the beads of "polymers" or "swimmers"."""
        solids = tuple(solid for solid in self.solids if who not in solid.ignored_by)
        stays = (who not in solid.ignored_by for solid in self.solids)
        felt = tuple(is_here and next(stays) for is_here in self._is_here)
        return dataclasses.replace(self, solids=solids, felt=felt, species=0, membership=None)

    @property
    def _is_here(self) -> tuple[bool, ...]:
        return (True,) * len(self.solids) if self.felt is None else self.felt

    @property
    def first_solid(self) -> int:
        """Its `Surface.part`."""
        return len(self.colloids) + 2 * len(self.walls)

    @property
    def tallied(self) -> int:
        """The number of parts whose impulses are summed."""
        return self.first_solid + len(self._is_here) if self.tallies_all else len(self.colloids)

    @property
    def selective(self) -> bool:
        return self.species > 0 and any(solid.selective for solid in self.solids)

    @property
    def spins(self) -> bool:
        return bool(self.colloids) or any(solid.spin is not None for solid in self.solids)

    @property
    def parts(self) -> tuple[Walls | Solid | Colloid, ...]:
        return (*self.walls, *self.solids, *self.colloids)

    @property
    def curved(self) -> bool:
        return bool(self.solids or self.colloids)

    @property
    def slips(self) -> bool:
        return any(np.any(part.slip) for part in self.parts)

    @property
    def anchors(self) -> bool:
        return any(anchoring.anchors for anchoring in self.anchorings)

    @property
    def tilts(self) -> bool:
        return not all(isinstance(anchoring.kind, str) for anchoring in self.anchorings)

    @property
    def anchorings(self) -> list[Anchoring]:
        """In the order of `Surface.part`."""
        parts: Any = *self.colloids, *self.walls, *self.solids
        return [anchoring for part in parts for anchoring in part.anchorings]

    @property
    def radii(self) -> Float[Array, " colloids"]:
        return jnp.stack([colloid.radius for colloid in self.colloids])

    def bodies_at_start(self) -> Bodies | None:
        if not self.colloids:
            return None
        position = jnp.stack([colloid.position for colloid in self.colloids], 1)
        still = jnp.zeros((axial_size(len(position)), len(self.colloids)))
        zero = jnp.zeros_like(position)
        attitude = None
        if len(position) == 3 and any(colloid.easy_axis is not None for colloid in self.colloids):
            attitude = jnp.zeros((4, len(self.colloids))).at[0].set(1)
        return Bodies(position, zero, still, still, zero, still, attitude)

    def colloid_set(self, bodies: Colloids) -> ColloidSet | None:
        if isinstance(bodies, Bodies):
            return ColloidSet(bodies, bodies.centres(self.domain), self.radii)
        return bodies

    def nearest(self, point: Vector, bodies: Colloids, time: ArrayLike = 0.0) -> Surface:
        surfaces = self._fixed_surfaces(point)
        if (spheres := self.colloid_set(bodies)) is not None:
            surfaces.append(self._nearest_colloid(point, spheres, time))
        return reduce(_nearer, surfaces)

    def clearance(self, point: Vector, bodies: Colloids, time: ArrayLike = 0.0) -> Scalars:
        """The distance to the nearest surface, negative inside a solid."""
        return self.nearest(point, bodies, time).distance

    @materialise_result
    def normal(self, point: Vector, bodies: Colloids, time: ArrayLike = 0.0) -> Vector:
        """The nearest surface's normal, toward the fluid."""
        return unit(jax.grad(lambda p: self.clearance(p, bodies, time).sum())(point))

    def _fixed_surfaces(self, point: Vector) -> list[Surface]:
        if self.selective:
            return [self._by_species(point)]
        parts = itertools.compress(itertools.count(self.first_solid), self._is_here)
        solids = zip(self.solids, parts, strict=True)
        surfaces = [self._solid_surface(solid, part, point) for solid, part in solids]
        for i, walls in enumerate(self.walls):
            sides = point[walls.index], self.domain.size[walls.index] - point[walls.index]
            velocity = jnp.zeros((2, len(point))) if walls.velocity is None else walls.velocity
            velocities = map(Vector, velocity.at[:, walls.index].set(0))
            kinds, first = [own.kind for own in walls.anchorings], len(self.colloids) + 2 * i
            faces = zip(sides, velocities, walls.slip, kinds, (first, first + 1))
            surfaces += [_fixed_surface(*face, self._from_middle(point)) for face in faces]
        return surfaces

    def _from_middle(self, point: Vector) -> Vector:
        return self.domain.separation(point, Vector(side / 2 for side in self.domain.size))

    def _by_species(self, point: Vector) -> Surface:
        far, still = jnp.full_like(point[0], _FAR), Vector(jnp.zeros(len(point)))
        nowhere = _fixed_surface(far, still, True, "none", -1, point)
        found, *others = (
            reduce(_nearer, self.felt_by(i)._fixed_surfaces(point), nowhere)
            for i in range(self.species)
        )
        for i, other in enumerate(others, 1):
            own = other.distance > found.distance if self.membership is None else self.membership[i]
            found = where(own, other, found)
        return found

    def _solid_surface(self, solid: Solid, part: int, point: Vector) -> Surface:
        velocity = Vector(jnp.zeros(len(point)) if solid.velocity is None else solid.velocity)
        distance, arm = solid.shape.distance(point, self.domain), self._from_middle(point)
        if solid.pivot is not None:
            arm = self.domain.separation(point, Vector(solid.pivot))
        surface = _fixed_surface(distance, velocity, solid.slip, solid.anchoring, part, arm)
        if solid.spin is None:
            return surface
        spin = Vector(solid.spin.ravel())
        return surface._replace(velocity=velocity + cross(spin, arm), spin=spin)

    def _nearest_colloid(self, point: Vector, spheres: ColloidSet, time: ArrayLike) -> Surface:
        kinds, tilts = zip(*(_encode_anchoring(colloid.anchoring) for colloid in self.colloids))

        def surface(sphere: Sphere) -> Surface:
            index, arm = sphere.colloid, sphere.arm(point, self.domain, time)
            spin = Vector(part[index] for part in spheres.bodies.spin)
            found = Surface(
                norm(arm) - sphere.radius,
                sphere.velocity + cross(spin, arm),
                spin,
                jnp.array([colloid.slip for colloid in self.colloids])[index],
                jnp.stack(kinds)[index],
                jnp.stack(tilts)[index],
                index,
                arm,
            )
            return jax.tree.map(lambda x: jnp.broadcast_to(x, found.distance.shape), found)

        if spheres.near is not None:
            shape = (1,) * (point[0].ndim - 1) + (-1,)
            near = jax.tree.map(lambda x: x.reshape(shape), spheres.near)
            pairs = ((sphere.distance(point, self.domain, time), sphere) for sphere in near)
            distance, sphere = reduce(lambda a, b: where(a[0] <= b[0], a, b), pairs)
            return surface(sphere)._replace(distance=distance)

        def nearer(best: Surface, index: Array) -> tuple[Surface, None]:
            return _nearer(best, surface(spheres.sphere(index))), None

        indices = jnp.arange(len(self.colloids), dtype=jnp.int32)
        return jax.lax.scan(nearer, surface(spheres.sphere(indices[0])), indices[1:])[0]

    def solid_share(
        self, centres: Vector, bodies: Colloids
    ) -> tuple[Float[Array, "samples cells"], Float[np.ndarray, "d samples"]]:
        """How much of each cell is solid, around each of some sample points, and their offsets."""
        side = 4 if len(centres) == 2 else 3
        ticks = (np.arange(side) + 0.5) / side - 0.5
        offsets = np.array(list(itertools.product(ticks, repeat=len(centres)))).T
        samples = Vector(x[None] + jnp.asarray(o)[:, None] for x, o in zip(centres, offsets))
        share = jnp.clip(0.5 - side * self.clearance(samples, bodies), 0, 1)
        return share / offsets.shape[1], offsets

    @jax.jit
    def fluid_fraction(self, bodies: Bodies | None) -> Float[Array, "*size"]:
        def solid(spheres: ColloidSet | None) -> Array:
            return self.solid_share(grid.centres(), spheres)[0].sum(0)

        grid, spheres = fixed_grid(self.domain), self.colloid_set(bodies)
        return 1 - over_cells(
            spheres, find_nearest_colloids(spheres, grid, self.domain), solid
        ).reshape(grid.shape)

    def volume(self) -> float:
        """The fluid's, at the start."""
        if not self.curved:
            return math.prod(self.domain.size)
        with jax.core.eval_context():
            return float(np.sum(self.fluid_fraction(self.bodies_at_start()), dtype=float))

    def solid_gaps(self, centres: Vector) -> Float[Array, " colloids"]:
        if not (self.walls or self.solids):
            return jnp.full(len(self.colloids), jnp.inf)
        return self.felt_by("colloids").clearance(centres, None) - self.radii

    def colloid_gaps(self, a: Vector, b: Vector) -> tuple[Float[Array, "k k"], Vector]:
        """The gaps between colloids i at `a` and j at `b`, and unit vectors from j to i."""
        apart = self.domain.separation(Vector(x[:, None] for x in a), Vector(x[None] for x in b))
        gaps = norm(apart) - self.radii[:, None] - self.radii[None]
        return jnp.where(jnp.eye(len(gaps), dtype=bool), jnp.inf, gaps), unit(apart)
