"""The step of a box that several devices share."""

import inspect
import math

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from .._model.geometry.nearby import find_nearest_colloids
from .._model.model import Model
from .._model.state import State
from .._numerics.fusion import any_member
from .._numerics.grid import Grid, shift_grid
from .._numerics.slabs.migration import migrate_particles
from .._numerics.slabs.split import Split
from .._numerics.slabs.windows import slab_of, tile_count, tile_of
from .._numerics.vector import Vector
from .boundaries.surfaces import meet_surfaces
from .collision import Collision, collide
from .effects import Effects
from .inclusions.suspension import Recoil
from .jeffery import flow_coupling, velocity_gradient
from .keys import Keys
from .maier_saupe import orientation_law
from .moments import cell_moments
from .step import begin_step, step
from .streaming import apply_correction, stream

# The library's own loops know their length, and need no count of differentiated steps.
_plain_step = jax.jit(inspect.unwrap(step), static_argnames="axis_name")


def split_for(model: Model, axis_name: str, devices: int) -> Split | None:
    fluid = sum(model.populations) / (model.density * math.prod(model.size))
    return Split.of(model.geometry.domain, axis_name, devices, fluid)


def shared_step(model: Model, state: State, axis_name: str | None) -> State:
    """In slabs, unless the box is so small that each device may as well hold every cell."""
    split = None if axis_name is None else split_for(model, axis_name, jax.lax.axis_size(axis_name))
    if split is None:
        return _plain_step(model, state, axis_name=axis_name)
    state, cuts = migrate_particles(split, state, state.step)
    model, state, effects, keys = begin_step(model, state, axis_name)
    grid = shift_grid(model.geometry.domain, keys.grid_shift, axis_name)

    def step_on(part: Grid, state: State) -> State:
        return stream(model, part, *_collide_on(model, part, state, effects, keys), effects, keys)

    def in_slabs(state: State) -> State:
        return step_on(slab_of(grid, split, cuts), state)

    def slowly(state: State) -> State:
        if tile_count(split) == 1:
            return step_on(grid, state)
        state, collision = _collide_by_tiles(model, grid, split, state, effects, keys)
        return stream(model, grid, state, collision, effects, keys)

    return jax.lax.cond(any_member(~cuts.hold), slowly, in_slabs, state)


def _collide_on(
    model: Model, part: Grid, state: State, effects: Effects, keys: Keys
) -> tuple[State, Collision]:
    """Stages 2 to 6 of `step`, on a part of the grid."""
    state, cells = cell_moments(model, part, state)
    surfaces = meet_surfaces(model, part, state, cells, keys.ghosts)
    law = orientation_law(model, part, cells, surfaces, effects)
    turning = flow_coupling(model, part, velocity_gradient(model, part, cells, surfaces), effects)
    return collide(model, part, state, cells, surfaces, law, turning, effects, keys)


def _collide_by_tiles(
    model: Model, grid: Grid, split: Split, state: State, effects: Effects, keys: Keys
) -> tuple[State, Collision]:
    """For particles that lie anywhere: all devices collide one part of the box at a time."""

    def visit(done: dict, index: Int[Array, ""]) -> tuple[dict, Recoil]:
        tile = tile_of(grid, split, index)
        trial, collision = _collide_on(model, tile, state, effects, keys)
        inside = tile.inner()[tile.locate(Vector(state.position))[0]]

        def select(new: Array, old: Array) -> Array:
            return jnp.where(jnp.broadcast_to(inside, new.shape), new, old)

        assert collision.motion is not None
        finished = apply_correction(tile, trial, collision.motion).particles
        return jax.tree.map(select, finished, done), collision.recoil

    tiles = jnp.arange(tile_count(split), dtype=jnp.int32)
    particles, recoils = jax.lax.scan(visit, state.particles, tiles)
    recoil = jax.tree.map(lambda each: each.sum(0), recoils)
    spheres = model.geometry.colloid_set(state.colloids)
    nearby = find_nearest_colloids(spheres, grid, model.geometry.domain)
    return state.replace(**particles), Collision(None, recoil, nearby)
