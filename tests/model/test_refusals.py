"""What the constructor refuses is refused however it gets in."""

import equinox as eqx
import jax.numpy as jnp
import pytest
from helpers import key

import jaxmpcd
from jaxmpcd import Annulus, Ball, Colloid, InputError, Model, Pattern, Solid, Species, Walls

MODEL = Model(
    (16, 12),
    force=(0, 0),
    walls=[Walls("y", velocity=[(0, 0), (1, 0)])],
    solids=[Solid(Ball((12, 6), 2))],
    colloids=[Colloid((4, 6), 2)],
    pattern=Pattern(Annulus((8, 6), 2, 4)),
)
BAD_NUMBERS = [
    ("dt", -0.1, "dt must be positive"),
    ("colloids.0.radius", 5.9, "Colloid 0"),
    ("solids.0.shape.radius", 30.0, "no fluid"),
    ("pattern.region.inner", 5.0, "outer − inner"),
]


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        *BAD_NUMBERS,
        ("force", (1, 2, 3), "needs 2 components"),
        ("walls.0.velocity", [(0, 1), (0, 0)], "their own plane"),
        ("colloids.0.position", (4, 20), "inside a wall"),
    ],
)
def test_replace(name, value, message):
    with pytest.raises(InputError, match=message):
        MODEL.replace(**{name: value})


@pytest.mark.parametrize(("name", "value", "message"), BAD_NUMBERS)
def test_sweeps_and_fits(name, value, message):
    with pytest.raises(InputError, match=message):
        jaxmpcd.sweep(MODEL, key(), {"activity": [0.1], name: [1.0, value]}, steps=1)
    with pytest.raises(InputError, match=message):
        jaxmpcd.fit(MODEL, key(), {name: (value, 0.2)}, {"order": 0.5})


def test_a_spread_that_leaves_the_range():
    with pytest.raises(InputError, match="too wide for dt"):
        jaxmpcd.steady_derivative(MODEL, key(), jaxmpcd.fields, "dt", spread=1.5)


def test_a_leaf_changed_by_hand():
    state = jaxmpcd.init(MODEL, key())
    model = eqx.tree_at(lambda m: m.temperature, MODEL, jnp.array(-1.0))
    for door in (
        lambda: jaxmpcd.init(model, key()),
        lambda: jaxmpcd.simulate(model, state, 1),
        lambda: jaxmpcd.sweep(model, key(), steps=1),
        lambda: jaxmpcd.steady_mean(model, key(), jaxmpcd.fields),
        lambda: jaxmpcd.fit(model, key(), "activity", {"order": 0.5}),
    ):
        with pytest.raises(InputError, match="temperature must be positive"):
            door()


@pytest.mark.parametrize(
    ("parts", "leaf", "message"),
    [
        ({"frank_constant": 1}, lambda m: m.frank_constant, "too large for the step"),
        ({"colloids": [Colloid((4, 4), 2, trap=1)]}, lambda m: m.colloids[0].trap, "too stiff"),
        ({"surface_tension": 20, "species": [Species()] * 2}, lambda m: m.dt, "mean free path"),
    ],
)
def test_a_leaf_changed_by_hand_beyond_what_the_step_can_follow(parts, leaf, message):
    model = eqx.tree_at(leaf, Model(8, **parts), jnp.array(1e6))
    for _ in range(2):
        with pytest.raises(InputError, match=message):
            jaxmpcd.init(model, key())


def test_a_state_that_does_not_suit_the_model():
    state = jaxmpcd.init(MODEL, key())
    for bad, message in [
        (state.replace(position=state.position + jnp.array([[3.0], [0]])), "where the model has"),
        (state.replace(position=state.position + jnp.array([[64.0], [0]])), "far outside"),
        (state.replace(velocity=state.velocity / 0), "not finite"),
        (state.replace(orientation=2 * state.orientation), "unit vectors"),
        (state.replace(step=jnp.int32(2**31 - 2)), "would pass the limit"),
    ]:
        with pytest.raises(InputError, match=message):
            jaxmpcd.simulate(MODEL, bad, 5)
    for door in jaxmpcd.step, jaxmpcd.fields:
        with pytest.raises(InputError, match="array of shape"):
            door(Model((16, 12)), jaxmpcd.init(Model(8), key()))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"nematic": "no"}, "True or False"),
        ({"solids": [Ball((4, 4), 1)]}, "takes Solid objects"),
        ({"pattern": 0.5}, "Pattern or a function"),
    ],
)
def test_the_wrong_kind_of_thing(settings, message):
    with pytest.raises(InputError, match=message):
        Model(8, **settings)
