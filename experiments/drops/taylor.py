"""A drop's deformation in shear, over Taylor's ηγ̇R/σ, which in 2D holds at any inner viscosity."""

import jax
import numpy as np

import jaxmpcd
from experiments.common import write_table
from jaxmpcd import Ball, Fields, Model, Species, Walls, measure

# The box, the radius, the tension, the capillary number, the drop's mass, and the steps
CASES = [
    ((80, 72), 7, 10, 0.05, 1, 30_000),
    ((80, 72), 7, 10, 0.1, 1, 30_000),
    ((80, 72), 7, 10, 0.2, 1, 12_000),
    ((80, 72), 7, 10, 0.1, 0.4, 20_000),
]
# Viscous enough for a Reynolds number under 1, and cold enough for the drop to wobble little
FLUID = {"nematic": False, "dt": 0.04, "temperature": 0.25}


def sheared(size, radius, tension, capillary, mass):
    """The model, its steady flow, and its Reynolds number."""
    species = [Species(region=Ball(np.array(size) / 2, radius), mass=mass), Species()]
    settings = FLUID | {"surface_tension": tension, "species": species}
    outside, along = jaxmpcd.material(Model(size, **settings), species=1), np.eye(len(size))[0]
    rate = capillary * tension / (float(outside.viscosity) * radius)
    plates = Walls("y", velocity=[side * rate * size[1] / 2 * along for side in (-1, 1)])
    flow = Fields(velocity=rate * (np.indices(size)[1] + 0.5 - size[1] / 2)[..., None] * along)
    reynolds = rate * radius**2 / float(outside.kinematic_viscosity)
    return Model(size, walls=[plates], **settings), flow, reynolds


def rows():
    for *case, steps in CASES:
        model, flow, reynolds = sheared(*case)
        state, _ = jaxmpcd.simulate(model, jaxmpcd.init(model, jax.random.key(0), flow), 3000)
        _, frames = jaxmpcd.simulate(model, state, steps, every=100, observe=jaxmpcd.fields)
        drops = [measure.drops(frame)[0] for frame in jax.device_get(frames)]
        # With its direction, so that thermal wobbles cancel
        signed = np.array([drop.deformation * complex(*drop.axis[:2]) ** 2 for drop in drops])
        angle = np.angle(signed.mean())
        ratio, error = measure.mean_and_error((signed * np.exp(-1j * angle)).real / case[3])
        row = {
            "gap": case[0][1],
            "capillary": case[3],
            "inner_viscosity": case[4],
            "reynolds": reynolds,
        }
        row |= {"over_taylor": ratio, "error": error, "degrees": np.degrees(angle / 2)}
        print(row, flush=True)
        yield row


if __name__ == "__main__":
    write_table("drops/taylor", rows())
