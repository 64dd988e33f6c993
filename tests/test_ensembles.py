"""Sweeps, steady-state derivatives and fits, in the library."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from helpers import key, rng

import jaxmpcd
from jaxmpcd import InputError, Model
from jaxmpcd._calibration.search import Search

MODEL = Model((8, 6))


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


@pytest.fixture
def toy(monkeypatch):
    """Replaces the fluid by power laws with 6% noise, to try the search itself many times."""
    noise = rng()

    def measure(self, states, points, warmup):
        p = {"activity": 0.15, "alignment": 10.0, "tumbling": 2.0}
        p |= {k.name: k.value(z) for k, z in zip(self.knobs, points.T)}
        ratio = p["activity"] / p["alignment"] * 10 + 0 * points[:, 0]
        laws = {
            "defect_spacing": np.where(ratio < 0.04, 1e3, 4 * ratio**-0.5),
            "velocity_length": 3 * ratio**-0.5,
            "order": 1 - 1.2 / p["alignment"] + 0 * ratio,
        }
        scatter = [0.002 if t.name == "order" else 0.06 for t in self.targets]
        values = np.stack([laws[t.name] for t in self.targets], 1)
        values = np.minimum(values * noise.lognormal(0, scatter, values.shape), 48)
        return states, values, {"box": np.full((len(values), 1), 48)}

    monkeypatch.setattr(Search, "measure", measure)
    monkeypatch.setattr("jaxmpcd._calibration.search.init", lambda model, key, start: 0)
    return lambda vary, targets, **start: jaxmpcd.fit(Model(48, **start), key(), vary, targets)


@pytest.mark.parametrize("start", [0.01, 0.9])
def test_the_stated_uncertainty_is_the_scatter_of_repeated_fits(toy, start):
    fits = [toy("activity", {"defect_spacing": 10.0}, activity=start) for _ in range(40)]
    assert sum(fit.converged for fit in fits) >= 38
    values, errors = np.array([fit.fitted["activity"] for fit in fits if fit.converged]).T
    assert values.mean() == pytest.approx(0.16, rel=0.03)
    assert 0.6 < values.std() / np.sqrt(np.mean(errors**2)) < 1.6


def test_two_parameters_are_found_together(toy):
    fit = toy(["activity", "alignment"], {"defect_spacing": 10.0, "order": 0.8}, activity=0.3)
    assert fit.converged
    assert fit.fitted["alignment"].mean == pytest.approx(6, rel=0.02)
    assert fit.fitted["activity"].mean == pytest.approx(0.096, rel=0.12)


@pytest.mark.parametrize(
    ("vary", "targets", "status", "words"),
    [
        ("activity", {"defect_spacing": 2.0}, "unreachable", "Out of reach"),
        ({"activity": (0.1, 0.2)}, {"defect_spacing": 20.0}, "unreachable", "within bounds"),
        (
            "activity",
            {"defect_spacing": 8.0, "velocity_length": 12.0},
            "unreachable",
            "Out of reach",
        ),
        ("tumbling", {"defect_spacing": 10.33}, "undetermined", "do not depend on tumbling"),
        (
            ["activity", "alignment"],
            {"defect_spacing": 8.0, "velocity_length": 6.0},
            "undetermined",
            "apart",
        ),
    ],
)
def test_a_hopeless_fit_says_why_and_is_not_converged(toy, vary, targets, status, words):
    fits = [toy(vary, targets) for _ in range(10)]
    assert not any(fit.converged for fit in fits)
    assert sum(fit.status == status and words in fit.message for fit in fits) >= 7
    assert all(error is None for fit in fits for _, error in fit.fitted.values())


@pytest.mark.parametrize(
    ("vary", "targets", "message"),
    [
        ("activity", {"defect_spacing": 0.5}, "out of reach"),
        ("activity", {"defect_spacing": 9}, "out of reach"),
        (["activity", "alignment"], {"order": 0.5}, "cannot tell activity and alignment apart"),
        ("activty", {"order": 0.5}, "Did you mean activity"),
        ("activity", {"defect_spaceing": 3}, "Did you mean defect_spacing"),
        ({"activity": (0.2, 0.3)}, {"order": 0.5}, "not within its bounds"),
        ("density", {"order": 0.5}, "number of particles"),
    ],
)
def test_an_ill_posed_fit_is_refused(vary, targets, message):
    with pytest.raises(InputError, match=message):
        jaxmpcd.fit(MODEL, key(), vary, targets)
