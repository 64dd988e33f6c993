"""Easy axes, patterns and anchoring of finite strength."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import history, key, run
from scipy.spatial.transform import Rotation

import jaxmpcd
from experiments.elasticity.members import tilt_of
from jaxmpcd import Ball, Colloid, Forces, InputError, Model, Solid, Walls
from jaxmpcd._numerics.grid import fixed_grid
from jaxmpcd._numerics.matrix import largest_eigenpair
from jaxmpcd._step.boundaries.anchoring import anchor
from jaxmpcd._step.inclusions.colloids import move_colloids
from jaxmpcd._step.moments import cell_moments


@jax.jit
def anchored_rods(model, state):
    """On a grid whose cells' middles lie at whole numbers."""
    grid = fixed_grid(model.geometry.domain)
    grid = dataclasses.replace(grid, shift=grid.shift + 0.499)
    cells = cell_moments(model, grid, state)[1]
    q, anchored = anchor(model, grid, cells, model.geometry.place(state.colloids))
    return largest_eigenpair(q)[1].stack(1).reshape(*model.size, -1), anchored.reshape(model.size)


def assert_along(rods, axis):
    cosine = (np.asarray(rods) * axis).sum(-1) / np.linalg.norm(axis, axis=-1)
    np.testing.assert_allclose(np.abs(cosine), 1, atol=2e-3)


def test_a_pattern_sets_the_rods_by_place_and_frees_them_where_it_is_zero():
    def stripes(x, y):
        return jnp.where(x < 7.5, jnp.array([jnp.cos(x), jnp.sin(x)]), 0)

    model = Model((12, 4), walls=[Walls("y", easy_axis=[stripes, None])])
    rods, anchored = anchored_rods(model, jaxmpcd.init(model, key()))
    assert anchored[:8, 0].all() and anchored.sum() == 8
    assert_along(rods[:8, 0], np.stack([np.cos(np.arange(8)), np.sin(np.arange(8))], 1))


@pytest.mark.slow
def test_an_easy_axis_gives_the_heading_of_a_pretilt():
    model = Model((3, 3, 4), walls=[Walls("z", anchoring=0.3, easy_axis=(0, 2, 5))])
    rods = anchored_rods(model, jaxmpcd.init(model, key(), (1, 0, 0)))[0]
    assert_along(rods[:, :, 0], np.array([0, np.cos(0.3), np.sin(0.3)]))


@pytest.mark.slow
@pytest.mark.parametrize("d", [2, 3])
def test_a_colloids_pattern_turns_with_it(d):
    def capped(*place):
        return jnp.where(place[0] > 1.5, jnp.eye(d)[1], 0)

    model = Model((10,) * d, density=4, colloids=[Colloid((5,) * d, 3, easy_axis=capped)])
    state, whole = jaxmpcd.init(model, key()), Rotation.identity()
    for turn in [(0, 0, 0.5), (0, 0, 0.6)] if d == 2 else [(0, 0, 1.0), (0.9, 0.3, 0)]:
        spin = np.array(turn[-len(state.colloids.spin) :])[:, None] / model.dt
        drift = dataclasses.replace(state.colloids, spin=spin)
        state = state.replace(colloids=move_colloids(model, state.colloids, drift))
        whole = Rotation.from_rotvec(turn) * whole
    rods, anchored = map(np.asarray, anchored_rods(model, state))
    front, side = whole.apply(np.eye(3))[:2, :d]
    assert_along(rods[anchored], side)
    arms = np.argwhere(anchored) - 5.0
    assert (arms @ front >= -0.01).all()


@pytest.mark.long
@pytest.mark.parametrize(("relaxation", "length"), [(1, 4), (0.2, 2)])
def test_the_director_reaches_its_axis_an_anchoring_length_behind_the_wall(relaxation, length):
    walls = [Walls("y", easy_axis=[(1, -0.3), (1, 0.3)], anchoring_length=length)]
    cold = {"temperature": 0.25, "alignment": 5}
    model = Model((40, 8), activity=0, relaxation=relaxation, walls=walls, **cold)
    state = run(model, jaxmpcd.init(model, key(), (1, 0)), 1500)
    tilt = tilt_of(history(model, state, 500, 20)[1].director).mean((0, 1))
    slope = np.polyfit(np.arange(6), tilt[1:-1], 1)[0]
    assert np.arctan(0.3) / slope - 4 == pytest.approx(length, abs=0.6)


@pytest.mark.long
def test_a_twist_cell_twists_evenly_and_loads_its_walls_with_the_couple():
    walls = [Walls("z", easy_axis=[(1, 0, 0), (1, 1, 0)])]
    cold = {"temperature": 0.25, "alignment": 10, "rotational_friction": 0}
    model = Model((6, 6, 8), activity=0, frank_constant=20, twist_ratio=0.5, walls=walls, **cold)
    model = dataclasses.replace(model, couplings=[Forces(100)])
    frames = history(model, run(model, jaxmpcd.init(model, key(), (2, 1, 0)), 600), 150, 100)[1]
    tilt = tilt_of(frames.director).mean((0, 1, 2))
    slope = np.polyfit(np.arange(6), tilt[1:-1], 1)[0]
    assert 6.7 < np.pi / 4 / slope < 8  # anchoring acts from about half a cell within the fluid
    couple = 10 * slope * 36
    np.testing.assert_allclose(frames.wall_torque[..., 2].mean(0), [couple, -couple], rtol=0.12)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"easy_axis": (0, 0)}, "cannot be zero"),
        ({"easy_axis": (1, 0, 0)}, "needs 2 components"),
        ({"easy_axis": "x"}, "list of numbers"),
        ({"easy_axis": lambda place: place}, r"easy_axis\(x, y\)"),
        ({"easy_axis": lambda x, y: x}, "vector of 2 components"),
        ({"easy_axis": lambda x, y: (np.cos(x), 0)}, "jax.numpy"),
        ({"easy_axis": lambda x, y: (1, 0) if x > 0 else (0, 1)}, "jnp.where"),
        ({"easy_axis": (1, 0), "anchoring": "homeotropic"}, "no easy_axis"),
        ({"anchoring_length": 2}, "needs an anchoring"),
        ({"anchoring": "planar", "anchoring_length": -1}, "non-negative"),
    ],
)
def test_anchoring_that_cannot_be_is_refused(settings, message):
    for name, part in {
        "walls": lambda: Walls("y", **settings),
        "solids": lambda: Solid(Ball((4, 4), 2), **settings),
        "colloids": lambda: Colloid((4, 4), 2, **settings),
    }.items():
        with pytest.raises(InputError, match=message):
            Model(8, **{name: [part()]})
