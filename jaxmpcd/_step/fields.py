"""The hydrodynamic fields of a state, on the unshifted grid."""

from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from .._model.couplings.averaging import time_averages
from .._model.couplings.forces import mean_forces
from .._model.couplings.light import projected_light
from .._model.fields import Fields
from .._model.material.phases import has_interfaces, sound_speed
from .._model.material.transport import kinematic_viscosity
from .._model.model import Model, with_forms
from .._model.state import State
from .._model.state_checks import check_layout
from .._numerics.batching import in_turn
from .._numerics.grid import fixed_grid
from .._numerics.matrix import largest_eigenpair
from .._numerics.vector import Vector
from .cells import Cells
from .inclusions.paths import inclusion_fields
from .moments import cell_moments
from .response import freeze_shapes


@jax.jit(static_argnames="axis_name")
def fields(model: Model, state: State, *, axis_name: str | None = None) -> Fields:
    """Bin a state into its instantaneous density, velocity, order and director.

    Args:
        model: The state's model.
        state: The particles.
        axis_name: As for `step`.

    Returns:
        One frame, on the box's fixed cells.

    Examples:
        >>> int(jaxmpcd.fields(model, state).density.sum())
        9600
    """
    check_layout(model, state, axis_name)
    return in_turn(partial(_bin_state, axis_name=axis_name), model, state)


def _bin_state(model: Model, state: State, axis_name: str | None) -> Fields:
    model = with_forms(freeze_shapes(model) if state.derivative == "mean" else model)
    geometry, bodies = model.geometry, state.colloids
    grid = fixed_grid(geometry.domain, axis_name, model._has_fillers)
    _, cells = cell_moments(model, grid, state)

    def on_grid(vector: Vector) -> Array:
        return vector.stack(1).reshape(*model.size, -1)

    order = director = None
    if cells.q is not None:
        value, axis = largest_eigenpair(cells.q)
        order = jnp.where(cells.population > 0, value, 0).reshape(model.size)
        director = on_grid(axis)
    density, velocity = cells.population.reshape(model.size), on_grid(cells.velocity)
    return Fields(
        density=density,
        velocity=velocity,
        order=order,
        director=director,
        concentration=on_grid(Vector(cells.concentration)) if model.species else None,
        fluid=geometry.fluid_fraction(bodies) if geometry.curved else None,
        thermal=model.temperature / _typical_mass(model, cells),
        periodic=geometry.domain.periodic,
        viscosity=kinematic_viscosity(model),
        light=projected_light(model, state.memory),
        tension=model.surface_tension if has_interfaces(model) else None,
        sound_speed=sound_speed(model) if has_interfaces(model) else None,
        **time_averages(model, state.memory, density, velocity),
        **mean_forces(model, state.memory),
        **inclusion_fields(model, state)[0],
    )


def _typical_mass(model: Model, cells: Cells) -> Float[Array, ""]:
    if all(species.mass is None for species in model.species):
        return model.mass
    # A cell's thermal N |v|² goes as N / M, whose mean is not 1 / ⟨m⟩.
    occupied = cells.population > 0.5
    return occupied.sum() / (cells.population / jnp.where(occupied, cells.mass, 1)).sum()
