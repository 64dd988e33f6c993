"""Parameters and their checks."""

import warnings

import equinox as eqx
import jax
import jax.numpy as jnp
import pytest
from helpers import key

import jaxmpcd
from jaxmpcd import Model
from jaxmpcd._model.model import parameters

MODEL = Model((8, 6))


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


def test_a_model_prints_its_values():
    solid = jaxmpcd.Solid(~jaxmpcd.Ball((4, 3), 2.5))
    text = repr(Model((8, 6), activity=0.07, force=(0.1, 0), solids=[solid]))
    for words in "activity=0.07,", "force=[0.1, 0],", "~Ball(centre=[4, 3], radius=2.5)":
        assert words in text
    assert "friction=None" not in text


def test_a_rotational_friction_that_would_heat_or_drive_the_fluid_is_warned_of():
    with pytest.warns(UserWarning, match="rotational_friction = 1 .* harmless up to 0.3"):
        jaxmpcd.Model(8, rotational_friction=1)
    with warnings.catch_warnings(action="error"):
        model = jaxmpcd.Model(8, rotational_friction=0.3)
        jaxmpcd.Model(8, rotational_friction=5, nematic=False)
    with pytest.warns(UserWarning, match="harmless up to 0.15"):
        model.replace(temperature=0.25)
