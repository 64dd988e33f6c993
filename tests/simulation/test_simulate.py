"""jit, vmap and sharding on the public functions."""

import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import key, run

import jaxmpcd
from jaxmpcd import Model

MODEL = Model((8, 6))


def test_importing_sets_no_flag_and_loads_no_plotting_or_storage():
    script = """
import os, sys, jax
before = dict(jax.config.values), dict(os.environ)
import jaxmpcd
jaxmpcd.simulate, jaxmpcd.sweep, jaxmpcd.measure.summarise
assert all(jax.config.values[name] == value for name, value in before[0].items())
assert dict(os.environ) == before[1]
assert not {"matplotlib", "zarr", "xarray", "orbax"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.slow
def test_simulate_keeps_only_what_is_observed_and_does_not_depend_on_every():
    state = jaxmpcd.init(MODEL, key())
    last, seen = jaxmpcd.simulate(MODEL, state, 39, every=2, observe=lambda _, s: s.step)
    np.testing.assert_array_equal(seen, np.arange(2, 39, 2))
    np.testing.assert_array_equal(last.velocity, run(MODEL, state, 39).velocity)


@pytest.mark.slow
def test_vmap_over_activities_and_keys_gives_the_lone_runs():
    def final(activity, key):
        model = Model((8, 6), activity=activity)
        return jaxmpcd.simulate(model, jaxmpcd.init(model, key), 3)[0].velocity

    activities, keys = jnp.array([0.0, 0.3]), jax.random.split(key(), 2)
    grid = jax.jit(jax.vmap(jax.vmap(final, (None, 0)), (0, None)))(activities, keys)
    for i, j in np.ndindex(2, 2):
        lone = run(MODEL.replace(activity=activities[i]), jaxmpcd.init(MODEL, keys[j]), 3)
        assert np.median(np.abs(grid[i, j] - lone.velocity)) < 1e-5


def test_a_sharded_box_takes_the_same_cold_step_and_keeps_its_momentum():
    state = jaxmpcd.init(MODEL, key(), "random")
    cold = MODEL.replace(temperature=1e-12)
    split, _ = jaxmpcd.simulate(cold, state, 1, devices=jax.devices())
    assert len(split.velocity.sharding.device_set) == 2
    np.testing.assert_allclose(split.velocity, run(cold, state, 1).velocity, atol=1e-3)
    warm = np.asarray(jaxmpcd.simulate(MODEL, state, 1, devices=jax.devices())[0].velocity)
    np.testing.assert_allclose(warm.sum(1), 0, atol=1e-3)
    assert abs(np.corrcoef(*warm[0].reshape(2, -1))[0, 1]) < 0.25  # the devices' noise differs
