"""A squirmer's speed, over B₁/2 in 2D and 2B₁/3 in 3D."""

import jax
import numpy as np

import jaxmpcd
from experiments.common import write_table
from jaxmpcd import Colloid, Model, measure

B1 = 0.1
# The box, the radius, the values of B₂/B₁, and the steps
CASES = [
    ((64, 56), 4, (0, -1, 1), 16_000),
    ((64, 56), 6, (0,), 16_000),
    ((22, 20, 20), 3, (0, -1), 3000),
    ((26, 24, 24), 4, (0,), 1500),
]


def travel(model, state):
    return jaxmpcd.fields(model, state).colloid_travel[0]


def rows():
    for size, radius, ratios, steps in CASES:
        for ratio in ratios:
            body = Colloid(np.array(size) / 2, radius, squirm=(B1, ratio * B1))
            model = Model(size, nematic=False, temperature=0.25, colloids=[body])
            state, _ = jaxmpcd.simulate(model, jaxmpcd.init(model, jax.random.key(0)), 400)
            _, path = jaxmpcd.simulate(model, state, steps, every=20, observe=travel)
            theory = B1 / 2 if len(size) == 2 else 2 * B1 / 3
            speed, error = measure.mean_and_error(np.diff(path) / (20 * model.dt) / theory)
            row = {"dimension": len(size), "radius": radius, "B2_over_B1": ratio}
            print(row, speed, error, flush=True)
            yield row | {"over_theory": speed, "error": error}


if __name__ == "__main__":
    write_table("bodies/squirmers", rows())
