"""The force between a homeotropic disc and a planar wall, and between two discs.

Each is set beside a minimum of Landau and de Gennes' energy. It takes 22 minutes.
"""

import dataclasses

import numpy as np

import jaxmpcd
from experiments.common import write_table
from experiments.elasticity.landau_de_gennes import forces_on_discs
from experiments.elasticity.members import (
    QUIET,
    elastic_fluid,
    mean_of_members,
    run_members,
    start_members,
)

RADIUS, EVERY, WARMUP, HELD = 4, 500, 1000, 10**9
ALONG = np.array([1.0, 0.0])
WIDTH = 24
# By γ₁/η. Each is as cold as it can be without being heated, so that the force stands out.
FLUIDS = {4: QUIET, 1: {"temperature": 0.0625, "alignment": 2.5}}


def channel(length, centres, ratio=4, held=HELD):
    discs = [jaxmpcd.Colloid(own, RADIUS, anchoring="homeotropic", held=held) for own in centres]
    parts = {"walls": [jaxmpcd.Walls("y", anchoring="planar")], "colloids": discs}
    parts["couplings"] = [jaxmpcd.Forces(EVERY)]
    return elastic_fluid((length, WIDTH), ratio, **parts, **FLUIDS[ratio])


def colloid_forces(model, state):
    return jaxmpcd.fields(model, state).colloid_force / model.frank_constant


def compare(length, centres, component, members, ratio=4):
    """`component` takes the forces on all discs to the one number that is compared."""
    model = channel(length, centres, ratio)
    states = start_members(model, ALONG, members)
    series = run_members(model, states, WARMUP + 24 * EVERY, EVERY, colloid_forces)[1]
    force, error = mean_of_members(component(np.asarray(series)[:, WARMUP // EVERY :]).ravel())
    theory, small, large = (
        float(component(forces_on_discs(model.size, centres, RADIUS, core)))
        for core in (0.5, 0.25, 1)
    )
    row = {"force": force, "error": error, "theory": theory, "over_theory": force / theory}
    return row | {"theory_for_half_the_core": small, "theory_for_twice_the_core": large}


def from_wall(forces):
    return forces[..., 0, 1]


def apart(forces):
    return (forces[..., 1, 0] - forces[..., 0, 0]) / 2


def height(model, state):
    return state.colloids.position[1, 0]


def drift(start=7, pull=0.5, steps=600, members=60):
    """A disc is let go, with and without a known force of `pull` K. That gives its mobility."""
    model = channel(28, [(14, start)], held=WARMUP)
    states = run_members(model, start_members(model, ALONG, members), WARMUP, WARMUP, height)[0]
    frank, mass = float(model.frank_constant), np.pi * RADIUS**2 * model.density

    def distance(force):
        disc = dataclasses.replace(model.colloids[0], force=(0, force * frank / mass))
        own = dataclasses.replace(model, colloids=[disc])
        return np.asarray(run_members(own, states, steps, steps, height)[1][:, 0]) - start

    # Held back by about the wall's force, it moves as far the other way as it would forward.
    free, held_back = distance(0), distance(-pull)
    mobility = (free - held_back).mean() / pull
    force, error = mean_of_members(free / mobility)
    theory = float(from_wall(forces_on_discs(model.size, [(14, start)], RADIUS)))
    drag = frank * steps * model.dt / mobility
    print(f"It drifts {free.mean():.2f} cells, against a drag of {drag:.0f}.")
    return {"force": force, "error": error, "theory": theory, "over_theory": force / theory}


def pairs(ratio, members_by_gap):
    for gap, members in members_by_gap.items():
        centres = [(18 + side * (RADIUS + gap / 2), WIDTH / 2) for side in (-1, 1)]
        row = {"case": "two discs", "viscosity_ratio": ratio, "gap": gap}
        yield row | compare(36, centres, apart, members, ratio)


def rows():
    for y, members in (6, 3), (7, 8), (8, 20), (9, 40):
        row = {"case": "wall", "viscosity_ratio": 4, "gap": y - RADIUS}
        yield row | compare(28, [(14, y)], from_wall, members)
    yield {"case": "drift times drag", "viscosity_ratio": 4, "gap": 3} | drift()
    yield from pairs(4, {3: 6})
    yield from pairs(1, {3: 8, 4: 16, 5: 30})


if __name__ == "__main__":
    write_table("elasticity/forces", rows())
