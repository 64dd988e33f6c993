"""The force between two spheres with Saturn rings, by their direction from the director.

Quadrupoles have the energy P₄(cos θ)/r⁵: they repel at 0° and 90°, and attract near 49°. It takes
10 minutes.
"""

import numpy as np
from scipy.special import eval_legendre

import jaxmpcd
from experiments.common import write_table
from experiments.elasticity.forces import HELD, colloid_forces
from experiments.elasticity.members import (
    elastic_fluid,
    mean_of_members,
    run_members,
    start_members,
)

SIZE, RADIUS, DISTANCE, EVERY = (28, 14, 24), 2.5, 11, 100


def repulsion(degrees, members=3):
    way = np.array([np.sin(np.radians(degrees)), 0, np.cos(np.radians(degrees))])
    centres = [np.divide(SIZE, 2) + side * way * DISTANCE / 2 for side in (-1, 1)]
    model = elastic_fluid(
        SIZE,
        2,
        walls=[jaxmpcd.Walls("z", anchoring="homeotropic")],
        colloids=[
            jaxmpcd.Colloid(own, RADIUS, anchoring="homeotropic", held=HELD) for own in centres
        ],
        couplings=[jaxmpcd.Forces(EVERY)],
        temperature=0.1,
        alignment=4.0,
    )
    states = start_members(model, np.array([0.0, 0, 1]), members)
    forces = np.asarray(run_members(model, states, 30 * EVERY, EVERY, colloid_forces)[1])[:, 6:]
    force, error = mean_of_members(((forces[..., 1, :] - forces[..., 0, :]) @ way / 2).ravel())
    return {"repulsion": force, "error": error, "legendre": eval_legendre(4, way[2])}


if __name__ == "__main__":
    write_table("elasticity/saturn_rings", [{"degrees": a} | repulsion(a) for a in (0, 49, 90)])
