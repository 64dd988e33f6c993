"""Fits, in the library."""

import numpy as np
import pytest
from helpers import key, rng

import jaxmpcd
from jaxmpcd import InputError, Model
from jaxmpcd._io.config.build import model_of
from jaxmpcd._io.config.validation import validate
from jaxmpcd._jobs.fit.job import FitJob
from jaxmpcd._jobs.fit.report import _fitted_config
from jaxmpcd._jobs.fit.search import Measured, Search
from jaxmpcd._runner.runner import Session
from jaxmpcd.measure import Estimate

MODEL = Model((8, 6))
SCATTER = {"defect_spacing": 0.06, "velocity_length": 0.06, "rms_speed": 0.06, "order": 0.002}


@pytest.fixture
def toy(monkeypatch):
    """Replaces the fluid by noisy power laws, to try the search itself many times."""
    noise = rng()

    def measure(self, states, points, warmup):
        p = {"activity": 0.15, "alignment": 10.0, "tumbling": 2.0, "temperature": 1.0}
        p |= {k.name: k.value(z) for k, z in zip(self.varied, points.T)}
        ratio = p["activity"] / p["alignment"] * 10 + 0 * points[:, 0]
        laws = {
            "defect_spacing": np.where(ratio < 0.04, 1e3, 4 * ratio**-0.5),
            "velocity_length": 3 * ratio**-0.5,
            "rms_speed": np.maximum(5 * ratio, 1.2),
            "order": 1 - 1.2 * p["temperature"] / p["alignment"] + 0 * ratio,
        }
        scatter = [SCATTER[t.name] for t in self.targets]
        values = np.stack([laws[t.name] for t in self.targets], 1)
        values = np.minimum(values * noise.lognormal(0, scatter, values.shape), 48)
        return Measured(states, values, {"box": np.full((len(values), 1), 48)}, self.model)

    monkeypatch.setattr(Search, "measure", measure)
    monkeypatch.setattr(Search, "frame", lambda *_: None)
    monkeypatch.setattr("jaxmpcd._jobs.fit.search.init", lambda model, key, start: 0)
    return lambda vary, targets, **start: jaxmpcd.fit(Model(48, **start), key(), vary, targets)


@pytest.mark.slow
@pytest.mark.parametrize("start", [0.01, 0.9])
def test_the_stated_uncertainty_is_the_scatter_of_repeated_fits(toy, start):
    fits = [toy("activity", {"defect_spacing": 10.0}, activity=start) for _ in range(100)]
    assert sum(fit.converged for fit in fits) >= 95
    values, errors = np.array([fit.fitted["activity"] for fit in fits if fit.converged]).T
    assert values.mean() == pytest.approx(0.16, rel=0.03)
    assert 0.62 < values.std() / np.sqrt(np.mean(errors**2)) < 1.35


def test_the_error_that_a_target_passes_on_is_not_left_to_a_chance_slope(toy):
    targets = {"order": Estimate(0.88, 0.004), "defect_spacing": Estimate(10.33, 2)}
    fits = [toy("alignment", targets, alignment=9.0) for _ in range(12)]
    errors = np.array([fit.fitted["alignment"].error for fit in fits])
    misses = np.log(errors / (0.004 / (1.2 / 10**2)))
    assert np.sqrt(np.mean(misses**2)) < 0.09  # about 0.04, from the noise of the slope


def test_a_fit_warns_if_it_ends_where_rotational_friction_heats_the_fluid(toy):
    with pytest.warns(UserWarning, match="rotational_friction = 0.2 heats") as seen:
        # The order needs a temperature of 0.25, at which the friction is harmless up to 0.15.
        toy("temperature", {"order": 0.97}, rotational_friction=0.2)
    assert len(seen) == 1


def test_two_parameters_are_found_together(toy):
    fit = toy(["activity", "alignment"], {"defect_spacing": 10.0, "order": 0.8}, activity=0.3)
    assert fit.converged
    assert fit.fitted["alignment"].mean == pytest.approx(6, rel=0.03)
    assert fit.fitted["activity"].mean == pytest.approx(0.096, rel=0.12)
    assert "alignment" in repr(fit) and fit.message in repr(fit)


