"""The colloids where they are, and the distance from each as it moves through a step."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from ..._numerics.fusion import materialise
from ..._numerics.grid import Domain
from ..._numerics.turns import rotate, rotate_slightly
from ..._numerics.vector import Scalars, Vector, norm
from ..state import Bodies
from .forms import Forms, Place


class Frame(NamedTuple):
    """What a body needs beyond a sphere's numbers."""

    turn: Vector
    spin: Vector
    place: Place


class Pose(NamedTuple):
    """One colloid, or one for each of some points. A `time` moves it on from where it is."""

    colloid: Int[Array, "*points"]
    centre: Vector
    velocity: Vector
    radius: Scalars  # of a sphere that holds it
    frame: Frame | None

    def arm(self, point: Vector, domain: Domain, time: ArrayLike | None = None) -> Vector:
        centre = self.centre if time is None else self.centre + self.velocity * time
        return domain.separation(point, centre)

    def bound(self, point: Vector, domain: Domain) -> Scalars:
        """A cheap lower bound on the distance, which for a sphere is exact."""
        arm = self.arm(point, domain)
        if self.frame is None:
            return norm(arm) - self.radius
        in_box = self.frame.place.bound(rotate(self.frame.turn, arm, -1))
        return jnp.maximum(norm(arm) - self.radius, in_box)


class Placed(NamedTuple):
    """All colloids, and unless they are few, those that each of some points has to consider."""

    bodies: Bodies
    centre: Float[Array, "d colloids"]
    radius: Float[Array, " colloids"]
    turn: Vector
    forms: Forms | None  # None if all are spheres
    slipping: Float[Array, ""] | None  # the most that a squirmer's surface slips
    # When they will take their impulses. Torques are about where their centres are by then.
    until: Float[Array, ""] | None = None
    near: list[Pose] | Pose | None = None

    def pose(self, index: Int[Array, "*points"]) -> Pose:
        def own(vector: Vector | Array) -> Vector:
            return Vector(x[index] for x in vector)

        frame = None
        if self.forms is not None:
            frame = Frame(own(self.turn), own(self.bodies.spin), self.forms.place(index))
        return Pose(index, own(self.centre), own(self.bodies.velocity), self.radius[index], frame)

    def among(self, ranked: list[Int[Array, " points"]]) -> "Placed":
        """The look-ups in tables are many small loops, so they take the ranks together."""
        if self.forms is None or len(ranked) == 1:
            return self._replace(near=materialise([*map(self.pose, ranked)]))
        return self._replace(near=materialise(self.pose(jnp.stack(ranked, 1))))

    def distance(
        self, pose: Pose, point: Vector, domain: Domain, time: ArrayLike | None = None
    ) -> Scalars:
        arm = pose.arm(point, domain, time)
        if self.forms is None or pose.frame is None:
            return norm(arm) - pose.radius
        arm = arm if time is None else rotate_slightly(-pose.frame.spin * time, arm)
        return self.forms.distance(pose.frame.place, rotate(pose.frame.turn, arm, -1))

    def to_box(self, index: Int[Array, "*points"], vector: Vector) -> Vector:
        """A direction in a body's frame, in the box's."""
        return rotate(Vector(x[index] for x in self.turn), vector)

    def to_body(self, index: Int[Array, "*points"], arm: Vector) -> Vector:
        """A place that is given from a body's centre, in the body's frame."""
        arm = rotate(Vector(x[index] for x in self.turn), arm, -1)
        return arm if self.forms is None else arm + Vector(x[index] for x in self.forms.centre)

    def carry(self, index: Int[Array, "*points"], arm: Vector, time: ArrayLike) -> Vector:
        """How far a point that is fixed to a body goes in this time."""
        motion = self.bodies.velocity, self.bodies.spin
        velocity, spin = (Vector(x[index] for x in own) for own in motion)
        return velocity * time + rotate_slightly(spin * time, arm) - arm

    def fastest(self) -> Float[Array, ""]:
        """The speed of any point of any surface."""
        speed, spin = (norm(Vector(v)) for v in (self.bodies.velocity, self.bodies.spin))
        rigid = (speed + spin * self.radius).max()
        return jax.lax.stop_gradient(rigid if self.slipping is None else rigid + self.slipping)
