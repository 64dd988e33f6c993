"""Ensembles of a passive, elastic nematic, which a GPU runs side by side."""

import os
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

import jaxmpcd

# A factor on the number of members. The errors fall as its root.
EFFORT = float(os.environ.get("JAXMPCD_EFFORT", 1))
# Forces are small beside their thermal noise, which this fluid has less of.
QUIET = {"temperature": 0.25, "alignment": 10.0}


def elastic_fluid(size, viscosity_ratio, **settings):
    """With γ₁ = `viscosity_ratio` × η."""
    settings = {"activity": 0, "rotational_friction": 0} | settings
    solvent = {n: x for n, x in settings.items() if n not in ("colloids", "couplings")}
    fluid = jaxmpcd.material(jaxmpcd.Model(size, **solvent))
    frank = viscosity_ratio * float(fluid.viscosity * fluid.diffusivity)
    return jaxmpcd.Model(size, frank_constant=frank, **settings)


def rods_at(angle, dimension=2, plane=(0, 1)):
    """A start whose director has these angles, from the first axis of a plane to the second."""
    director = np.zeros((*np.shape(angle), dimension))
    director[..., plane[0]], director[..., plane[1]] = np.cos(angle), np.sin(angle)
    return jaxmpcd.Fields(director=director)


def tilt_of(director, plane=(0, 1)):
    first, second = (director[..., axis] for axis in plane)
    return jnp.arctan2(2 * first * second, first**2 - second**2) / 2


def start_members(model, start, members, seed=0):
    keys = jax.random.split(jax.random.key(seed), max(round(members * EFFORT), 2))
    return _start(model, keys, start)


@jax.jit
def _start(model, keys, start):
    return jax.vmap(lambda key: jaxmpcd.init(model, key, start))(keys)


@partial(jax.jit, static_argnums=(2, 3, 4))
def run_members(model, states, steps, every, observe):
    """The last states, and the observations on (member, frame)."""
    run = partial(jaxmpcd.simulate, model, steps=steps, every=every, observe=observe)
    return jax.vmap(run)(states)


def mean_of_members(values):
    values = np.asarray(values, float)
    return values.mean(0), values.std(0, ddof=1) / len(values) ** 0.5
