"""Walls and solids."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import history, key, rng, run, theory_viscosity, with_flow

import jaxmpcd
from jaxmpcd import Ball, Box, Colloid, Model, Solid, Walls
from jaxmpcd._model.geometry.contacts import gaps_between, gaps_to_fixed
from jaxmpcd._numerics.grid import fixed_grid
from jaxmpcd._numerics.vector import Vector
from jaxmpcd._step.boundaries.anchoring import anchor
from jaxmpcd._step.moments import cell_moments

HEIGHT = 12
Y = np.arange(HEIGHT) + 0.5


def layers(model, state):
    """Count, momentum and kinetic energy across the flow, in layers of unit height."""
    y, (vx, vy) = np.asarray(state.position[1]).astype(int), np.asarray(state.velocity)
    return np.array([np.bincount(y, weights, HEIGHT) for weights in (None, vx, vy**2)])


def steady_profiles(model):
    state = run(model, jaxmpcd.init(model, key()), 2000)
    count, momentum, energy = history(model, state, 500, 10, layers)[1].mean(0)
    return count / model.size[0], momentum / count, energy / count


def test_a_driven_channel_is_parabolic_with_flat_density_and_temperature():
    model = Model((48, HEIGHT), nematic=False, walls=["y"], force=(0.02, 0))
    density, flow, temperature = steady_profiles(model)
    parabola = np.polyfit(Y, flow, 2)
    assert np.abs(np.polyval(parabola, Y) - flow).max() < 0.02 * flow.max()
    assert -0.02 / (2 * parabola[0]) == pytest.approx(theory_viscosity(20, 0.1, 2), rel=0.05)
    # A layer's mean lies 1/12 of the curvature from the value at its middle.
    width = np.ptp(np.roots(parabola - [0, 0, parabola[0] / 12]))
    assert abs(width - HEIGHT) / 2 < 0.25
    np.testing.assert_allclose(density, 20, rtol=0.02)
    np.testing.assert_allclose(temperature, 1, rtol=0.02)


@pytest.mark.slow
def test_couette_flow_is_linear():
    walls = Walls("y", velocity=[(-0.2, 0), (1.0, 0)])
    _, flow, _ = steady_profiles(Model((24, HEIGHT), nematic=False, walls=[walls]))
    np.testing.assert_allclose(flow, -0.2 + 1.2 * Y / HEIGHT, atol=0.035)


def test_slip_walls_take_no_momentum_along_them():
    model = Model((8, 6), walls=[Walls("y", slip=True)])
    state = run(model, with_flow(jaxmpcd.init(model, key()), lambda x, y: 0.5), 300)
    assert state.velocity[0].mean() == pytest.approx(0.5, abs=1e-4)
    assert 0 < state.position[1].min() < state.position[1].max() < 6


@pytest.mark.slow
def test_anchoring_holds_each_wall_its_own_way():
    walls = Walls("y", anchoring=("planar", "homeotropic"))
    model = Model((12, 10), activity=0, walls=[walls])
    _, frames = history(model, run(model, jaxmpcd.init(model, key()), 300), 10, 20)
    upright = np.mean(frames.director[..., 1] ** 2, (0, 1))
    assert upright[0] < 0.1
    assert upright[-1] > 0.9


@pytest.mark.slow
def test_no_particle_enters_a_solid_and_no_colloid_a_wall():
    """A short run of what experiments/validation/containment.py does for 100,000 steps."""
    model = Model(
        (16, 12),
        activity=0.6,
        walls=["x", Walls("y", slip=True)],
        solids=[Solid(Box((3, 3), (3, 3)) | Ball((5, 4), 1.5)), Solid(Ball((16, 0), 3), slip=True)],
        colloids=[Colloid((5, 9), 1.5), Colloid((9, 8), 2, slip=True), Colloid((13, 8), 1.5)],
    )

    def least_gaps(model, state):
        geometry, placed = model.geometry, model.geometry.place(state.colloids)
        particles = geometry.clearance(Vector(state.position), state.colloids)
        gaps = particles, gaps_to_fixed(geometry, placed), gaps_between(geometry, placed)
        return jnp.stack([gap.min() for gap in gaps])

    state = jaxmpcd.init(model, key())
    _, gaps = jaxmpcd.simulate(model, state, 2000, every=1, observe=least_gaps)
    assert (gaps > 0).all()
    assert (gaps.min(0) < 0.6).all(), "nothing came close"

    # Colloids that cross a cell in a step squeeze particles against the solids.
    for velocity in 12 * rng().normal(size=(100, 2, 3)):
        bodies = dataclasses.replace(state.colloids, velocity=jnp.asarray(velocity))
        state = jaxmpcd.step(model, state.replace(colloids=bodies))
        assert (jax.jit(least_gaps)(model, state) > 0).all()


@pytest.mark.long
def test_gradients_pass_through_walls_and_colloids():
    model = Model(
        (8, 8),
        walls=[Walls("y", anchoring="planar")],
        colloids=[Colloid((4, 4), 1.5)],
        force=(0.1, 0),
    )
    state = jaxmpcd.init(model, key())
    gradient = jax.jit(jax.grad(lambda m: jaxmpcd.step(m, state).velocity[0].mean()))(model)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(gradient))
    assert gradient.force[0] == pytest.approx(0.1, rel=0.05)  # dt, less what the walls take


@pytest.mark.slow
@pytest.mark.parametrize("size", [(10, 4), (5, 4, 4)])
def test_walls_anchor_at_any_angle(size):
    model = Model(size, activity=0, alignment=30, walls=[Walls("y", anchoring=0.1)])
    model = model.replace(**{"walls.0.anchoring": 0.6})
    state = run(model, jaxmpcd.init(model, key(), (1, 0.2, 0)[: len(size)]), 300)
    rods = np.asarray(state.orientation)
    director = np.linalg.eigh(rods @ rods.T)[1][:, -1]
    assert np.arcsin(abs(director[1])) == pytest.approx(0.6, abs=0.08)
    assert len(size) == 3 or director.prod() > 0  # anticlockwise
    with pytest.raises(jaxmpcd.InputError, match="radians"):
        Walls("y", anchoring=45)


def test_a_cut_cell_anchors_by_the_mean_normal_over_its_fluid():
    """Across the tip of a corner the normal turns by 90°, and its middle alone gives order 1."""
    model = Model((6, 5), walls=[Walls(axis, anchoring="planar") for axis in "xy"])
    grid = fixed_grid(model.geometry.domain)
    _, cells = cell_moments(model, grid, jaxmpcd.init(model, key()))
    grid = dataclasses.replace(grid, shift=grid.shift + 0.05)
    q, anchored = anchor(model, grid, cells, None)
    along_x = np.reshape(q[0][0], (6, 5))
    assert anchored[0]
    assert abs(along_x[0, 0]) < 0.3
    assert (along_x[3, 0], along_x[0, 2]) == pytest.approx((1, -1), abs=1e-3)
