"""The active dipole: a kick along the director, outward from the cell's centre of mass."""

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from .._model.couplings.patterns import pattern_factor
from .._model.material.activity_rules import cell_activity
from .._model.model import Model
from .._numerics.fusion import materialise
from .._numerics.grid import Grid
from .._numerics.tangents import tangent_of
from .._numerics.vector import Vector, dot
from .cells import Cells, PerCell
from .effects import Effects

_PLANE_WIDTH = 0.1  # cells


def dipole_strength(
    model: Model, grid: Grid, cells: Cells, effects: Effects, step: Int[Array, ""]
) -> PerCell:
    """α_c, by the model's rule, pattern and couplings."""
    strength = cell_activity(model, cells.activity, cells.population)
    if model.pattern is not None:
        domain = model.geometry.domain
        strength *= pattern_factor(
            model.pattern, domain.wrap(grid.centres()), step, model.dt, domain
        )
    return strength if effects.activity is None else strength * grid.resample(effects.activity)


def active_impulse(
    offset: Vector,
    director: Vector,
    midplane: Float[Array, " n"],
    impulse: Float[Array, " n"],
    plane_turns: bool,
) -> Vector:
    """α_c dt κ n. The Andersen correction later removes its net force and torque.

    κ = ±1 has no slope, but on average particles change sides as the plane turns or moves.
    """
    height = dot(offset, director)
    kick = materialise(jnp.where(height > midplane, impulse, -impulse))
    if plane_turns:
        kick = kick + impulse * tangent_of(jnp.tanh((height - midplane) / _PLANE_WIDTH))
    return director * kick
