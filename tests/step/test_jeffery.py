"""Rods in shear, against Jeffery's equation."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxmpcd import Model
from jaxmpcd._numerics.grid import Grid
from jaxmpcd._numerics.stencil import gradient
from jaxmpcd._numerics.vector import Vector
from jaxmpcd._step import jeffery
from jaxmpcd._step.effects import gather_effects


def angles_in_shear(tumbling, steps):
    """The angle of a rod in v_x = y / 2, after each step."""
    model = Model(4, tumbling=tumbling, susceptibility=0.6)
    grid = Grid(Vector(jnp.zeros(2)), (4, 4), (True, False))
    flow = Vector([grid.centres()[1] / 2, jnp.zeros(16)])
    shear = gradient(grid, flow, jnp.ones(16, bool))
    entries = jeffery.flow_coupling(model, grid, shear, gather_effects(model, ()))

    def turn(rod, _):
        rod = jeffery.turn(rod, entries)
        return rod, jnp.arctan2(rod[1], rod[0])

    _, angles = jax.lax.scan(turn, Vector([jnp.zeros(16), jnp.ones(16)]), length=steps)
    return np.unwrap(angles, axis=0)


def test_a_rod_settles_at_the_leslie_angle_in_every_cell():
    np.testing.assert_allclose(angles_in_shear(2.0, 300)[-1], np.arccos(1 / 2) / 2, atol=1e-4)


def test_a_rod_tumbles_with_jefferys_period():
    turned = np.pi / 2 - angles_in_shear(0.5, 300)[:, 0]
    half_turn = 0.1 * (1 + np.interp(np.pi, turned, np.arange(300)))
    assert half_turn == pytest.approx(2 * np.pi / (0.6 * 0.5 * np.sqrt(1 - 0.25)), rel=1e-3)
