"""How each colloid answers an impulse: its mass, and its inertia as it is turned now."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool

from ..._model.geometry.masses import PerColloid, masses
from ..._model.model import Model
from ..._numerics.matrix import inverse, outer
from ..._numerics.turns import rotate_tensor
from ..._numerics.vector import Vector, dot, where


class Inertia(NamedTuple):
    """In the box's frame."""

    mass: PerColloid
    moment: Vector
    pinned: Bool[np.ndarray, " colloids"]
    axle: Vector | None  # zero for a body that turns freely
    is_round: bool  # whether every moment is a multiple of the identity

    @classmethod
    def of(cls, model: Model, turn: Vector) -> "Inertia":
        (mass, moment), geometry, axle = masses(model), model.geometry, None
        is_round = model.dimension == 2 or not geometry.lattices
        if any(colloid.axle is not None for colloid in model.colloids):
            axle = Vector(geometry.per_colloid("axle", (0, 0, 0)))
        pinned = np.array([colloid.pinned for colloid in model.colloids])
        return cls(
            mass, moment if is_round else rotate_tensor(turn, moment), pinned, axle, is_round
        )

    def velocity(self, momentum: Vector) -> Vector:
        """A pivot takes all that a pinned body is given."""
        velocity = Vector(x / self.mass for x in momentum)
        return velocity * jnp.asarray(~self.pinned, float) if self.pinned.any() else velocity

    def spin(self, angular_momentum: Vector) -> Vector:
        if self.is_round and self.axle is None:
            return Vector(x / self.moment[0][0] for x in angular_momentum)
        return self.mobility() @ angular_momentum

    def mobility(self) -> Vector:
        """The matrix that `spin` applies. An axle takes what does not lie along it."""
        if self.axle is None:
            return inverse(self.moment)
        about = dot(self.axle, self.moment @ self.axle)
        held = outer(self.axle) / jnp.where(about > 0, about, 1)
        return where(about > 0, held, inverse(self.moment))
