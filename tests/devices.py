"""Runs on several devices. Cases that need more than two get a process of their own."""

import functools
import os
import subprocess
import sys

import jax
import numpy as np

from jaxmpcd._numerics.sharding import AXIS, mesh_of, over_devices, pad_to_devices, state_layout
from jaxmpcd._simulation.calls import advance
from jaxmpcd._step.slabs import split_for


def on_enough_devices(test):
    @functools.wraps(test)
    def run(**case):
        if case["count"] <= jax.device_count():
            return test(**case)
        name = os.environ["PYTEST_CURRENT_TEST"].removesuffix(" (call)")
        command = [sys.executable, "-m", "pytest", "-q", "-n0", "-m", "", name]
        devices = {"JAX_PLATFORMS": "cpu", "JAXMPCD_TEST_DEVICES": str(case["count"])}
        ended = subprocess.run(command, env=os.environ | devices, capture_output=True, text=True)
        assert ended.returncode == 0, ended.stdout[-4000:]

    return run


@jax.jit(static_argnums=0)
def run_on(count, model, state, steps):
    return over_devices(advance, jax.devices()[:count], model, state, steps)


@jax.jit(static_argnums=0)
def slabs_hold(count, model, state):
    split, layout = split_for(model, AXIS, count), state_layout(state).particles
    specs = {"in_specs": (layout,), "out_specs": jax.P(), "check_vma": False}
    hold = jax.shard_map(lambda p: split.cuts(p).hold, mesh=mesh_of(jax.devices()[:count]), **specs)
    return hold(pad_to_devices(state, count).particles)


def run(count, model, state, steps):
    """From and to the host, so that each count compiles once. Particles keep their devices."""
    plain = jax.device_get(state.replace(key=jax.random.key_data(state.key)))
    return run_on(count, model, plain.replace(key=jax.random.wrap_key_data(plain.key)), steps)


def slabs_serve(count, model, state):
    """Now and then a step leaves a stray, which the next one hands over."""
    return any(slabs_hold(count, model, run(count, model, state, steps)) for steps in (1, 2, 3))


def by_identity(state, name):
    np.testing.assert_array_equal(np.sort(state.identity), np.arange(state.identity.size))
    return np.asarray(getattr(state, name), float)[:, np.argsort(state.identity)]


def assert_same_cold_step(count, model, state):
    """Each device has its own noise, which at this temperature is too small to matter."""
    cold = model.replace(temperature=1e-12)
    split, whole = run(count, cold, state, 1), run(1, cold, state, 1)
    for name in "velocity", "orientation":
        miss = np.abs(by_identity(split, name) - by_identity(whole, name))
        assert np.quantile(miss, 0.999) < 1e-3  # rounding can put the odd one across a plane
    if state.colloids is not None:
        np.testing.assert_allclose(split.colloids.velocity, whole.colloids.velocity, atol=1e-4)
