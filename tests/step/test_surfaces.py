"""Ellipses, waves, moving and selective surfaces, many colloids, and tracers."""

import dataclasses
import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import history, key, rng, run
from scipy.special import gamma

import jaxmpcd
from jaxmpcd import Ball, Box, Colloid, Ellipsoid, InputError, Model, Solid, Species, WavyPlane
from jaxmpcd._model.geometry import nearby
from jaxmpcd._numerics.vector import Vector
from jaxmpcd._step.step import run_stages


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "size", "volume"),
    [
        (Ellipsoid([1, 9], [7, 3]), (20, 14), np.pi * 21),
        (Ellipsoid([9, 7], [6, 4], power=16), (20, 14), 96 * gamma(17 / 16) ** 2 / gamma(9 / 8)),
        (Ellipsoid([9, 7], [5, 5], ripple=0.3, lobes=5), (20, 14), np.pi * 25),
        (Ellipsoid([5, 0, 5], [4, 2, 3]), (10, 6, 9), 32 * np.pi),
        (Ellipsoid([5, 0, 5], [4, 1, 3], axis="y"), (10, 6, 9), 72 * np.pi),
    ],
)
def test_ellipsoids_have_their_volumes(shape, size, volume):
    geometry = Model(size, solids=[Solid(shape)]).geometry
    assert np.prod(size) - geometry.volume() == pytest.approx(volume, rel=0.015)


def test_a_wavy_plane_holds_the_fluid_above_its_wave():
    floor = Solid(WavyPlane([3, 3], [0, 2], amplitude=2, wavelength=10))
    model = Model((20, 9), density=10, nematic=False, walls=["y"], solids=[floor], force=[0.1, 0])
    x, y = run(model, jaxmpcd.init(model, key()), 200).position
    assert 0 < (y - 3 - 2 * jnp.cos(2 * np.pi * (x - 3) / 10)).min() < 0.1
    with pytest.raises(InputError, match="periodic along x"):
        Model((24, 9), walls=["y"], solids=[floor])


@pytest.mark.slow
def test_a_spinning_container_takes_its_fluid_round_with_it():
    model = Model((13, 14), nematic=False, solids=[Solid(~Ball([6, 7], 5), spin=0.1)])
    _, frames = history(model, run(model, jaxmpcd.init(model, key()), 500), 40, 20)
    x, y = np.indices(model.size) + 0.5 - np.array([6, 7])[:, None, None]
    count, (u, v) = frames.density * (x**2 + y**2 < 18), np.moveaxis(frames.velocity, -1, 0)
    spin = (count * (x * v - y * u)).sum() / (count * (x**2 + y**2)).sum()
    assert spin == pytest.approx(0.1, abs=0.01)  # the error is 0.002


@pytest.mark.slow
def test_a_sliding_slab_drags_the_fluid_and_one_that_would_pump_is_refused():
    slab = Box([4, 0], [8, 2])
    model = Model((8, 7), nematic=False, solids=[Solid(slab, velocity=[0.5, 0])])
    state = run(model, jaxmpcd.init(model, key()), 400)
    assert state.velocity[0].mean() == pytest.approx(0.5, abs=0.15)  # the error is 0.035
    for solid in Solid(slab, velocity=[0, 0.5]), Solid(Ellipsoid([4, 3], [3, 2]), spin=1):
        with pytest.raises(InputError, match="must lie along its surface"):
            Model((8, 7), solids=[solid])


@pytest.mark.slow
def test_species_keep_to_their_own_sides_with_their_own_order():
    left, right = Box([4, 3], [8, 6]), Box([12, 3], [8, 6])
    solids = [Solid(right, slip=True, ignored_by=0), Solid(left, slip=True, ignored_by=1)]
    species = [Species(0.5, alignment=0), Species(0.5)]
    model = Model((16, 6), activity=0, species=species, solids=solids)
    assert sum(model.populations) == pytest.approx(20 * 96, rel=0.04)
    _, frames = history(model, jaxmpcd.init(model, key()), 5, 40)
    np.testing.assert_array_equal(frames.concentration[:, :8, :, 0], 0)
    np.testing.assert_array_equal(frames.concentration[:, 8:, :, 1], 0)
    assert frames.order[:, 10:14].mean() < 0.3 < 0.8 < frames.order[:, 2:6].mean()
    with pytest.raises(InputError, match="names species 2"):
        Model((16, 6), species=species, solids=[Solid(left, ignored_by=2)])


@pytest.mark.slow
@pytest.mark.parametrize("size", [(23, 18), (10, 9, 9)])
def test_many_colloids_give_what_a_search_of_all_would(size, monkeypatch):
    lattice = itertools.product(*(np.arange(0.3, n - 3, 4.4) for n in size))
    radii = iter(rng().uniform(1.3, 2, 100))
    colloids = [Colloid(place, next(radii), anchoring="planar") for place in lattice]
    model = Model(size, density=8, colloids=colloids)
    state = jaxmpcd.init(model, key())
    moving = rng().normal(0, 0.1, state.colloids.velocity.shape).astype("f4")
    state = state.replace(colloids=dataclasses.replace(state.colloids, velocity=moving))

    placed, domain = model.geometry.place(state.colloids), model.geometry.domain
    grid = jaxmpcd._numerics.grid.fixed_grid(domain)
    index, safe, *_ = jax.jit(lambda x: nearby.find_nearest_colloids(x, grid, domain))(placed)
    everyone = placed.pose(jnp.arange(len(colloids))[:, None])
    distance = np.array(everyone.bound(Vector(x[None] for x in grid.centres()), domain))
    np.put_along_axis(distance, np.array(index), np.inf, 0)
    assert (distance.min(0) >= safe - 1e-5).all() and np.median(safe) > 1.3

    if len(size) == 2:
        local = run(model, state, 1)
        monkeypatch.setattr(nearby, "are_ranked", lambda _: False)
        plain = jax.jit(run_stages)(model, state)
        assert np.quantile(np.abs(local.velocity - plain.velocity), 0.998) < 1e-3
        np.testing.assert_allclose(local.colloids.spin, plain.colloids.spin, atol=1e-3)
        assert model.geometry.clearance(Vector(local.position), local.colloids).min() > 0


@pytest.mark.long
def test_tracers_follow_their_particles_through_laps_and_reordering():
    chosen = [7, 0, 30]
    model = Model((5, 4), density=2, nematic=False, walls=["y"], force=[1, 0], tracers=chosen)
    state = jaxmpcd.init(model, key())
    path = np.asarray(state.position[:, chosen], float)
    for _ in range(150):
        order = rng().permutation(40)
        state = state.replace(**jax.tree.map(lambda x, order=order: x[..., order], state.particles))
        state = run(model, state, 1)
        now = np.asarray(state.position)[:, np.argsort(state.identity)[chosen]]
        path += (now - path + [[2.5], [2]]) % [[5], [4]] - [[2.5], [2]]
    assert path[0].mean() > 5
    np.testing.assert_allclose(jaxmpcd.fields(model, state).tracer_position, path.T, atol=1e-4)
