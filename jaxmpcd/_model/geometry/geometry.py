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
from ..._numerics.turns import x_axis
from ..._numerics.vector import Scalars, Vector, axial_size, cross, dot, norm, unit, where
from ..state import Bodies
from .anchoring import ANCHORINGS, Anchoring, as_pair
from .colloid import Colloid
from .first_state import bodies_at_start
from .forms import Forms, Lattice, tabulate
from .nearby import find_nearest_colloids, over_cells
from .parts import Solid, Walls
from .placed import Placed, Pose
from .shapes import Shape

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


def _squirm(modes: Float[Array, "2 *points"], axis: Vector, normal: Vector) -> Vector:
    """B₁ sin θ + ½ B₂ sin 2θ, along the surface and away from the front."""
    cosine = dot(normal, axis)
    return (normal * cosine - axis) * (modes[0] + modes[1] * cosine)


Colloids = Bodies | Placed | None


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
    regions: tuple[Shape | None, ...] = ()  # in which each species begins
    lattices: tuple[Lattice, ...] = eqx.field(static=True, default=())  # if a colloid has a shape
    tabulated: Forms | None = None  # `forms`, where a loop has worked them out beforehand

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
        return not all(isinstance(face, str) for own in self.anchorings for face in own.faces)

    @property
    def anchorings(self) -> list[Anchoring]:
        """In the order of `Surface.part`."""
        parts: Any = *self.colloids, *self.walls, *self.solids
        return [anchoring for part in parts for anchoring in part._anchorings]

    @property
    def has_plain_colloids(self) -> bool:
        return all(colloid._is_plain for colloid in self.colloids)

    @property
    def forms(self) -> Forms | None:
        if not (self.lattices and self.colloids):
            return None
        return self.tabulated or tabulate(self.colloids, self.lattices)

    @property
    def radii(self) -> Float[Array, " colloids"]:
        """Of the spheres about their centres that hold the colloids."""
        if (forms := self.forms) is not None:
            return forms.radius
        return self.per_colloid("radius", 0.0)

    def per_colloid(self, name: str, otherwise: Any) -> Float[Array, "... colloids"]:
        values = (getattr(colloid, name) for colloid in self.colloids)
        return jnp.stack([jnp.asarray(otherwise if x is None else x, float) for x in values], -1)

    def axial(self, name: str) -> Float[Array, "axial colloids"]:
        return jnp.stack([colloid._axial(name) for colloid in self.colloids], 1)

    def place(self, bodies: Colloids) -> Placed | None:
        if not isinstance(bodies, Bodies):
            return bodies
        slipping = None
        if any(colloid.squirm is not None for colloid in self.colloids):
            slipping = jnp.abs(self.per_colloid("squirm", (0, 0))).sum(0).max()
        centres = bodies.centres(self.domain)
        return Placed(bodies, centres, self.radii, bodies.turn(), self.forms, slipping)

    def nearest(self, point: Vector, bodies: Colloids, time: ArrayLike = 0.0) -> Surface:
        surfaces = self._fixed_surfaces(point)
        if (placed := self.place(bodies)) is not None:
            surfaces.append(self.nearest_colloid(point, placed, time))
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
            kinds, first = [own.kind for own in walls._anchorings], len(self.colloids) + 2 * i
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

    def nearest_colloid(self, point: Vector, placed: Placed, time: ArrayLike) -> Surface:
        distance, pose = self._nearest_pose(point, placed, time)
        index, arm = pose.colloid, pose.arm(point, self.domain, time)
        spin = Vector(part[index] for part in placed.bodies.spin)
        velocity = pose.velocity + cross(spin, arm)
        if placed.slipping is not None:
            slope = jax.grad(lambda x: placed.distance(pose, x, self.domain, time).sum())(point)
            axis = Vector(x[index] for x in x_axis(placed.turn))
            modes = self.per_colloid("squirm", (0, 0))[:, index]
            # Ghosts lie below the surface, where the flow round a body would go on as 1/r.
            below = 1 - jnp.minimum(distance, 0) / jnp.maximum(norm(arm), 1)
            velocity = velocity + _squirm(modes, axis, unit(slope)) * below

        def anchoring(face: int) -> tuple[Array, ...]:
            each = (_encode_anchoring(own._anchorings[0].faces[face]) for own in self.colloids)
            return tuple(jnp.stack(values)[index] for values in zip(*each))

        kind, tilt = anchoring(0)
        if any(colloid._is_janus for colloid in self.colloids):
            kind, tilt = where(placed.to_body(index, arm)[0] > 0, (kind, tilt), anchoring(1))
        slip = jnp.array([colloid.slip for colloid in self.colloids])[index]
        found = Surface(distance, velocity, spin, slip, kind, tilt, index, arm)
        return jax.tree.map(lambda x: jnp.broadcast_to(x, distance.shape), found)

    def _nearest_pose(self, point: Vector, placed: Placed, time: ArrayLike) -> tuple[Scalars, Pose]:
        def distance(pose: Pose) -> Scalars:
            return placed.distance(pose, point, self.domain, time)

        def nearer(a: tuple, b: tuple) -> tuple:
            return where(a[0] <= b[0], a, b)

        if isinstance(placed.near, Pose):
            shape = (-1,) + (1,) * (point[0].ndim - 1) + point[0].shape[-1:]
            near = jax.tree.map(lambda x: x.T.reshape(shape), placed.near)
            each = placed.distance(
                near,
                Vector(x[None] for x in point),
                self.domain,
                jnp.broadcast_to(time, point[0].shape)[None],
            )
            least, index = reduce(nearer, zip(each, near.colloid))
            return least, placed.pose(index)
        if placed.near is not None:
            shape = (1,) * (point[0].ndim - 1) + (-1,)
            near = jax.tree.map(lambda x: x.reshape(shape), placed.near)
            return reduce(nearer, ((distance(pose), pose) for pose in near))

        def visit(best: tuple, index: Array) -> tuple[tuple, None]:
            return nearer(best, (distance(placed.pose(index)), index)), None

        first, count = distance(placed.pose(jnp.int32(0))), len(self.colloids)
        if count == 1:
            return first, placed.pose(jnp.int32(0))
        best = first, jnp.zeros(first.shape, jnp.int32)
        least, index = jax.lax.scan(visit, best, jnp.arange(1, count, dtype=jnp.int32))[0]
        return least, placed.pose(index)

    @property
    def sample_offsets(self) -> Float[np.ndarray, "d samples"]:
        """Of a few points that fill a cell, from its middle."""
        d = len(self.domain.size)
        side = 4 if d == 2 else 3
        return np.array(list(itertools.product((np.arange(side) + 0.5) / side - 0.5, repeat=d))).T

    def contact_cosine(self, surface: Surface, placed: Placed | None) -> Scalars:
        """Of the contact angle on these surfaces."""
        walls = [(x, x) for own in self.walls for x in as_pair(own.contact_angle)]
        bodies = [[as_pair(x.contact_angle) for x in own] for own in (self.colloids, self.solids)]
        front, back = jnp.cos(jnp.array([*bodies[0], *walls, *bodies[1]], float))[surface.part].T
        if placed is None or not any(isinstance(x.contact_angle, tuple) for x in self.colloids):
            return front
        return jnp.where(placed.to_body(surface.part, surface.arm)[0] > 0, front, back)

    def solid_share(
        self, centres: Vector, bodies: Colloids
    ) -> tuple[Float[Array, "samples cells"], Float[np.ndarray, "d samples"]]:
        """How much of each cell is solid, around each of some sample points, and their offsets."""
        offsets = self.sample_offsets
        side = len(np.unique(offsets))
        samples = Vector(x[None] + jnp.asarray(o)[:, None] for x, o in zip(centres, offsets))
        share = jnp.clip(0.5 - side * self.clearance(samples, bodies), 0, 1)
        return share / offsets.shape[1], offsets

    @jax.jit
    def fluid_fraction(self, bodies: Bodies | None) -> Float[Array, "*size"]:
        def solid(placed: Placed | None) -> Array:
            return self.solid_share(grid.centres(), placed)[0].sum(0)

        grid, placed = fixed_grid(self.domain), self.place(bodies)
        return 1 - over_cells(
            placed, find_nearest_colloids(placed, grid, self.domain), solid
        ).reshape(grid.shape)

    def volume(self) -> float:
        """The fluid's, at the start."""
        if not self.curved:
            return math.prod(self.domain.size)
        with jax.core.eval_context():
            if (forms := self.forms) is not None:
                return dataclasses.replace(self, colloids=()).volume() - float(forms.volume.sum())
            return float(np.sum(self.fluid_fraction(bodies_at_start(self)), dtype=float))
