"""Sweeps and steady-state derivatives, in the library."""

from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from helpers import key, summary_of

import jaxmpcd
from jaxmpcd import Model

MODEL = Model((8, 6))


@pytest.mark.slow
def test_a_sweep_is_labelled_and_its_members_depend_on_nothing_but_their_place():
    traces = []

    def observe(model, state):
        traces.append(1)
        return jaxmpcd.fields(model, state)

    grid = {"tumbling": [2.0], "activity": [0.1, 1e30, 0.3]}
    options = {"warmup": 4, "steps": 12, "observe": observe}
    both = jaxmpcd.sweep(MODEL, key(), grid, replicas=3, every=3, **options)
    jaxmpcd.sweep(MODEL, key(1), grid | {"tumbling": [0.5]}, replicas=3, every=3, **options)
    assert len(traces) == 1

    data = both.to_xarray()
    assert data.velocity.dims == ("tumbling", "activity", "replica", "time", "x", "y", "component")
    np.testing.assert_allclose(data.time, [0.7, 1.0, 1.3, 1.6])
    np.testing.assert_array_equal(data.failed[0], [[False] * 3, [True] * 3, [False] * 3])
    assert not np.array_equal(*data.density[0, 0, :2])

    grid["activity"][1] = 0.2
    one = jaxmpcd.sweep(
        MODEL, key(), grid, replicas=2, every=6, devices=jax.devices()[:1], **options
    )
    np.testing.assert_array_equal(
        one.values.velocity[:, ::2], both.values.velocity[:, ::2, :2, 1::2]
    )


def flow(model, state):
    return {"speed": state.velocity[0].mean(), "energy": jnp.mean(state.velocity[1] ** 2)}


@pytest.mark.long
def test_steady_derivatives_have_their_closed_forms_and_pass_through_grad():
    model = Model(8, nematic=False, force=(0.2, 0), friction=1.0, temperature=1.5)
    plan = {"warmup": 100, "steps": 200, "every": 2, "spread": 0.1}
    slopes = jaxmpcd.steady_derivative(model, key(), flow, ["force", "temperature"], **plan)
    # The flow settles where a step's friction takes what its force gives.
    mobility = 0.1 / (1 - np.exp(-0.1))
    np.testing.assert_allclose(slopes["force"].mean["speed"], [mobility, 0], atol=1e-3)
    energy, error = (float(part["energy"]) for part in slopes["temperature"])
    # Friction cools each cell's mean motion, which is a twentieth of the energy.
    assert 0.95 - 5 * error < energy < 1 + 5 * error
    assert 0 < error < 0.02

    def loss(friction):
        mean = jaxmpcd.steady_mean(model.replace(friction=friction), key(), flow, **plan).mean
        return (mean["speed"] - 0.15) ** 2

    slope = jax.jit(jax.grad(loss))
    friction, optimiser = jnp.float32(1), optax.sgd(20.0)
    expected = 2 * (0.2 * mobility - 0.15) * -0.2 * mobility**2 * np.exp(-0.1)
    assert slope(friction) == pytest.approx(expected, rel=0.03)
    for _ in range(8):
        friction += optimiser.update(slope(friction), optimiser.init(friction))[0]
    assert friction == pytest.approx(-10 * np.log(1 - 0.02 / 0.15), rel=0.03)


@pytest.mark.long
def test_a_sweep_over_sizes_gives_the_commands_members_and_a_phase_diagram(cli):
    flags = "--activity 0.1 0.3 --size 8x6 6x4 --walls y --warmup 0 --steps 10 --every 5"
    cli(f"sweep {flags} --out a")
    grid = {"size": [(8, 6), "6x4"], "activity": [0.1, 0.3]}
    result = jaxmpcd.sweep(
        jaxmpcd.Model(8, walls=["y"]), jax.random.key(0), grid, steps=10, every=5
    )
    assert result.to_xarray().density.sel(size="6x4").isnull().any()
    small, theirs = result.of_size((6, 4)).values[1, 0], jaxmpcd.load("a", size="6x4", activity=0.3)
    np.testing.assert_allclose(small.velocity, theirs[:].velocity, atol=1e-3)
    assert Path("a/figures/phase_diagram.png").exists()
    assert summary_of("a")["exponents"] == []  # two points test no law
    cli("analyse a --draw net_flux")
    assert "net_flux" in cli("analyse a --draw net_flx", 2)


def test_the_steady_energy_grows_with_the_temperature_as_equipartition_says():
    fluid = jaxmpcd.Model((6, 4), nematic=False, angular_momentum=False, mass=2)
    energy = lambda _, state: (state.velocity**2).mean()  # noqa: E731
    slopes = jaxmpcd.steady_derivative(fluid, key(), energy, "temperature", warmup=5, steps=200)
    slope, error = slopes["temperature"]
    assert error < 0.01 and slope == pytest.approx(0.5, abs=0.015)
