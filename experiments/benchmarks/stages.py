"""The cost of each pass of the step at L = 200, beside the rate at which one core copies memory.

This reaches inside the package. Run it on one core, as in `taskset -c 0 python -m ...`.
"""

import timeit

import jax
import numpy as np

import jaxmpcd
from experiments.common import write_table
from jaxmpcd._step.activity import active_dipoles
from jaxmpcd._step.andersen import restoring_motion
from jaxmpcd._step.boundaries.surfaces import meet_surfaces
from jaxmpcd._step.collision import Collision
from jaxmpcd._step.inclusions.suspension import Recoil
from jaxmpcd._step.jeffery import flow_coupling, velocity_gradient
from jaxmpcd._step.maier_saupe import orientation_law
from jaxmpcd._step.moments import cell_moments
from jaxmpcd._step.step import run_stages
from jaxmpcd._step.streaming import stream
from jaxmpcd._step.trials import MeanField, draw_trials

REPEATS = 20


def stages(model, state):
    """For each stage, a function from a state to the next, on cell values computed beforehand."""
    model, grid, state, effects, keys = run_stages(model, state, on_grid=lambda *inputs: inputs)
    _, cells = cell_moments(model, grid, state)
    surfaces = meet_surfaces(model, grid, state, cells, effects, keys.ghosts)

    def mean_field(cells):
        law = orientation_law(model, grid, cells, surfaces._replace(q=cells.q), effects)
        gradient = velocity_gradient(model, grid, cells, surfaces)
        turning = flow_coupling(model, grid, gradient, effects)
        (dipole,) = active_dipoles(model, grid, cells, law.director, effects, state.step)
        return [MeanField(law.director, law.spread, turning, *dipole)]

    field = mean_field(cells)
    _, deficit = draw_trials(model, grid, state, field, None, None, keys.particles)
    collision = Collision(
        restoring_motion(cells, deficit, None), Recoil(None, {}, None, None), None
    )
    return {
        "whole step": (lambda s: (jaxmpcd.step(model, s), None), state),
        "moments": (lambda s: cell_moments(model, grid, s), state),
        "collision": (
            lambda s: draw_trials(model, grid, s, field, None, None, keys.particles),
            state,
        ),
        "streaming": (lambda s: (stream(model, grid, s, collision, effects, keys), None), state),
        "work on cells": (
            lambda c: (c, (mean_field(c), restoring_motion(c, deficit, None))),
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
