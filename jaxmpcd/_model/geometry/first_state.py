"""Where the colloids begin, and how they set out."""

from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..._numerics.turns import rotate, turn_of
from ..._numerics.vector import Vector
from ..state import Bodies

if TYPE_CHECKING:
    from .geometry import Geometry


def first_centres(geometry: "Geometry") -> Float[Array, "d colloids"]:
    position = geometry.per_colloid("position", None)
    if (forms := geometry.forms) is None:
        return position
    return position + rotate(turn_of(Vector(geometry.axial("angle"))), forms.centre).stack()


def first_motion(
    geometry: "Geometry",
) -> tuple[Float[Array, "d colloids"], Float[Array, "axial colloids"]]:
    at_rest = np.zeros(len(geometry.domain.size))
    return geometry.per_colloid("velocity", at_rest), geometry.axial("spin")


def bodies_at_start(geometry: "Geometry") -> Bodies | None:
    if not geometry.colloids:
        return None
    free = np.array([[not colloid.held for colloid in geometry.colloids]])
    velocity, spin = (jnp.where(free, x, 0) for x in first_motion(geometry))
    rotation = geometry.axial("angle")
    return Bodies(
        position=first_centres(geometry),
        velocity=velocity,
        rotation=rotation,
        spin=spin,
        position_remainder=jnp.zeros_like(velocity),
        rotation_remainder=jnp.zeros_like(rotation),
        attitude=turn_of(Vector(rotation)).stack() if len(rotation) == 3 else None,
        travel=jnp.zeros(len(geometry.colloids)),
        travel_remainder=jnp.zeros(len(geometry.colloids)),
    )
