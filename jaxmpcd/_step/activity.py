"""The active dipole: a kick along the director, outward from the cell's centre of mass."""

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from .._model.couplings.patterns import pattern_factor
from .._model.material import phases
from .._model.material.activity_rules import cell_activity
from .._model.model import Model
from .._numerics.fusion import materialise
from .._numerics.grid import Grid
from .._numerics.tangents import tangent_of
from .._numerics.vector import Vector, dot, where
from .cells import Cells, PerCell
from .effects import Effects

_PLANE_WIDTH = 0.1  # cells


def active_dipoles(
    model: Model,
    grid: Grid,
    cells: Cells,
    director: Vector,
    effects: Effects,
    step: Int[Array, ""],
) -> list[tuple[PerCell, PerCell]]:
    """The midplane and the impulse, for a whole cell, or for each species if they do not mix.

    Each then pushes outward from its own centre, so that it does not drive itself into the other.
    """

    def dipole(centre: Vector, activity: PerCell) -> tuple[PerCell, PerCell]:
        strength = _strength(model, grid, activity, cells.population, effects, step)
        return dot(centre, director), strength * model.dt

    shared = cells.centre, cells.activity
    if cells.centres is None:
        return [dipole(*shared)]
    pairs = zip(phases.own_activities(model), cells.concentration)
    activities = (own * (share * cells.population > 1.5) for own, share in pairs)
    each = zip(cells.centres, activities)
    return [dipole(*where(phases.are_apart(model), own, shared)) for own in each]


def _strength(
    model: Model,
    grid: Grid,
    activity: PerCell,
    population: PerCell,
    effects: Effects,
    step: Int[Array, ""],
) -> PerCell:
    """α_c, by the model's rule, pattern and couplings."""
    strength = cell_activity(model, activity, population)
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
