"""What `rotational_friction` does to a passive fluid and a colloid with tilted anchoring.

Neither should be heated or driven. It takes 3 minutes.
"""

import warnings

import jax
import numpy as np

import jaxmpcd
from experiments.common import write_table

RADIUS, STEPS, EVERY = 3, 60_000, 100
FLUIDS = {"default": {}, "relaxation 0.1": {"relaxation": 0.1}}
FLUIDS["kT 0.1"] = {"temperature": 0.1, "alignment": 1.0}


def observe(model, state):
    return (state.velocity**2).mean() / model.temperature, state.colloids.rotation[0, 0]


def measure(model):
    first = jaxmpcd.init(model, jax.random.key(0))
    heat, angle = jaxmpcd.simulate(model, first, STEPS, every=EVERY, observe=observe)[1]
    thermal = float(model.temperature / (model.density * np.pi * RADIUS**4 / 2)) ** 0.5
    spin = jaxmpcd.measure.mean_and_error(np.diff(angle) / (EVERY * float(model.dt) * thermal))
    return {"heating": heat[5:].mean() - 1, "spin_over_thermal": spin.mean, "error": spin.error}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rows, colloids = [], [jaxmpcd.Colloid((7, 7), RADIUS, anchoring=np.pi / 4)]
    for name, settings in FLUIDS.items():
        model = jaxmpcd.Model(14, activity=0, colloids=colloids, **settings)
        unit = float(model.temperature / model.relaxation) ** 0.5
        for strength in 0, 0.1, 0.3, 1, 3:
            found = measure(model.replace(rotational_friction=strength * unit))
            rows.append({"fluid": name, "strength": strength} | found)
    write_table("rotational_friction", rows)
