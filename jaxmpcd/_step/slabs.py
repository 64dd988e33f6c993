"""The step of a box that several devices share."""

import math
from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from .._model.geometry.nearby import find_nearest_colloids
from .._model.material.phases import has_interfaces
from .._model.model import Model
from .._model.state import State
from .._numerics.grid import Grid
from .._numerics.skipping import any_member
from .._numerics.slabs.migration import migrate_particles
from .._numerics.slabs.split import Split
from .._numerics.slabs.windows import slab_of, tile_count, tile_of
from .._numerics.vector import Vector
from .collision import Collision
from .effects import Effects
from .inclusions.suspension import Recoil
from .keys import Keys
from .step import collide_and_stream, collide_cells, run_stages, take_step
from .streaming import apply_correction


def split_for(model: Model, axis_name: str, devices: int) -> Split | None:
    fluid = sum(model.populations) / (model.density * math.prod(model.size))
    reach = 5 if has_interfaces(model) else 4
    return Split.of(model.geometry.domain, axis_name, devices, fluid, reach)


def shared_step(model: Model, state: State, axis_name: str | None) -> State:
    """In slabs, unless the box is so small that each device may as well hold every cell."""
    split = None if axis_name is None else split_for(model, axis_name, jax.lax.axis_size(axis_name))
    if split is None:
        return take_step(model, state, axis_name=axis_name)
    state, cuts = migrate_particles(split, state, state.step)
    collide_all = collide_cells if tile_count(split) == 1 else partial(_collide_by_tiles, split)

    def on_grid(model: Model, grid: Grid, state: State, effects: Effects, keys: Keys) -> State:
        def in_slabs(state: State) -> State:
            return collide_and_stream(model, slab_of(grid, split, cuts), state, effects, keys)

        def slowly(state: State) -> State:
            return collide_and_stream(model, grid, state, effects, keys, collide_all)

        return jax.lax.cond(any_member(~cuts.hold), slowly, in_slabs, state)

    return run_stages(model, state, axis_name=axis_name, on_grid=on_grid)


def _collide_by_tiles(
    split: Split, model: Model, grid: Grid, state: State, effects: Effects, keys: Keys
) -> tuple[State, Collision]:
    """For particles that lie anywhere: all devices collide one part of the box at a time."""

    def visit(done: dict, index: Int[Array, ""]) -> tuple[dict, Recoil]:
        tile = tile_of(grid, split, index)
        trial, collision = collide_cells(model, tile, state, effects, keys)
        inside = tile.inner()[tile.locate(Vector(state.position))[0]]

        def select(new: Array, old: Array) -> Array:
            return jnp.where(jnp.broadcast_to(inside, new.shape), new, old)

        assert collision.motion is not None
        finished = apply_correction(tile, trial, collision.motion).particles
        return jax.tree.map(select, finished, done), collision.recoil

    tiles = jnp.arange(tile_count(split), dtype=jnp.int32)
    particles, recoils = jax.lax.scan(visit, state.particles, tiles)
    recoil = jax.tree.map(lambda each: each.sum(0), recoils)
    placed = model.geometry.place(state.colloids)
    nearby = find_nearest_colloids(placed, grid, model.geometry.domain)
    return state.replace(**particles), Collision(None, recoil, nearby)