def test_the_covariance_carries_an_error_that_two_parameters_share(toy):
    # The order fixes the alignment, and the spacing its ratio to the activity.
    targets = {"defect_spacing": 10.0, "order": Estimate(0.8, 0.02)}
    fit = toy(["activity", "alignment"], targets, activity=0.1, alignment=6.5)
    errors = np.array([error for _, error in fit.fitted.values()])
    np.testing.assert_allclose(np.diag(fit.covariance), errors**2)
    assert errors[1] == pytest.approx(0.02 * 6**2 / 1.2, rel=0.2)
    assert fit.covariance[0, 1] / errors.prod() > 0.8


def test_an_error_that_passes_through_two_slopes_is_not_left_to_chance_either(toy):
    targets = {"defect_spacing": 10.0, "order": Estimate(0.8, 0.02)}
    fits = [toy(["activity", "alignment"], targets, activity=0.1, alignment=6.5) for _ in range(16)]
    misses = np.log([fit.fitted["activity"].error / (0.1 * 0.096) for fit in fits])
    assert np.sqrt(np.mean(misses**2)) < 0.27  # about 0.15, from the noise of the slopes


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
    assert sum(fit.converged for fit in fits) <= 1  # noise can pass for a slope
    assert sum(fit.status == status and words in fit.message for fit in fits) >= 7
    assert all(
        error is None for fit in fits for _, error in fit.fitted.values() if fit.status == status
    )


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


@pytest.mark.slow
def test_a_fit_of_a_shape_starts_its_particles_outside_each_shape():
    disc = {"shape": "disc", "centre": [4, 3], "radius": 1}
    table = {"vary": "solids.0.radius", "targets": {"rms_speed": 1}}
    settings = {"size": [8, 6], "nematic": False, "solids": [disc], "steps": 1, "replicas": 4}
    job = FitJob.from_settings(settings | {"fit": table}, Session(None))
    job.prepare(Session(None))
    search = job.search
    x, y = search.measure(search.begin().states, np.full((4, 1), np.log(2)), 0).states.position[0]
    assert np.hypot(x - 4, y - 3).min() > 2


def test_a_fit_leaves_a_plateau(toy):
    fit = toy("activity", {"rms_speed": 1.5})
    assert fit.converged
    assert fit.fitted["activity"].mean == pytest.approx(0.3, rel=0.05)


def test_a_miss_is_stated_and_beyond_a_tenth_decides_the_status(monkeypatch, toy):
    def fit(length):
        targets = {
            "defect_spacing": Estimate(10, 0.1),
            "velocity_length": Estimate(length, 0.04 * length),
        }
        return toy("activity", targets)

    monkeypatch.setitem(SCATTER, "velocity_length", 0.01)
    monkeypatch.setitem(SCATTER, "defect_spacing", 0.01)
    near, far = fit(7.5 * 1.08), fit(7.5 * 1.3)
    assert near.converged
    assert "misses" in near.message and "velocity_length by -" in near.message
    assert far.status == "unreachable"
    assert far.misses["velocity_length"].mean == pytest.approx(-0.21, abs=0.07)


def test_a_curved_response_does_not_pass_for_a_miss(monkeypatch, toy):
    straight = Search.measure

    def curved(self, states, points, warmup):
        found = straight(self, states, points, warmup)
        found.values[:, 0] *= 1 + 4 * (points**2).sum(1)
        return found

    monkeypatch.setattr(Search, "measure", curved)
    fits = [
        toy(["activity", "alignment"], {"defect_spacing": 10.33, "order": 0.88}) for _ in range(8)
    ]
    first = np.mean([fit.history["defect_spacing"][0] for fit in fits])
    assert first == pytest.approx(10.33, rel=0.045)  # the mean of all members is 13.6


@pytest.mark.parametrize(
    "name", ["solids.0.parts.1.radius", "solids.0.shape.shapes.0.shapes.1.radius"]
)
def test_fitted_values_find_their_place_in_a_config(name):
    discs = [{"shape": "disc", "centre": [x, 4], "radius": 1.5} for x in (3, 8, 13)]
    config = validate({"size": [16, 8], "solids": [{"shape": "union", "parts": discs}]})
    values = {name: 2.0, "activity": 0.2}
    fitted = {name: Estimate(value, 0.1) for name, value in values.items()}
    model = model_of(config).replace(**values)
    changed = _fitted_config(jaxmpcd.Fit("converged", "", fitted, model, {}, {}, None, {}), config)
    assert [part.radius for part in changed.solids[0].parts] == [1.5, 2, 1.5]
    assert changed.activity == 0.2
