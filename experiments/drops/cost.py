"""The step's time with a surface tension over a plain mixture's. Run it alone, on one core."""

import time

import jax
import numpy as np

import jaxmpcd
from experiments.common import write_table
from jaxmpcd import Model, Species

BOXES = {"2D": ((64, 64), (204, 200)), "3D": ((16, 16, 16), (35, 35, 34))}


def emulsion(size, tension):
    species = [Species(0.5), Species(0.5, activity=0, alignment=0)]
    model = Model(size, activity=0.08, surface_tension=tension, species=species)
    return model, jaxmpcd.simulate(model, jaxmpcd.init(model, jax.random.key(0)), 50)[0]


def nanoseconds(model, state):
    steps, began = 2 * 10**7 // state.identity.size, time.process_time()
    jax.block_until_ready(jaxmpcd.simulate(model, state, steps))
    return (time.process_time() - began) / steps / state.identity.size * 1e9


def rows(box):
    small, large = BOXES[box]
    cases = {"mixed": (small, 0), "apart": (small, 30), "apart, ten times the size": (large, 30)}
    runs = [emulsion(*case) for case in cases.values()]
    times = np.array([[nanoseconds(*run) for run in runs] for _ in range(5)]).T
    for name, own in zip(cases, times):
        ratio = np.median(own / times[0])
        yield {"box": box, "species": name, "ns": np.median(own), "over_mixed": ratio}


if __name__ == "__main__":
    write_table("drops/cost", [row for box in BOXES for row in rows(box)])
