"""A shape varies at a fixed density, wherever we build the states."""

import warnings
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import key, summary_of

import jaxmpcd
from jaxmpcd import Ball, Colloid, Model, Solid, Species

RADIUS = "solids.0.radius"
BRIEF = {"replicas": 2, "warmup": 0, "steps": 2, "every": 2}


def dish(radius, **settings):
    return Model((12, 11), nematic=False, solids=[Solid(~Ball((6, 5.5), radius))], **settings)


def density(model, state):
    frame = jaxmpcd.fields(model, state)
    return frame.density.sum() / frame.fluid.sum()


def test_replace_keeps_the_count_and_warns_if_the_density_then_differs():
    with pytest.warns(UserWarning, match="density is now 35.*and not 20") as caught:
        assert dish(4).replace(**{RADIUS: 3}).populations == dish(4).populations
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        dish(4).replace(**{"solids.0.centre.0": 6.3, "temperature": 2})


@pytest.mark.long
def test_steady_derivatives_by_a_radius_hold_the_density():
    def count(model, state):
        return density(model, state), jnp.float32(state.identity.size)

    slopes = jaxmpcd.steady_derivative(dish(4), key(), count, [RADIUS, "dt"], **BRIEF)
    assert abs(slopes[RADIUS].mean[0]) < 0.2 and slopes["dt"].mean[1] == 0
    assert slopes[RADIUS].mean[1] == pytest.approx(20 * 2 * np.pi * 4, rel=0.02)

    def mean(radius):
        return jaxmpcd.steady_mean(
            dish(4).replace(**{RADIUS: radius}), key(), density, **BRIEF
        ).mean

    value, slope = jax.value_and_grad(mean)(3.0)
    assert value == pytest.approx(20, abs=0.1) and abs(slope) < 0.2
    with pytest.warns(UserWarning, match="is traced.*density changes"):
        jax.eval_shape(jax.jit(jax.grad(mean)), 3.0)


def test_a_sweep_over_a_traced_shape_warns_that_it_cannot_hold_the_density():
    def sweep(radii):
        return jaxmpcd.sweep(dish(4), key(), {RADIUS: radii}, steps=1, observe=density).values

    with pytest.warns(UserWarning, match="solids.0.radius is traced"):
        jax.eval_shape(sweep, jnp.array([3.0, 4.0]))


@pytest.mark.long
def test_a_fit_of_a_colloid_in_a_mixture_keeps_the_density_of_each_species():
    def particles(frame):
        return (frame.density * frame.concentration[..., 1]).sum()

    species, colloids = [Species(0.75), Species(0.25, mass=2)], [Colloid((5, 4), 2)]
    model = Model((10, 8), nematic=False, species=species, colloids=colloids, tracers=3)
    wanted, brief = {particles: 5 * (80 - np.pi * 2.6**2)}, {"warmup": 3, "steps": 4, "every": 2}
    result = jaxmpcd.fit(model, key(), {"colloids.0.radius": (1, 3)}, wanted, **brief)
    assert result.fitted["colloids.0.radius"].mean == pytest.approx(2.6, abs=0.05)
    assert sum(result.model.populations) == result.frame.density.sum()


@pytest.mark.long
def test_the_config_of_a_fitted_shape_gives_what_the_fit_reported(cli):
    Path("f.toml").write_text(
        "size = 12\nnematic = false\nwarmup = 200\nsteps = 600\nevery = 10\n[[solids]]\n"
        "shape = 'disc'\ncentre = [6, 6]\nradius = 5\ncomplement = true\nspin = 0.2\n"
        "[fit]\nvary = ['solids.0.radius']\ntargets = { flow_speed = 0.5 }\n"
        "bounds = { 'solids.0.radius' = [2.5, 5.4] }"
    )
    cli("fit f.toml --out fit")
    cli("run fit/fitted.toml --steps 3000 --out again")
    # The fluid turns rigidly, so its rms speed is ωR/√2.
    assert summary_of("fit")["fitted"][RADIUS]["mean"] == pytest.approx(2.5 * 2**0.5, rel=0.06)
    for name in "flow_speed", "rms_speed", "density_std":
        fitted, again = (summary_of(folder)[name] for folder in ("fit", "again"))
        assert abs(fitted["mean"] - again["mean"]) < 5 * np.hypot(fitted["error"], again["error"])
