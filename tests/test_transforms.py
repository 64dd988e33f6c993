"""jit, vmap, grad and sharding on the public functions."""

import subprocess
import sys

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import binned, key, run, theory_active_stress, theory_viscosity, with_flow

import jaxmpcd
from jaxmpcd import Model
from jaxmpcd._dynamics.model import parameters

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


def test_new_values_change_the_dynamics_and_compile_nothing():
    traces = []

    @jax.jit
    def traced(model, state):
        traces.append(1)
        return jaxmpcd.step(model, state)

    model = Model((8, 6), activity_rule="modulated-cell", force=(0.1, 0), friction=1, field=(1, 0))
    state = traced(model, jaxmpcd.init(model, key()))
    base = traced(model, state)
    for name, value in parameters(model).items():
        changed = traced(model.replace(**{name: 1.5 * value}), state)
        assert not eqx.tree_equal(changed.particles, base.particles), name
    traced(eqx.tree_at(lambda m: m.activity, model, jnp.float32(0.3)), state)
    assert len(traces) == 1


def test_replace_refuses_what_the_constructor_does():
    with pytest.raises(jaxmpcd.InputError, match="dt must be positive"):
        MODEL.replace(dt=-0.1)


def test_simulate_keeps_only_what_is_observed_and_does_not_depend_on_every():
    state = jaxmpcd.init(MODEL, key())
    last, seen = jaxmpcd.simulate(MODEL, state, 39, every=2, observe=lambda _, s: s.step)
    np.testing.assert_array_equal(seen, np.arange(2, 39, 2))
    np.testing.assert_array_equal(last.velocity, run(MODEL, state, 39).velocity)


def test_vmap_over_activities_and_keys_gives_the_lone_runs():
    def final(activity, key):
        model = Model((8, 6), activity=activity)
        return jaxmpcd.simulate(model, jaxmpcd.init(model, key), 3)[0].velocity

    activities, keys = jnp.array([0.0, 0.3]), jax.random.split(key(), 2)
    grid = jax.jit(jax.vmap(jax.vmap(final, (None, 0)), (0, None)))(activities, keys)
    for i, j in np.ndindex(2, 2):
        lone = run(MODEL.replace(activity=activities[i]), jaxmpcd.init(MODEL, keys[j]), 3)
        assert np.median(np.abs(grid[i, j] - lone.velocity)) < 1e-5


def test_both_modes_match_finite_differences_through_20_steps():
    with jax.enable_x64(True):
        model = Model((30, 14), density=19.99, force=(0.1, 0), friction=0.1, field=(0.3, 0.1))
        assert sum(model.populations) > 8192  # more than one block
        state = jaxmpcd.init(model, key())

        def loss(inputs):
            model, velocity = inputs
            last, _ = jaxmpcd.simulate(model, state.replace(velocity=velocity), 20)
            return jnp.mean(last.velocity**2) + jnp.mean(last.orientation[0] ** 2)

        inputs = model, state.velocity
        gradient = jax.jit(jax.grad(loss))(inputs)
        leaves, layout = jax.tree.flatten(inputs)
        for i, slope in enumerate(jax.tree.leaves(gradient)):
            # A step this small moves no particle to another cell, which autodiff cannot see.
            ends = [[x * (1 + h * (i == j)) for j, x in enumerate(leaves)] for h in (1e-10, -1e-10)]
            up, down = (loss(jax.tree.unflatten(layout, end)) for end in ends)
            assert (slope * leaves[i]).sum() == pytest.approx(float(up - down) / 2e-10, abs=2e-5)
        forward = jax.jit(lambda x: jax.jvp(loss, (x,), (x,))[1])(inputs)
        reverse = sum((g * x).sum() for g, x in zip(jax.tree.leaves(gradient), leaves))
        assert forward == pytest.approx(float(reverse), rel=1e-8)


def test_the_gradient_of_the_first_active_stress_is_the_closed_form():
    model = Model(24, temperature=1e-8, pattern=jaxmpcd.Pattern(jaxmpcd.Ball((0, 0), 99), inside=2))
    state = jaxmpcd.init(model, key())
    height = binned(model, state)[1][:, 1]
    stress = jax.jit(jax.grad(lambda m: jaxmpcd.step(m, state).velocity[1] @ height / 24**2 / 0.1))
    gradient = stress(model)
    assert gradient.activity == pytest.approx(2 * theory_active_stress(20), rel=0.02)
    assert gradient.pattern.inside == pytest.approx(0.15 * theory_active_stress(20), rel=0.02)


@pytest.mark.parametrize("conserving", [False, True])
def test_the_gradient_of_a_decaying_shear_wave_is_the_closed_form(conserving):
    model = Model((32, 16), nematic=False, angular_momentum=conserving, friction=0.1)
    k = 2 * np.pi / 16

    def amplitude(start, friction):
        state = with_flow(jaxmpcd.init(model, key()), lambda x, y: start * jnp.sin(k * y))
        # The angular correction depends on positions, which biases the gradient unless frozen.
        damped = model.replace(friction=friction)
        state, _ = jaxmpcd.simulate(damped, state, 30, freeze_positions=conserving)
        return 2 * jnp.mean(state.velocity[0] * jnp.sin(k * state.position[1]))

    by_start, by_friction = jax.jit(jax.grad(amplitude, (0, 1)))(2.0, 0.1)
    decay = np.exp(-3 * (theory_viscosity(20, 0.1, 2, conserving) * k**2 + 0.1))
    assert by_start == pytest.approx(decay, rel=0.07)
    assert by_friction == pytest.approx(-6 * decay, rel=0.07)


def test_a_sharded_box_takes_the_same_cold_step_and_keeps_its_momentum():
    state = jaxmpcd.init(MODEL, key(), "random")
    cold = MODEL.replace(temperature=1e-12)
    split, _ = jaxmpcd.simulate(cold, state, 1, devices=jax.devices())
    assert len(split.velocity.sharding.device_set) == 2
    np.testing.assert_allclose(split.velocity, run(cold, state, 1).velocity, atol=1e-3)
    warm = np.asarray(jaxmpcd.simulate(MODEL, state, 1, devices=jax.devices())[0].velocity)
    np.testing.assert_allclose(warm.sum(1), 0, atol=1e-3)
    assert abs(np.corrcoef(*warm[0].reshape(2, -1))[0, 1]) < 0.25  # the devices' noise differs


@pytest.mark.parametrize(
    "setting",
    [
        {"dt": -0.1},
        {"size": 0},
        {"size": (4, 4.5)},
        {"size": (2**20, 2**20)},
        {"activity": float("nan")},
        {"activity": 1e300},
        {"activity": [0.1, 0.2]},
        {"density": 0},
        {"temperature": "hot"},
        {"activity_rule": "particles"},
        {"force": (1, 2, 3)},
    ],
)
def test_a_bad_value_is_refused_by_name(setting):
    with pytest.raises(jaxmpcd.InputError, match=next(iter(setting))):
        Model(**{"size": 8} | setting)
