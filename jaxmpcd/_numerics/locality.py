"""Keeping neighbours in space near each other in memory, so that their cells stay in cache."""

import jax
import jax.numpy as jnp

from .counting import stable_order
from .fusion import on_cpu
from .grid import Domain, fixed_grid
from .particles import S, is_real, take_particles
from .skipping import any_member
from .vector import Vector

INTERVAL = 256
# The tables of fewer cells than this fit the cache in any order. An H100's is 50 MB.
LEAST_CELLS, LEAST_ACCELERATOR_CELLS = 20_000, 500_000


def keep_in_order(domain: Domain, state: S, step: jax.Array) -> S:
    """Sort the particles of a large box by cell, every so many steps."""
    grid = fixed_grid(domain)
    if grid.cells < (LEAST_CELLS if on_cpu() else LEAST_ACCELERATOR_CELLS):
        return state
    due = step % INTERVAL == 0

    @jax.checkpoint  # or else each step that does not sort would hand on the order as zeros
    def sort(arrays: dict) -> dict:
        cell, _ = grid.locate(Vector(arrays["position"]))
        cell = jnp.where(is_real(arrays["identity"]), cell, grid.cells)
        return take_particles(arrays, stable_order(jnp.where(due, cell, 0), grid.cells + 1))

    return state.replace(**jax.lax.cond(any_member(due), sort, lambda same: same, state.particles))
