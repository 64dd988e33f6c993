"""The cost of each pass of the step at L = 200, beside the rate at which one core copies memory.

This reaches inside the package. Run it on one core, as in `taskset -c 0 python -m ...`.
"""

import timeit

import jax
import numpy as np

import jaxmpcd
from experiments.common import write_table
from jaxmpcd._numerics import grid
from jaxmpcd._numerics.stencil import gradient
from jaxmpcd._step import activity, andersen, collision, jeffery, response, streaming
from jaxmpcd._step.inclusions import suspension

REPEATS = 20


def stages(model, state):
    """For each stage, a function from a state to the next, on cell values computed beforehand."""
    key = state.key
    lattice = grid.shift_grid(model.geometry.domain, key)

    def mean_field(cells):
        occupied = cells.population > 0
        turning = jeffery.turning(model, gradient(lattice, cells.velocity, occupied))
        dipole = activity.dipole_strength(model, lattice, cells, state.step)
        return collision.mean_field(model, cells, cells.q, occupied, turning, dipole)

    _, cells = response.binned(model, lattice, state)
    field = mean_field(cells)
    _, deficit = collision.collide(model, lattice, state, field, key)
    motion = andersen.restoring_motion(cells, deficit, None)
    no_beads = suspension.Uptake({}, None, None)
    return {
        "whole step": (lambda s: (jaxmpcd.step(model, s), None), state),
        "moments": (lambda s: response.binned(model, lattice, s), state),
        "collision": (lambda s: collision.collide(model, lattice, s, field, key), state),
        "streaming": (
            lambda s: (streaming.stream(model, lattice, s, motion, no_beads, None, key), None),
            state,
        ),
        "work on cells": (
            lambda c: (c, (mean_field(c), andersen.restoring_motion(c, deficit, None))),
            cells,
        ),
    }


def seconds(stage, first):
    def body(carry, _):
        # The barrier keeps the compiler from lifting unchanged work out of the loop.
        return stage(jax.lax.optimization_barrier(carry)[0]), None

    loop = jax.jit(lambda carry: jax.lax.scan(body, carry, length=REPEATS)[0])
    start = jax.jit(stage)(first)
    return (
        min(timeit.repeat(lambda: jax.block_until_ready(loop(start)), number=1, repeat=5)) / REPEATS
    )


if __name__ == "__main__":
    model = jaxmpcd.Model(200, activity=0.08)
    state, _ = jaxmpcd.simulate(model, jaxmpcd.init(model, jax.random.key(0)), 100)
    count = state.identity.size
    rows = [
        {"stage": name, "ns": 1e9 * seconds(*work) / count}
        for name, work in stages(model, state).items()
    ]
    # The passes read 24, 24 and 16 bytes of a particle, and the last two write 16 each.
    source, target = np.ones((2, 48 * count), np.uint8)
    copying = min(timeit.repeat(lambda: np.copyto(target, source), number=1, repeat=10))
    write_table("stages", [*rows, {"stage": "moving 96 bytes", "ns": 1e9 * copying / count}])
