"""One time step, stage by stage. The numbers are those of docs/method.md.

A box that several devices share goes through these same functions, a part of the grid at a time.
"""

from collections.abc import Callable
from functools import partial

import jax

from .._model.material.phases import has_interfaces
from .._model.model import Model, with_forms
from .._model.state import State
from .._model.state_checks import check_layout
from .._numerics.batching import in_turn
from .._numerics.compiling import jit_methods
from .._numerics.grid import Grid, shift_grid
from .._numerics.locality import keep_in_order
from .boundaries.surfaces import meet_surfaces
from .collision import Collision, Drive, collide
from .couplings import update_couplings
from .effects import Effects, gather_effects
from .elasticity import find_distortion, relax_unequally
from .fixed_seed import count_steps
from .interfaces import anchor_at_interfaces, find_interfaces
from .jeffery import flow_coupling, velocity_gradient
from .keys import Keys, split_key
from .maier_saupe import orientation_law, refuse_derivative_by_relaxation
from .moments import cell_moments
from .response import freeze_shapes
from .streaming import stream
from .stress import apply_stresses


def step(model: Model, state: State, *, axis_name: str | None = None) -> State:
    """Collide the particles in each cell, then stream them for dt.

    Args:
        model: The fluid.
        state: It also carries the kind of derivative: see `State.with_derivative`.
        axis_name: Inside your own `shard_map` over the particles, the name of its axis.

    Returns:
        The next state.

    Examples:
        >>> int(jaxmpcd.step(model, state).step - state.step)
        1
    """
    return count_steps(state, take_step(model, state, axis_name=axis_name), 1)


def collide_cells(
    model: Model, grid: Grid, state: State, effects: Effects, keys: Keys
) -> tuple[State, Collision]:
    # 2. Cell moments, with ghosts and anchoring where a surface or an interface cuts a cell
    state, cells = cell_moments(model, grid, state, by_phase=has_interfaces(model))
    surfaces = meet_surfaces(model, grid, state, cells, effects, keys.ghosts)
    interfaces = find_interfaces(model, grid, cells, surfaces)
    surfaces = anchor_at_interfaces(model, cells, surfaces, interfaces)
    # 3. Velocity gradient
    gradient = velocity_gradient(model, grid, cells, surfaces)
    # 4. Orientation collision
    law = orientation_law(model, grid, cells, surfaces, effects)
    # 5. Flow coupling, both ways: flow turns the rods, and their distortion pushes the fluid
    distortion = find_distortion(model, grid, cells, law)
    spin = relax_unequally(model, surfaces, distortion)
    turning = flow_coupling(model, grid, gradient, effects, spin)
    push = apply_stresses(model, grid, cells, surfaces.border, distortion, interfaces, effects)
    # 6. Velocity collision. Its pass over the particles also draws and turns their rods.
    drive = Drive(law, turning, push, None if interfaces is None else interfaces.kicks)
    return collide(model, grid, state, cells, surfaces, drive, effects, keys)


def collide_and_stream(
    model: Model,
    grid: Grid,
    state: State,
    effects: Effects,
    keys: Keys,
    collide_all: Callable[..., tuple[State, Collision]] = collide_cells,
) -> State:
    state, collision = collide_all(model, grid, state, effects, keys)
    # 7. Stream
    return stream(model, grid, state, collision, effects, keys)


def run_stages(
    model: Model,
    state: State,
    *,
    axis_name: str | None = None,
    on_grid: Callable[..., State] = collide_and_stream,
) -> State:
    check_layout(model, state, axis_name)
    model = freeze_shapes(model) if state.derivative == "mean" else model
    model = with_forms(refuse_derivative_by_relaxation(model))
    keys = split_key(state.key)
    state = keep_in_order(model.geometry.domain, state, state.step)
    state = update_couplings(model, state, keys.couplings, axis_name)
    effects = gather_effects(model, state.memory)
    # 1. Shift the grid
    grid = shift_grid(model.geometry.domain, keys.grid_shift, axis_name, model._has_fillers)
    return on_grid(model, grid, state, effects, keys)


@jax.jit(static_argnames="axis_name")
def take_step(model: Model, state: State, *, axis_name: str | None = None) -> State:
    return in_turn(partial(run_stages, axis_name=axis_name), model, state)


# `step` itself is not jitted, since jit's cache cannot see a state's choice of derivative.
vars(step).update(jit_methods(take_step))
