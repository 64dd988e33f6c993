"""The temperatures of a fluid and of anchored discs as K grows, over kT. It takes 6 minutes."""

import warnings

import jax.numpy as jnp
import numpy as np

import jaxmpcd
from experiments.common import write_table
from experiments.elasticity.members import (
    elastic_fluid,
    mean_of_members,
    run_members,
    start_members,
)

RADIUS = 3
FLUIDS = {
    "default": ({}, (0, 1, 3, 10)),
    "relaxation 0.1": ({"relaxation": 0.1, "susceptibility": 1, "tumbling": 1}, (1, 10, 30)),
    "kT 0.04": ({"temperature": 0.04, "alignment": 0.4}, (0.3, 1)),
    "density 8": ({"density": 8}, (1, 3)),
    "3D": ({"size": (12, 12, 12)}, (1,)),
}


def temperatures(model, state):
    d = model.dimension
    mass = model.density * np.pi * RADIUS**d * {2: 1, 3: 4 / 3}[d]
    moving, turning = state.colloids.velocity, state.colloids.spin * RADIUS * (2 / (d + 2)) ** 0.5
    energies = (state.velocity**2).mean(), mass * (moving**2).mean(), mass * (turning**2).mean()
    return jnp.stack(energies) / model.temperature


def measure_heating(ratio, size=(24, 24), **settings):
    centres = [(6, 6), (18, 18)] if len(size) == 2 else [(6, 6, 6)]
    kinds = zip(centres, ("homeotropic", "planar"))
    colloids = [jaxmpcd.Colloid(centre, RADIUS, anchoring=kind) for centre, kind in kinds]
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        model = elastic_fluid(size, ratio, colloids=colloids, **settings)
    states = start_members(model, np.eye(len(size))[0], 8)
    series = run_members(model, states, 5000 if len(size) == 2 else 2000, 10, temperatures)[1]
    found, errors = mean_of_members(series[:, 50:].mean(1))
    row = dict(zip(("particles", "moving", "turning"), found)) | {
        "error_of_discs": errors[1:].max()
    }
    return row | {"warns": any("heats" in str(warning.message) for warning in said)}


if __name__ == "__main__":
    rows = [
        {"fluid": name, "viscosity_ratio": ratio} | measure_heating(ratio, **settings)
        for name, (settings, ratios) in FLUIDS.items()
        for ratio in ratios
    ]
    write_table("elasticity/heating", rows)
