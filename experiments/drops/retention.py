"""What is left of a nematic drop after a long run, how wide its interface is, and how warm."""

import jax
import numpy as np

import jaxmpcd
from experiments.common import write_table
from jaxmpcd import Ball, Model, Species, measure

# The box, the radius, the activity, and the steps
CASES = [((32, 32), 9, activity, 50_000) for activity in (0, 0.02, 0.05)]
CASES += [((16, 16, 16), 5, 0.02, 6000)]


def rows():
    for size, radius, activity, steps in CASES:
        species = [Species(region=Ball(np.array(size) / 2, radius)), Species(alignment=0)]
        model = Model(size, activity=activity, surface_tension=30, species=species)
        state = jaxmpcd.init(model, jax.random.key(0))
        state, frames = jaxmpcd.simulate(model, state, steps, every=100, observe=jaxmpcd.fields)
        drops = [measure.drops(frame) for frame in jax.device_get(frames)]
        volumes = np.array([own[0].volume for own in drops]) * model.density / model.populations[0]
        area = measure.summarise(frames)["interface_length" if len(size) == 2 else "interface_area"]
        # For a profile 1/(1 + exp(−x/w)) this is w. The cells' own size adds about 0.07.
        overlap = frames.concentration.prod(-1).sum() / len(drops) / area.mean
        yield {
            "dimension": len(size),
            "capillary": float(jaxmpcd.material(model).active_capillary_number),
            "steps": steps,
            "most_drops": max(map(len, drops)),
            "volume": volumes[-20:].mean(),
            "overlap": float(overlap),
            "temperature": float((state.velocity**2).mean()),
        }


if __name__ == "__main__":
    write_table("drops/retention", rows())
