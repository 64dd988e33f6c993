"""An experimenter's fit: shear a drop, measure its deformation, and find the tension from that."""

import jax
import numpy as np

import jaxmpcd
from experiments.common import write_table
from jaxmpcd import Ball, Model, Species, Walls, measure

TRUE, FIRST_GUESS = 25, 60


def cell(tension):
    plates = Walls("y", velocity=[(-0.6, 0), (0.6, 0)])
    species = [Species(region=Ball((16, 11), 6)), Species()]
    return Model((32, 22), nematic=False, surface_tension=tension, walls=[plates], species=species)


if __name__ == "__main__":
    state = jaxmpcd.init(cell(TRUE), jax.random.key(0))
    state, _ = jaxmpcd.simulate(cell(TRUE), state, 3000)
    _, film = jaxmpcd.simulate(cell(TRUE), state, 20_000, every=100, observe=jaxmpcd.fields)
    shapes = [measure.drops(frame)[0].deformation for frame in jax.device_get(film)]
    seen = measure.mean_and_error(np.array(shapes))
    targets, schedule = {"drop_deformation": seen}, {"warmup": 3000, "steps": 3000, "replicas": 4}
    fit = jaxmpcd.fit(cell(FIRST_GUESS), jax.random.key(1), "surface_tension", targets, **schedule)
    print(fit)
    found = fit.fitted["surface_tension"]
    row = {"deformation": seen.mean, "deformation_error": seen.error, "true": TRUE}
    write_table("drops/fit_tension", [row | {"fitted": found.mean, "error": found.error}])
