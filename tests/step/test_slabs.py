"""A box that devices share in slabs."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from devices import (
    assert_same_cold_step,
    by_identity,
    on_enough_devices,
    run,
    slabs_hold,
    slabs_serve,
)
from helpers import Fixed, Fuel, key, rng

import jaxmpcd
from jaxmpcd import Ball, Colloid, Model, Polymer, Solid, Species, Swimmer, Walls
from jaxmpcd._model.geometry.masses import masses

MIXTURE = Model((133, 7), density=11, activity=0.2, species=[Species(0.7), Species(0.3, mass=2)])


@pytest.mark.long
@pytest.mark.parametrize("count", [2, 3, 8])
@on_enough_devices
def test_slabs_keep_every_particle_and_give_the_physics_of_one_device(count):
    even = jaxmpcd.init(MIXTURE, key(), "random")
    assert even.identity.size % count
    heap = even.replace(position=even.position.at[0].multiply(1 / count))
    fast = even.replace(velocity=even.velocity * 30)  # three cells in a step
    mass = np.where(np.arange(even.identity.size) < MIXTURE.populations[0], 1, 2)
    for state in even, heap, fast:
        assert_same_cold_step(count, MIXTURE, state)
        later = run(count, MIXTURE, state, 100)
        np.testing.assert_allclose(by_identity(later, "velocity") @ mass, 0, atol=0.02)
        assert_same_cold_step(count, MIXTURE, later)
    assert count == 2 or not slabs_hold(count, MIXTURE, run(count, MIXTURE, heap, 1))

    def means(count):
        """In a passive fluid that drifts along the ring, so that the cuts go round."""
        passive, state = MIXTURE.replace(activity=0), jaxmpcd.init(MIXTURE, key(count))
        state, rows = run(count, passive, state.replace(velocity=state.velocity + 2), 50), []
        for _ in range(30):
            state = run(count, passive, state, 20)
            heat = (mass * (by_identity(state, "velocity") - 2) ** 2).mean()
            frame = jaxmpcd.fields(passive, state)
            held = count == 1 or slabs_hold(count, passive, state)
            rows.append([heat, frame.order.mean(), held])
        return np.mean(rows, 0)

    (heat, order, held), lone = means(count), means(1)
    assert heat == pytest.approx(1, abs=0.012)  # the error is 0.002
    assert order == pytest.approx(lone[1], abs=0.004)  # and this 0.0007
    assert held > 0.5


@pytest.mark.slow
def test_slabs_of_a_ring_are_cut_where_a_density_wave_leaves_them_even():
    state = jaxmpcd.init(MIXTURE, key(), "random")
    x = state.position[0]
    # Cut at x = 0, the halves of the fluid would be 52 and 81 cells wide.
    wave = state.position.at[0].set((x + 8 * jnp.cos(2 * jnp.pi * x / 133)) % 133)
    state = state.replace(position=wave)
    assert slabs_hold(2, MIXTURE, run(2, MIXTURE, state, 1))
    assert_same_cold_step(2, MIXTURE, state)


@pytest.mark.long
@pytest.mark.parametrize("count", [5])
@on_enough_devices
def test_slabs_serve_a_3d_box_with_walls_across_them_and_a_solid(count):
    solid = Solid(Ball([2, 2, 33], 1.5), anchoring="planar")
    model = Model(
        (4, 5, 83), density=9, walls=[Walls("z", anchoring="homeotropic")], solids=[solid]
    )
    state = jaxmpcd.init(model, key(), "random")
    assert slabs_hold(count, model, run(count, model, state, 1))
    assert_same_cold_step(count, model, run(count, model, state, 60))
    assert_same_cold_step(count, model, state.replace(step=state.step + 1))  # too late for a deal


@pytest.mark.long
@pytest.mark.parametrize("count", [2])
def test_colloids_on_the_cuts_trade_momentum_with_both_slabs(count):
    model = Model((80, 8), density=10, colloids=[Colloid([0.5, 4], 2), Colloid([40, 4], 2.5)])
    state = run(count, model, jaxmpcd.init(model, key()), 100)
    assert slabs_serve(count, model, state)
    assert_same_cold_step(count, model, state)
    states = [run(count, model, state, steps) for steps in (0, 5, 10)]
    carried = np.array([s.colloids.velocity for s in states]) @ np.asarray(masses(model)[0])
    assert np.abs(carried).max() > 1
    fluid = [by_identity(s, "velocity").sum(1) for s in states]
    np.testing.assert_allclose(fluid, -carried, atol=0.02)


@pytest.mark.long
@pytest.mark.parametrize("derivative", ["mean", "fixed-seed"])
def test_derivatives_pass_through_slabs(derivative):
    model = Model((81, 5), density=11, temperature=1e-12, nematic=False, angular_momentum=False)
    state = jaxmpcd.init(model, key())
    wave = jnp.sin(2 * jnp.pi * (jnp.arange(81) + 0.5) / 81)[:, None]

    def loss(push, devices):
        moving = state.velocity.at[0].set(push * jnp.cos(2 * jnp.pi * state.position[0] / 81))
        options = {"devices": devices, "derivative": derivative}
        last, _ = jaxmpcd.simulate(model, state.replace(velocity=moving), 4, **options)
        frame = jaxmpcd.fields(model, last)
        return ((frame.density + frame.velocity[..., 0] ** 2) * (wave + 1)).mean()

    split = jax.grad(loss)(0.5, jax.devices()[:2])
    np.testing.assert_allclose(split, jax.jvp(lambda p: loss(p, None), (0.5,), (1.0,))[1], 2e-3)


@pytest.mark.long
@pytest.mark.parametrize("count", [5])
@on_enough_devices
def test_beads_and_tracers_are_shared_by_slabs_and_by_tiles(count):
    swimmers = [Swimmer(8, diameter=2, bond_scale=2)]
    parts = {"polymers": [Polymer(12, count=5)], "swimmers": swimmers, "tracers": 50}
    model = Model((90, 7), density=9, **parts)
    unsorted = jaxmpcd.init(model, key())
    later = run(count, model, unsorted, 60)
    assert slabs_serve(count, model, later)
    np.testing.assert_array_equal(later.tracers.position, by_identity(later, "position")[:, :50])
    cold = model.replace(temperature=1e-12)
    for state in later, unsorted.replace(step=unsorted.step + 1):
        split, whole = (run(n, cold, state, 1) for n in (count, 1))
        for name in "polymers", "swimmers":
            found, expected = (getattr(own, name).velocity for own in (split, whole))
            assert np.abs(expected).max() > 0.01
            np.testing.assert_allclose(found, expected, atol=2e-3)


@pytest.mark.long
@pytest.mark.parametrize(("count", "walls"), [(3, []), (3, ["x"]), (8, ["y"])])
@on_enough_devices
def test_couplings_act_in_slabs_as_on_one_device(count, walls):
    scalars, vectors = rng().uniform(0, 2, (2, 133, 7)), rng(1).normal(size=(2, 133, 7, 2))
    maps = dict(zip(("activity", "friction", "force", "field"), (*scalars, *vectors)))
    model = dataclasses.replace(MIXTURE, walls=walls, couplings=[Fuel(0.5), Fixed(maps)])
    even = jaxmpcd.init(model, key(), "random")
    heap = even.replace(position=even.position.at[0].multiply(1 / count))
    for state in even, heap:
        assert_same_cold_step(count, model, state)
        split, whole = (run(n, model, state, 1).memory[0] for n in (count, 1))
        np.testing.assert_allclose(split, whole, rtol=1e-5)
    assert slabs_serve(count, model, even)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:.*heats")
@pytest.mark.parametrize("count", [2, 5])
@on_enough_devices
def test_elastic_forces_reach_across_the_cuts(count):
    parts = {
        "walls": [Walls("y", easy_axis=(1, 1), anchoring_length=1)],
        "colloids": [Colloid([x, 6], 2, anchoring="homeotropic") for x in (0.5, 27, 66)],
        "couplings": [jaxmpcd.Forces(10), Fixed({"stress": rng().normal(size=(133, 12, 2, 2))})],
    }
    model = Model((133, 12), density=11, frank_constant=3, bend_ratio=2, **parts)
    even = jaxmpcd.init(model, key(), (1, 0))
    even = run(count, model, even, 20)
    assert slabs_serve(count, model, even)
    mixed = rng().permutation(even.identity.size)  # no slab holds these, so tiles take them
    strewn = even.replace(**jax.tree.map(lambda x: np.asarray(x)[..., mixed], even.particles))
    for state in even, strewn.replace(step=even.step + 1):
        assert_same_cold_step(count, model, state)
        cold = model.replace(temperature=1e-12)
        split, whole = (run(n, cold, state, 1).memory[0]["impulses"] for n in (count, 1))
        np.testing.assert_allclose(split, whole, rtol=1e-3, atol=0.5)


def test_two_slabs_take_the_step_of_one_device():
    model = Model((96, 3), density=8)
    state = jaxmpcd.init(model, key(), "random")
    order = np.argsort(state.position[0])  # so that each device has the particles of its slab
    state = state.replace(**jax.tree.map(lambda x: x[..., order], state.particles))
    assert slabs_hold(2, model, state)
    assert_same_cold_step(2, model, state)
