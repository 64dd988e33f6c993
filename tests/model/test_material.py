"""The stated constants against measurements, and the way back from them to a model."""

import jax
import numpy as np
import pytest

from experiments.validation import constants
from jaxmpcd import InputError, Model, Polymer, Species, from_continuum, material
from jaxmpcd._io.config.build import model_of
from jaxmpcd._io.config.validation import validate

CASES = [4, *(pytest.param(i, marks=pytest.mark.long) for i in (2, 11))]


@pytest.mark.parametrize("case", CASES)
def test_the_stated_constants_are_those_measured(case):
    """The measurements are good to 1.5% for the viscosity and 3% for the diffusivity."""
    row = constants.compare(constants.SETTINGS[case])
    tolerances = {"viscosity": 0.07, "diffusivity": 0.13, "active_stress": 0.08, "order": 0.06}
    for name, tolerance in (tolerances | {"flow_alignment": 0.08}).items():
        assert row[f"{name}_stated_over_measured"] == pytest.approx(1, abs=tolerance), name


@pytest.mark.parametrize("name", ["relaxation", "alignment", "dt", "activity"])
def test_it_is_differentiable(name):
    model = Model(8, relaxation=0.2)

    def length(value):
        return material(model.replace(**{name: value})).active_length

    at = float(getattr(model, name))
    difference = (length(1.05 * at) - length(0.95 * at)) / (0.1 * at)
    assert jax.grad(length)(at) == pytest.approx(float(difference), rel=0.03)


def test_it_prints_what_a_fluid_has():
    assert "steps for a turnover" in repr(material(Model(8, friction=0.1)))
    assert "active_length" not in repr(material(Model(8, activity=0)))
    assert "diffusivity" not in repr(material(Model(8, nematic=False)))


def test_a_mixture_has_the_mean_stress():
    half = material(Model(8, species=[Species(0.5), Species(0.5, activity=0)]))
    assert 2 * half.active_stress == pytest.approx(float(material(Model(8)).active_stress))


@pytest.mark.parametrize(
    ("settings", "doubt"),
    [({"density": 3}, "density is 3"), ({"alignment": 4}, "alignment over kT is 4"),
     ({"dt": 1}, "mean free path"), ({"polymers": [Polymer(4)]}, "solvent")],
)  # fmt: skip
def test_it_warns_outside_its_range(settings, doubt):
    with pytest.warns(UserWarning, match=doubt):
        material(Model(8, **settings))


@pytest.mark.filterwarnings("error:The material")
@pytest.mark.parametrize("size", [(24, 16), (8, 8, 8)])
def test_the_way_back_gives_the_numbers_asked_for(size):
    wanted = {"active_length": 1.7, "flow_alignment": 0.6, "screening_length": 5}
    fluid = material(from_continuum(size, **wanted, contractile=True, walls=["y"], mass=2))
    for name, value in wanted.items():
        assert getattr(fluid, name) == pytest.approx(value, rel=1e-4)
    assert fluid.active_stress < 0


@pytest.mark.parametrize(
    ("asked", "message"),
    [({"reynolds": 0.01}, "reynolds = 0.01 cannot be reached.*least"),
     ({"mach": 1e-3}, "mach = 0.001 cannot be reached"), ({"active_length": 0.1}, "five cells"),
     ({"temperature": 1}, "chooses temperature")],
)  # fmt: skip
def test_the_way_back_says_what_cannot_be_reached(asked, message):
    with pytest.raises(InputError, match=message):
        from_continuum(8, **{"active_length": 1} | asked)


def test_a_config_stores_the_plain_parameters(warnings):
    config = validate({"size": 8, "density": 30, "continuum": {"active_length": 2}, "tumbling": 3})
    assert "continuum" not in config.settings() and config.tumbling == 3
    assert "tumbling is given" in warnings[0]
    np.testing.assert_allclose(material(model_of(config)).active_length, 2, rtol=0.02)
