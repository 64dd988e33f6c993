"""What a script waits for: which programs are compiled, and when."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import key, run

import jaxmpcd
from jaxmpcd import Model, measure

EVENT = "/jax/core/compile/backend_compile_duration"


@pytest.fixture
def compiled():
    """The names of the programs that are compiled, or fetched from the cache on disk."""
    names = []

    def note(event, _seconds, fun_name="", **_):
        if event == EVENT:
            names.append(fun_name.removeprefix("jit(").removesuffix(")"))

    jax.monitoring.register_event_duration_secs_listener(note)
    yield names
    jax.monitoring.unregister_event_duration_listener(note)


def summarise_run(model, steps, every, **options):
    state = jaxmpcd.init(model, key())
    _, frames = jaxmpcd.simulate(
        model, state, steps, every=every, observe=jaxmpcd.fields, **options
    )
    return measure.summarise(frames[2:])


@pytest.mark.parametrize("devices", [None, pytest.param(2, marks=pytest.mark.slow)])
def test_other_steps_frames_and_values_compile_neither_the_step_nor_a_measurement(
    compiled, devices
):
    model, options = Model((9, 7)), {"devices": devices and jax.devices()[:devices]}
    summarise_run(model, 40, 5, **options)
    assert [compiled.count(name) for name in ("_advance", "statistics")] == [1, 1]
    assert len(compiled) < 25
    compiled.clear()
    summarise_run(model.replace(activity=0.2), 47, 4, **options)
    assert not {"_advance", "_observe", "statistics", "_values_and_slopes"} & set(compiled)
    assert len(compiled) < 12  # for the stacks of frames
    compiled.clear()
    jaxmpcd.simulate(model, jaxmpcd.init(model, key()), 9, observe=lambda _, s: s.step, **options)
    assert "_observe" in compiled and "_advance" not in compiled


def test_a_run_by_calls_is_that_of_one_program_and_leaves_its_first_state_alone():
    model = Model((9, 7), activity=0.2, temperature=1e-3)
    state = jaxmpcd.init(model, key(), "random")
    before = np.array(state.velocity)

    def simulate(state):
        return jaxmpcd.simulate(model, state, 5, every=2, observe=lambda _, s: (s.step, s.velocity))

    (last, seen), (whole, expected) = simulate(state), jax.jit(simulate)(state)
    np.testing.assert_array_equal(state.velocity, before)
    np.testing.assert_array_equal(seen[0], [2, 4])
    assert np.median(np.abs(seen[1] - expected[1])) < 1e-5
    assert np.median(np.abs(last.velocity - whole.velocity)) < 1e-5
    assert jaxmpcd.simulate(model, state, 1, every=2, observe=lambda _, s: s.step)[1].shape == (0,)


def test_an_observer_may_close_over_what_is_differentiated_or_batched():
    model = Model((9, 7))
    state = jaxmpcd.init(model, key())

    def total(factor):
        _, seen = jaxmpcd.simulate(model, state, 6, every=2, observe=lambda _, s: factor * s.step)
        return seen.sum()

    assert jax.grad(total)(1.0) == 12
    np.testing.assert_array_equal(jax.vmap(total)(jnp.array([1.0, 2.0])), [12, 24])


def test_members_under_vmap_take_turns_and_share_what_does_not_vary():
    model = Model((9, 7))
    state = jaxmpcd.init(model, key())

    def member(activity):
        last, _ = jaxmpcd.simulate(model.replace(activity=activity), state, 2)
        return last.velocity, last.step

    activities = jnp.linspace(0, 0.3, 5)
    ensemble = jax.jit(jax.vmap(member, out_axes=(0, None)))
    count = state.identity.size
    assert f"5x{count}x" not in ensemble.lower(activities).as_text()
    velocities, step = ensemble(activities)
    lone = run(model.replace(activity=0.3), state, 2)
    assert step == 2 and np.median(np.abs(velocities[-1] - lone.velocity)) < 1e-5


def test_use_cores_keeps_programs_for_the_next_script(tmp_path):
    script = """
import jax, jaxmpcd
jaxmpcd.use_cores(1)
jax.monitoring.register_event_listener(lambda event, **_: print(event))
jaxmpcd.init(jaxmpcd.Model(6), jax.random.key(0))
"""
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path), "HOME": str(tmp_path)}
    del environment["JAX_COMPILATION_CACHE_DIR"]
    first, second = (
        subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
        for _ in range(2)
    )
    assert "cache_misses" in first
    assert "cache_hits" in second and "cache_misses" not in second
