"""The Andersen collision's correction, which conserves momentum and angular momentum.

Trial velocities are thermal noise plus the active kick. Adding one rigid motion to a cell gives
back the momentum that it had, and the angular momentum that it had plus the torque of γ_R.
"""

from typing import NamedTuple

import jax.numpy as jnp

from .._model.model import Model
from .._numerics.grid import Grid
from .._numerics.matrix import inertia, solve, unpack
from .._numerics.vector import Vector, cross
from .boundaries.ghosts import Ghosts
from .cells import Cells
from .effects import Effects
from .trials import MomentumDeficit


class RigidMotion(NamedTuple):
    """A rigid motion of each cell: the velocity at its middle, and its spin."""

    velocity: Vector
    spin: Vector | None

    def at(self, offset: Vector) -> Vector:
        return self.velocity if self.spin is None else self.velocity + cross(self.spin, offset)


def restoring_motion(cells: Cells, deficit: MomentumDeficit, ghosts: Ghosts | None) -> RigidMotion:
    mass, weighted_centre, momentum = cells.mass, cells.centre * cells.mass, deficit.momentum
    if ghosts is not None:
        mass, momentum = mass + ghosts.mass, momentum + ghosts.momentum
        weighted_centre = weighted_centre + ghosts.centre * ghosts.mass
    mass = jnp.where(cells.mass > 0, mass, 1)
    velocity, centre = momentum / mass, weighted_centre / mass
    if deficit.angular_momentum is None or deficit.inertia is None:
        return RigidMotion(velocity, None)

    moment, torque = unpack(deficit.inertia), deficit.angular_momentum
    if ghosts is not None:
        moment = moment + ghosts.inertia + inertia(ghosts.centre) * ghosts.mass
        torque = torque + ghosts.spin_momentum + cross(ghosts.centre, ghosts.momentum)
    # Below this, an inertia is rounding error: one particle, or the axis of collinear ones.
    floor = float(jnp.finfo(mass.dtype).eps) ** (2 / 3) * mass
    spin = solve(moment - inertia(centre) * mass, torque - cross(centre, momentum), floor)
    return RigidMotion(velocity - cross(spin, centre), spin)


def apply_friction(
    model: Model, grid: Grid, cells: Cells, motion: RigidMotion, effects: Effects
) -> RigidMotion:
    """The substrate damps each cell's mean flow, which leaves the temperature alone."""
    if effects.friction is None:
        return motion
    loss = cells.velocity * jnp.expm1(-grid.resample(effects.friction) * model.dt)
    return motion._replace(velocity=motion.velocity + loss)
