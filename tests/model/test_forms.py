"""What follows from a colloid's shape, and the colloids that are refused."""

import jax.numpy as jnp
import numpy as np
import pytest
from helpers import rng
from scipy.spatial.transform import Rotation

from jaxmpcd import (
    Ball,
    Box,
    Colloid,
    Cylinder,
    Ellipsoid,
    HalfSpace,
    Implicit,
    InputError,
    Model,
    Polygon,
    Solid,
)
from jaxmpcd._model.geometry.first_state import bodies_at_start
from jaxmpcd._model.geometry.masses import masses
from jaxmpcd._numerics.grid import Domain
from jaxmpcd._numerics.vector import Vector

ROD = Box((0, 0), (8, 2))


def diamond(x, y, size):
    return (jnp.abs(x) + jnp.abs(y) - size) / 2**0.5


def alone(shape, size=(20, 16), **settings):
    return Model(size, colloids=[Colloid(np.array(size) / 2, shape=shape, **settings)])


@pytest.mark.parametrize(
    ("shape", "area", "centre", "gyration"),
    [
        (Polygon([(0, 0), (6, 0), (0, 3)]), 9, (2, 1), (36 + 9) / 18),
        pytest.param(Ellipsoid((1, 0), (4, 2)), 8 * np.pi, (1, 0), 5, marks=pytest.mark.slow),
        pytest.param(Implicit(diamond, 3.0), 18, (0, 0), 3, marks=pytest.mark.long),
        pytest.param(
            Ball((0, 0), 3) & HalfSpace((0, 0), (-1, 0)),
            4.5 * np.pi,
            (4 / np.pi, 0),
            4.5 - 16 / np.pi**2,
            marks=pytest.mark.long,
        ),
    ],
    ids=["triangle", "ellipse", "diamond", "half"],
)
def test_mass_centre_and_inertia_are_the_shapes(shape, area, centre, gyration):
    model = alone(shape, angle=np.pi / 2)
    mass, moment = masses(model)
    assert mass[0] == pytest.approx(20 * area, rel=0.005)
    assert moment[0][0][0] / mass[0] == pytest.approx(gyration, rel=0.005)
    turned = (10 - centre[1], 8 + centre[0])
    np.testing.assert_allclose(bodies_at_start(model.geometry).position[:, 0], turned, atol=0.01)
    assert sum(model.populations) == pytest.approx(20 * (320 - area), abs=5)


@pytest.mark.long
def test_a_lopsided_body_has_its_whole_tensor_and_a_table_that_covers_it():
    shape = Box((0, 0, 0), (6, 2, 2)) | (Cylinder((2, 0, 0), 1, "y") & Box((2, 2, 0.5), (9, 5, 9)))
    model = alone(shape, (14, 14, 14), angle=(0.3, -0.5, 1))
    points = rng().uniform(-5, 5, (3, 2_000_000))
    exact = np.asarray(shape.distance(Vector(jnp.asarray(points)), Domain((99,) * 3, (False,) * 3)))
    inside = points[:, exact < 0]
    spread, (mass, moment) = np.cov(inside), masses(model)
    assert mass[0] == pytest.approx(20_000 * (exact < 0).mean(), rel=0.02)
    found = np.array([list(row) for row in moment])[..., 0] / mass[0]
    np.testing.assert_allclose(found, np.trace(spread) * np.eye(3) - spread, atol=0.06)

    near = abs(exact) < 0.3
    placed = Rotation.from_rotvec((0.3, -0.5, 1)).apply(points.T[near]).T + 7
    tabled = model.geometry.clearance(Vector(jnp.asarray(placed)), bodies_at_start(model.geometry))
    assert (tabled[exact[near] < 0] < 0).all()
    assert np.mean(exact[near] - tabled) < 0.04


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "either a radius or a shape"),
        ({"radius": 2, "shape": ROD}, "either a radius or a shape"),
        ({"radius": ROD}, "shape=…"),
        ({"shape": "disc"}, "cannot be a str"),
        ({"shape": Ball((0, 0, 0), 2)}, "needs 2 components"),
        ({"radius": 2, "angle": 45}, "in radians"),
        ({"radius": 2, "torque": (0, 0, 1)}, "a number in 2D"),
        ({"radius": 2, "anchoring": ["planar"] * 3}, "front's and back's"),
        ({"radius": 2, "squirm": 0.1}, "a pair"),
        ({"radius": 2, "squirm": (0.1, 0), "slip": True}, "no-slip"),
        ({"radius": 2, "pinned": True, "trap": 1}, "stays in place"),
        ({"radius": 2, "pinned": True, "axle": (1, 0)}, "in 3D"),
        ({"radius": 2, "trap": 1e6}, "too stiff"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_settings_that_do_not_go_together_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Model(12, colloids=[Colloid((6, 6), **settings)])


@pytest.mark.long
@pytest.mark.parametrize(
    ("shape", "message"),
    [
        (Box((0, 0), (8, 0.5)), "too thin"),
        (Box((0.03, 0.03), (8, 0.01)), "too thin"),
        (Ball((0, 0), 2) | Box((3, 0), (8, 0.3)), r"too thin for the cells near \(7"),
        (Ball((-3, 0), 1) & Ball((3, 0), 1), "empty"),
        (~Ball((0, 0), 3), "bounded"),
        (Box((0, 0), (17, 2)), "wider than the box"),
    ],
    ids=range(6),
)
def test_a_shape_that_the_cells_cannot_hold_is_refused(shape, message):
    with pytest.raises(InputError, match=message):
        alone(shape)


@pytest.mark.long
def test_bodies_may_lie_close_but_not_across_each_other_or_a_solid():
    def pair(angle, **parts):
        rods = [Colloid((19, 5), shape=ROD), Colloid((1, 7.5), shape=ROD, angle=angle)]
        return Model((20, 12), colloids=rods, **parts)

    model = pair(0)
    with pytest.raises(InputError, match="0 and 1 overlap"):
        model.replace(**{"colloids.1.angle": 0.3})
    with pytest.raises(InputError, match="too thin"):
        model.replace(**{"colloids.1.size.1": 0.3})
    with pytest.raises(InputError, match="Colloid 0 is inside"):
        pair(0, solids=[Solid(Ball((19, 5), 0.5))])
    Model((20, 5), walls=["y"], colloids=[Colloid((10, 2.5), shape=ROD)])  # longer than it is wide


@pytest.mark.long
def test_an_implicit_shape_that_outgrows_its_table_is_refused():
    model = alone(Implicit(diamond, 3.0))
    with pytest.warns(UserWarning, match="density"):
        assert masses(model.replace(**{"colloids.0.parameters.0": 4}))[0][0] == pytest.approx(
            640, 0.01
        )
    with pytest.raises(InputError, match="grown too much"):
        model.replace(**{"colloids.0.parameters.0": 7})
