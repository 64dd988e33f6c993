"""How far each defect of a pair travels before they meet. It takes 3 minutes."""

import jax
import numpy as np

import jaxmpcd
from experiments.common import write_table
from experiments.elasticity.members import (
    QUIET,
    elastic_fluid,
    mean_of_members,
    run_members,
    start_members,
)
from jaxmpcd import measure

SIZE, APART, EVERY, FRAMES = (48, 32), 14, 50, 30
PLACES = np.array([[24.0 - APART / 2, 16], [24.0 + APART / 2, 16]])


def defects(model, state):
    return measure.defects(jaxmpcd.fields(model, state))


def distances(found):
    """Of the +½ and the −½ along their line, in the last frame in which they are well apart."""
    last = np.zeros(2)
    for charge, position in zip(found.charge, found.position):
        plus, minus = position[charge > 0], position[charge < 0]
        if len(plus) == len(minus) == 1 and minus[0, 0] - plus[0, 0] > 4:
            last = np.array([plus[0, 0] - PLACES[0, 0], PLACES[1, 0] - minus[0, 0]])
    return last


def race(viscosity_ratio, members=16):
    model = elastic_fluid(SIZE, viscosity_ratio, susceptibility=1, tumbling=1, **QUIET)
    start = measure.Defects(np.array([0.5, -0.5]), PLACES, np.full(2, np.nan))
    states = start_members(model, jaxmpcd.Fields(director=director_of(model, start)), members)
    found = run_members(model, states, EVERY * FRAMES, EVERY, defects)[1]
    each = np.array([distances(measure.Defects(*map(np.asarray, own))) for own in zip(*found)])
    (plus, minus), errors = mean_of_members(each)
    return {"plus": plus, "plus_error": errors[0], "minus": minus, "minus_error": errors[1]}


def director_of(model, start):
    return jaxmpcd.fields(model, jaxmpcd.init(model, jax.random.key(0), start)).director


if __name__ == "__main__":
    write_table("elasticity/annihilation", [{"viscosity_ratio": r} | race(r) for r in (0, 1, 3)])
