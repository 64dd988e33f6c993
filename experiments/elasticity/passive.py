"""Distorted nematics without activity, none of which may move steadily.

Each speed is over the scale K/ηL that an unbalanced stress would give. It takes 4 minutes.
"""

import jax.numpy as jnp
import numpy as np

import jaxmpcd
from experiments.common import write_table
from experiments.elasticity.members import (
    QUIET,
    elastic_fluid,
    mean_of_members,
    rods_at,
    run_members,
    start_members,
)
from jaxmpcd import Ball, Colloid, Solid, Walls

WIDTH, RADIUS, STEPS, EVERY = 12, 4, 6000, 50
FLUIDS = {
    "χ = 1": {"susceptibility": 1},
    "χ = 0.5, bend_ratio 2": {"bend_ratio": 2},
}


def flow_along(model, state):
    return state.velocity[0].mean()


def shear_flow(model, state):
    return 2 * (state.velocity[0] * jnp.sin(2 * jnp.pi * state.position[1] / WIDTH)).mean()


def both_flows(model, state):
    return jnp.stack([flow_along(model, state), shear_flow(model, state)])


def rim_and_centre(model, state):
    return jnp.stack([state.colloids.spin[0, 0] * RADIUS, state.colloids.velocity[0, 0]])


def cases():
    """A name, the geometry, the first angles, the length L, and what is observed."""
    across = (np.indices((24, WIDTH))[1] + 0.5) / WIDTH
    for length in 0, 3:
        walls = Walls("y", anchoring=["planar", "homeotropic"], anchoring_length=length)
        yield (
            (f"hybrid channel, anchoring length {length}: net flow", "the same: shear"),
            {"size": (24, WIDTH), "walls": [walls]},
            across * np.pi / 2,
            WIDTH,
            both_flows,
        )
    # Between a tilted disc and a homeotropic dish, the director is Meyer's spiral.
    x, y = np.indices((26, 26)) + 0.5 - 13
    disc, dish = Colloid((13, 13), RADIUS, anchoring=0.6), Ball((13, 13), 12)
    spiral = {"size": 26, "colloids": [disc], "solids": [Solid(~dish, anchoring="homeotropic")]}
    yield ("spiral: the disc's rim",), spiral, np.arctan2(y, x), RADIUS, rim_and_centre
    # Planar in front and homeotropic behind, it would swim in an active nematic.
    disc = Colloid((14, 10), RADIUS, easy_axis=janus_axis)
    janus = {"size": (28, 20), "colloids": [disc], "walls": [Walls("y", anchoring="planar")]}
    yield (
        ("Janus disc: its rim", "the same: its centre"),
        janus,
        np.zeros((28, 20)),
        RADIUS,
        rim_and_centre,
    )


def janus_axis(x, y):
    return jnp.where(x > 0, jnp.array([-y, x]), jnp.array([x, y]))


def rows():
    for names, geometry, angles, length, observe in cases():
        for fluid, settings in FLUIDS.items():
            model = elastic_fluid(viscosity_ratio=2, **geometry, **QUIET, **settings)
            states = start_members(model, rods_at(angles), 6)
            series = run_members(model, states, STEPS, EVERY, observe)[1]
            scale = (
                float(model.frank_constant / jaxmpcd.material(jaxmpcd.Model(4, **QUIET)).viscosity)
                / length
            )
            speeds, errors = mean_of_members(series[:, series.shape[1] // 4 :].mean(1) / scale)
            for name, speed, error in zip(names, speeds, errors):
                yield {"case": name, "fluid": fluid, "speed": speed, "error": error}


if __name__ == "__main__":
    write_table("elasticity/passive", rows())
