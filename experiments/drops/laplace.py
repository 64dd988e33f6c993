"""The pressure within a drop, times its radius, over the stated tension. And the temperature."""

import sys
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

import jaxmpcd
from experiments.common import write_table
from jaxmpcd import Ball, Model, Species, measure

# The box, the radius, the tensions, and what differs from the defaults
CASES = [
    ((26, 26), 6, (10, 30, 90), {}),
    ((34, 34), 9, (5, 10, 30, 90), {}),
    ((44, 44), 13, (10, 30, 90), {}),
    ((34, 34), 9, (15,), {"density": 8}),
    ((34, 34), 9, (60,), {"density": 40}),
    ((34, 34), 9, (30,), {"dt": 0.03}),
    ((34, 34), 9, (30,), {"dt": 0.3}),
    ((34, 34), 9, (6,), {"temperature": 0.2}),
    ((34, 34), 9, (120,), {"temperature": 4}),
    ((34, 34), 9, (30,), {"inner_mass": 5}),
    ((24, 24, 24), 8, (20,), {"density": 10}),
]


def observe(radius, model, state):
    """Mean densities well inside and outside, and the temperature over kT."""
    size, is_own = jnp.array(model.size)[:, None], state.identity < model.populations[0]
    turns = jnp.exp(2j * jnp.pi * state.position / size) @ is_own.astype(float)
    centre = jnp.angle(turns)[:, None] * size / (2 * jnp.pi)

    def weights(points):
        apart = jnp.linalg.norm((points - centre + size / 2) % size - size / 2, axis=0)
        depth = (jnp.stack([radius - apart, apart - radius]) - 2) / 3
        return jnp.sin(depth.clip(0, 1) * jnp.pi / 2) ** 2

    cells = (jnp.indices([2 * n for n in model.size]).reshape(len(size), -1) + 0.5) / 2
    density = weights(state.position).sum(1) / weights(cells).sum(1) * 2 ** len(size)
    mass = jnp.where(is_own, model.species[0].mass, 1)
    return density, jnp.mean(mass * state.velocity**2) / model.temperature


def rows(cases):
    for size, radius, tensions, changes in cases:
        d, settings, observer = len(size), dict(changes), partial(observe, radius)
        drop = Species(region=Ball(np.array(size) / 2, radius), mass=settings.pop("inner_mass", 1))
        for tension in tensions:
            species = [drop, Species()]
            model = Model(size, nematic=False, surface_tension=tension, species=species, **settings)
            state, _ = jaxmpcd.simulate(model, jaxmpcd.init(model, jax.random.key(0)), 800)
            steps = 1200 if d == 3 else 8000 if tension > 15 else 20_000
            _, (density, kt) = jaxmpcd.simulate(model, state, steps, every=8, observe=observer)
            stiffness = jaxmpcd.material(model, species=1).sound_speed ** 2
            squeezed = radius * (model.density / density[:, 0].mean()) ** (1 / d)
            found = stiffness * (density[:, 0] - density[:, 1]) * squeezed / (d - 1)
            ratio, error = measure.mean_and_error(np.asarray(found / tension))
            row = {"dimension": d, "radius": radius, "tension": tension}
            row |= {"changes": " ".join(f"{name}={value}" for name, value in changes.items())}
            row |= {"over_stated": ratio, "error": error, "temperature": float(kt.mean())}
            print(row, flush=True)
            yield row


if __name__ == "__main__":
    write_table("drops/laplace", rows([CASES[int(i)] for i in sys.argv[1:]] or CASES))
