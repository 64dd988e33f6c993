"""Shapes, and set-ups that cannot be."""

import jax.numpy as jnp
import numpy as np
import pytest
from helpers import key

import jaxmpcd
from jaxmpcd import Ball, Box, Colloid, Model, Solid, Walls
from jaxmpcd._numerics.vector import Vector


@pytest.mark.parametrize(
    ("shape", "volume"),
    [
        (Ball((0, 10), 5), np.pi * 25),  # across the periodic edge
        (~jaxmpcd.Annulus((10, 10), 3, 8), 400 - np.pi * 55),
        (Box((10, 10), (6, 4)) & jaxmpcd.HalfSpace((10, 10), (1, 1)), 12),
        (~jaxmpcd.WavyChannel(10, 8, 2, 10), 240),
        (jaxmpcd.Implicit(lambda x, y, w: jnp.abs(y - 10) - w, 1.5), 60),
    ],
)
def test_a_shape_has_its_volume_and_starts_empty(shape, volume):
    model = Model(20, solids=[Solid(shape)])
    assert sum(model.populations) == pytest.approx(20 * (400 - volume), rel=0.005)
    position = Vector(jaxmpcd.init(model, key()).position)
    assert shape.distance(position, model.geometry.domain).min() > 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"walls": ["y"], "colloids": [Colloid((5, 1), 2)]}, "Colloid 0 is inside a wall"),
        ({"colloids": [Colloid((1, 5), 2), Colloid((9, 5), 2)]}, "Colloids 0 and 1 overlap"),
        ({"colloids": [Colloid((5, 5), 5.5)]}, "wider than the box"),
        ({"solids": [Solid(Ball((5, 5), 9))]}, "no fluid"),
        ({"solids": [Solid(Ball((5, 5, 5), 2))]}, "centre needs 2 components"),
        ({"walls": ["z"]}, "walls must name"),
        ({"walls": [Walls("y", velocity=[(0, 1), (0, 0)])]}, "their own plane"),
        ({"species": [jaxmpcd.Species(0.5)]}, "fractions add up to 0.5"),
    ],
)
def test_an_impossible_set_up_is_refused(settings, message):
    with pytest.raises(jaxmpcd.InputError, match=message):
        Model(10, **settings)


@pytest.mark.slow
def test_the_normal_beside_a_rippled_surface_is_that_of_its_level():
    ring = jaxmpcd.Ellipsoid((15, 15), (12, 12), ripple=-0.35, lobes=12)
    geometry = jaxmpcd.Model(30, solids=[jaxmpcd.Solid(~ring)]).geometry
    angle = np.linspace(0, 1, 50)
    square, change = 1 - 0.35 * np.cos(12 * angle), 4.2 * np.sin(12 * angle)
    point = 15 + 15j + (12 * np.sqrt(square) - 0.7) * np.exp(1j * angle)
    x, y = geometry.normal(Vector(jnp.asarray([point.real, point.imag])), None)
    inward = -(1 - 0.5j * change / square) * np.exp(1j * angle)
    np.testing.assert_allclose(x + 1j * y, inward / abs(inward), atol=0.01)
