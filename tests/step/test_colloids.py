"""Mobile colloids."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import history, key, run

import jaxmpcd
from jaxmpcd import Colloid, Model
from jaxmpcd._jobs.run.layout import in_full, record
from jaxmpcd._model.geometry.masses import masses


@pytest.mark.slow
@pytest.mark.parametrize("size", [(16, 12), (10, 7, 7)])
def test_fluid_and_colloids_together_keep_their_momentum(size):
    pair = [Colloid((x, 4, 4)[: len(size)], 2, anchoring="planar") for x in (0.5, 5)]
    model = Model(size, activity=0.2, colloids=pair)
    state = run(model, jaxmpcd.init(model, key()), 300)
    carried = state.colloids.velocity @ masses(model)[0]
    assert np.abs(carried).max() > 1
    np.testing.assert_allclose(state.velocity.sum(1) + carried, 0, atol=0.05)


@pytest.mark.long
def test_a_colloid_has_half_kt_for_each_degree_of_freedom():
    model = Model(
        16, nematic=False, colloids=[Colloid((x, y), 2.5) for x in (4, 12) for y in (4, 12)]
    )
    motion = history(model, jaxmpcd.init(model, key()), 3000, 8, lambda _, s: s.colloids)[1]
    mass, moment = masses(model)
    # The total momentum is zero, which takes the colloid's share of the mass from its energy.
    share = mass[0] / (sum(model.populations) + mass.sum())
    assert mass[0] * np.mean(motion.velocity**2) / (1 - share) == pytest.approx(1, rel=0.1)
    assert moment[0][0][0] * np.mean(motion.spin**2) == pytest.approx(1, rel=0.13)  # it runs 6% hot


@pytest.mark.slow
@pytest.mark.parametrize("weight", [4, 1, 0.4])
def test_a_colloid_settles_where_the_fluid_is_as_dense_as_itself(weight):
    colloid = Colloid((8, 8), 2, mass=weight * 80 * np.pi)
    model = Model(16, nematic=False, walls=["x", "y"], force=(0, -0.2), colloids=[colloid])
    state = run(model, jaxmpcd.init(model, key()), 1000)
    height = history(model, state, 50, 40, lambda _, s: s.colloids.position[1, 0])[1].mean()
    level = np.log(3.2 / (1 - np.exp(-3.2)) / weight) / 0.2  # by the barometric formula
    assert height == pytest.approx(max(level, 2.3), abs=1)


@pytest.mark.slow
def test_force_and_friction_act_on_fluid_and_colloid_alike():
    model = Model(
        (12, 9), nematic=False, force=(0.2, 0), friction=0.1, colloids=[Colloid((6, 4), 3)]
    )
    state = run(model, jaxmpcd.init(model, key()), 400)
    mass = masses(model)[0][0]
    momentum = state.velocity[0].sum() + mass * state.colloids.velocity[0, 0]
    speed = 0.2 / 0.1 * (1 - np.exp(-4))
    assert momentum / (state.identity.size + mass) == pytest.approx(speed, rel=0.02)


def test_a_held_colloid_waits_and_one_with_its_own_force_follows_it():
    colloid = Colloid((6, 4), 2, mass=1e7, force=(0, 0.1), held=30)
    model = Model((12, 9), nematic=False, force=(0.05, 0), colloids=[colloid])
    state = run(model, jaxmpcd.init(model, key()), 30)
    np.testing.assert_array_equal(state.colloids.position[:, 0], [6, 4])
    np.testing.assert_allclose(run(model, state, 20).colloids.position[:, 0], [6, 4.2], atol=1e-3)


@pytest.mark.slow
def test_a_colloid_far_from_home_moves_and_turns_as_one_nearby():
    model = Model(16, nematic=False, colloids=[Colloid((0, 8), 2, mass=1e9)])
    state, far = jaxmpcd.init(model, key()), 2.0**23
    bodies = dataclasses.replace(
        state.colloids,
        position=jnp.array([[far], [8]]),
        velocity=jnp.array([[0.05], [0]]),
        rotation=jnp.array([[far]]),
        spin=jnp.array([[0.03]]),
    )
    state = run(model, state.replace(colloids=bodies), 1050)
    frame = in_full(jax.device_get(record(model, state, jaxmpcd.fields)))
    assert frame["colloid_position"][0, 0] - far == pytest.approx(5.25, abs=0.01)
    assert frame["colloid_rotation"][0, 0] - far == pytest.approx(3.15, abs=0.01)
    x, y = np.asarray(state.position)
    assert 1.99 < np.hypot(x - 5.25, y - 8).min() < 2.05


def test_a_held_disc_stays_still_when_another_strikes_it():
    striker = Colloid((6, 6), 2, mass=1e4, velocity=(1, 0))
    model = Model(
        (24, 12),
        density=1,
        nematic=False,
        colloids=[striker, Colloid((11, 6), 2, mass=1e4, held=99)],
    )
    bodies = run(model, jaxmpcd.init(model, key()), 20).colloids
    np.testing.assert_array_equal(bodies.position[:, 1], [11, 6])
    assert bodies.velocity[0, 0] == pytest.approx(-1, abs=0.05)
