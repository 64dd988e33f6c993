"""The step of a box that several devices share."""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from .._model.model import Model
from .._model.state import State
from .._numerics.fusion import any_member
from .._numerics.grid import Grid
from .._numerics.slabs.migration import migrate_particles
from .._numerics.slabs.split import Split
from .._numerics.slabs.windows import slab_of, tile_count, tile_of
from .._numerics.vector import Vector
from .step import Keys, Recoil, collided, prepared, ranked_colloids, step, stepped, streamed
from .streaming import apply_correction


def split_for(model: Model, axis_name: str, devices: int) -> Split | None:
    fluid = sum(model.populations) / (model.density * math.prod(model.size))
    return Split.of(model.geometry.domain, axis_name, devices, fluid)


def shared_step(model: Model, state: State, axis_name: str | None) -> State:
    """In slabs, unless the box is so small that each device may as well hold every cell."""
    split = None if axis_name is None else split_for(model, axis_name, jax.lax.axis_size(axis_name))
    if split is None:
        return step(model, state, axis_name=axis_name)
    state, cuts = migrate_particles(split, state, state.step)
    model, grid, state, keys = prepared(model, state, axis_name)

    def in_slabs(state: State) -> State:
        return stepped(model, slab_of(grid, split, cuts), state, keys)

    def slowly(state: State) -> State:
        if tile_count(split) == 1:
            return stepped(model, grid, state, keys)
        return _by_tiles(model, grid, split, state, keys)

    return jax.lax.cond(any_member(~cuts.hold), slowly, in_slabs, state)


def _by_tiles(model: Model, grid: Grid, split: Split, state: State, keys: Keys) -> State:
    """For particles that lie anywhere: all devices collide one part of the box at a time."""

    def visit(done: dict, index: Int[Array, ""]) -> tuple[dict, Recoil]:
        tile = tile_of(grid, split, index)
        trial, motion, recoil = collided(
            model, tile, state, ranked_colloids(model, tile, state), keys
        )
        inside = tile.inner()[tile.locate(Vector(state.position))[0]]

        def chosen(new: Array, old: Array) -> Array:
            return jnp.where(jnp.broadcast_to(inside, new.shape), new, old)

        return jax.tree.map(chosen, apply_correction(tile, trial, motion).particles, done), recoil

    tiles = jnp.arange(tile_count(split), dtype=jnp.int32)
    particles, recoils = jax.lax.scan(visit, state.particles, tiles)
    recoil = jax.tree.map(lambda each: each.sum(0), recoils)
    nearby = ranked_colloids(model, grid, state)
    return streamed(model, grid, state.replace(**particles), None, recoil, nearby, keys)
