"""The step's time with elasticity over that without. Run it alone, under `taskset -c 0`."""

import time

import jax
import numpy as np

import jaxmpcd
from experiments.common import write_table
from jaxmpcd import Colloid, Forces, Model, Walls

ELASTIC, UNEQUAL = {"frank_constant": 5}, {"frank_constant": 5, "bend_ratio": 2}
BODIES = {
    "walls": [Walls("y", anchoring="planar")],
    "colloids": [Colloid((x, 32), 4, anchoring="homeotropic") for x in range(6, 96, 12)],
}
BOXES = {
    "2D": ({"size": 128}, {"K": ELASTIC, "unequal": UNEQUAL}),
    "2D, ten times as large": ({"size": 405}, {"K": ELASTIC}),
    "3D": ({"size": (24, 24, 24)}, {"K": ELASTIC, "unequal": UNEQUAL | {"twist_ratio": 0.5}}),
    "walls and 8 colloids": (
        {"size": (96, 64)} | BODIES,
        {"K": ELASTIC, "K and forces": ELASTIC | {"couplings": [Forces(10)]}},
    ),
}


def seconds(model, state):
    began = time.process_time()
    jax.block_until_ready(jaxmpcd.simulate(model, state, 10**7 // state.identity.size))
    return time.process_time() - began


def rows():
    for box, (settings, variants) in BOXES.items():
        models = [Model(activity=0.03, **settings, **own) for own in ({}, *variants.values())]
        runs = [(model, jaxmpcd.init(model, jax.random.key(0))) for model in models]
        times = np.array([[seconds(*run) for run in runs] for _ in range(8)])[1:]
        for name, ratio in zip(variants, np.median(times[:, 1:] / times[:, :1], 0)):
            yield {"box": box, "with": name, "over_plain": ratio}


if __name__ == "__main__":
    write_table("elasticity/cost", rows())
