"""The laws of motion that polymers and swimmers share."""

import jax.numpy as jnp
import numpy as np
import pytest
from helpers import in_3d, key, run

import jaxmpcd
from jaxmpcd import Model, Polymer, Swimmer

MASS = 10
SWIMMER = {"diameter": 2, "bond_scale": 2, "head_mass": MASS, "middle_mass": MASS}


def drop(model):
    """The fluid in the middle of the box, where no face takes its angular momentum."""
    state = jaxmpcd.init(model, key())
    return state.replace(position=state.position / 2 + jnp.array(model.size)[:, None] / 4)


def angular_momentum(part, mass=1):
    return mass * np.cross(in_3d(part.position.T), in_3d(part.velocity.T)).sum(0)


@pytest.mark.parametrize("size", [(14, 12), pytest.param((14, 12, 12), marks=pytest.mark.slow)])
def test_angular_momentum_is_conserved_among_fluid_and_beads(size):
    swimmer = Swimmer(thrust=0, position=[7, 4.5, 6][: len(size)], **SWIMMER)
    parts = {"polymers": [Polymer(6, layout="hairpin")], "swimmers": [swimmer]}
    model = Model(size, density=4, nematic=False, **parts)
    first = drop(model)
    before, after = (
        angular_momentum(s) + sum(angular_momentum(getattr(s, name), MASS) for name in parts)
        for s in (first, run(model, first, 3))
    )
    np.testing.assert_allclose(after, before, atol=0.05)  # the beads and the fluid trade about 50


@pytest.mark.slow
def test_the_fluid_takes_the_opposite_of_the_directors_torque_on_a_chain():
    rod = Polymer(5, layout="rod", direction=[0.8, 0.6], coupling=5, rod_response=0)
    model = Model((12, 10), activity=0, polymers=[rod])
    first, uncoupled = drop(model), model.replace(**{"polymers.0.coupling": 0})
    coupled, free = (run(m, first, 1) for m in (model, uncoupled))
    on_chain = angular_momentum(coupled.polymers, MASS) - angular_momentum(free.polymers, MASS)
    on_fluid = angular_momentum(coupled) - angular_momentum(free)
    impulse = 4 * 5 * np.arctan(4 / 3) * 0.1  # k ψ dt on each of four bonds, toward y
    assert on_chain[2] == pytest.approx(impulse, rel=0.06)  # thermal motion changes ψ by 1%
    assert on_fluid[2] == pytest.approx(-impulse, rel=1e-3)


@pytest.mark.slow
def test_the_body_force_speeds_up_beads_as_it_does_the_fluid():
    parts = {"polymers": [Polymer(4)], "swimmers": [Swimmer(**SWIMMER)]}
    model = Model((9, 8), density=4, nematic=False, force=[2, -1], **parts)
    state = jaxmpcd.init(model, key())
    forced, free = (run(m, state, 1) for m in (model, model.replace(force=[0, 0])))
    for name in parts:
        gain = getattr(forced, name).velocity - getattr(free, name).velocity
        np.testing.assert_allclose(gain.mean(1), [0.2, -0.1], atol=1e-4)
