"""The colloids' masses and moments of inertia."""

import math
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..._errors import InputError
from ..._numerics.matrix import add_identity, matrix
from ..._numerics.vector import Vector, axial_size
from ..checks import is_traced
from ..material import mixture

if TYPE_CHECKING:
    from ..model import Model

PerColloid = Float[Array, " colloids"]


def masses(model: "Model") -> tuple[PerColloid, Vector]:
    """The mass of each colloid, and its tensor of inertia about its centre, in its own frame."""
    d, forms, radii = model.dimension, model.geometry.forms, model.geometry.radii
    volume = (math.pi if d == 2 else 4 * math.pi / 3) * radii**d if forms is None else forms.volume
    neutral = volume * model.density * mixture.mean_mass(model)
    mass = jnp.stack([m if c.mass is None else c.mass for c, m in zip(model.colloids, neutral)])
    if forms is not None:
        return mass, forms.gyration * mass
    zero = matrix(axial_size(d), lambda *_: jnp.zeros_like(mass))
    return mass, add_identity(zero, 2 / (d + 2) * mass * radii**2)


def check_traps(model: "Model") -> None:
    """A step must be a small part of a swing."""
    if is_traced(model) or all(colloid.trap is None for colloid in model.colloids):
        return
    with jax.core.eval_context():
        most = np.asarray(masses(model)[0] / model.dt**2)
        if (stiff := np.asarray(model.geometry.per_colloid("trap", 0)) > most).any():
            i = stiff.argmax()
            raise InputError(f"The trap of colloid {i} is too stiff for dt: at most {most[i]:.3g}.")
