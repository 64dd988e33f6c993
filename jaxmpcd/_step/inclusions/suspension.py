"""Polymers and swimmers through one step: in the collision, and then in flight."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from ..._model.inclusions import per_bead, swimmer_masses
from ..._model.model import Model
from ..._model.nearby import ColloidSet
from ..._model.state import State
from ..._numerics.grid import Grid
from ..._numerics.sites import Sites
from ..._numerics.vector import Vector
from ..andersen import RigidMotion, restoring_motion
from ..boundaries.bounce import Impulses
from ..collision import MeanField, MomentumDeficit
from ..moments import Cells
from . import polymers, swimmers
from .beads import BeadTrials, add_beads_to_cells, integrate_beads


class Uptake(NamedTuple):
    """What beads take from the cells that a device owns."""

    velocity: dict[str, Vector]
    director: Vector | None
    thrust: Float[Array, " swimmers"] | None


class Visit(NamedTuple):
    """The beads in the middle of a collision."""

    guests: dict[str, BeadTrials]
    director: Vector | None
    thrust: Float[Array, " swimmers"] | None
    twist: RigidMotion | None  # the bonds' torque, which is for the rods alone

    def ended(self, motion: RigidMotion) -> tuple[RigidMotion, Uptake]:
        velocity = {
            name: sites.keep_owned(trial + sites.read(motion).at(sites.offset))
            for name, (sites, trial) in self.guests.items()
        }
        motion = motion if self.twist is None else jax.tree.map(jnp.add, motion, self.twist)
        return motion, Uptake(velocity, self.director, self.thrust)


def coupled(
    model: Model, grid: Grid, state: State, cells: Cells, field: MeanField
) -> tuple[MeanField, polymers.BondAlignment | None]:
    if state.polymers is None:
        return field, None
    sites = Sites.of(grid, Vector(state.polymers.position))
    coupling = polymers.align_bonds(model, state.polymers, sites, cells, field)
    field = field._replace(turning=field.turning + coupling.turning)
    return field, coupling._replace(director=sites.keep_owned(coupling.director))


def visited(
    model: Model,
    grid: Grid,
    state: State,
    cells: Cells,
    deficit: MomentumDeficit,
    coupling: polymers.BondAlignment | None,
    key: PRNGKeyArray,
) -> tuple[Visit, Cells, MomentumDeficit]:
    guests, director, thrust, twist = {}, None, None, None
    if coupling is not None and model.angular_momentum:
        alone = MomentumDeficit(deficit.momentum * 0, coupling.torque, deficit.inertia, None)
        twist = restoring_motion(cells, alone, None)
    if state.polymers is not None:
        mass, own = per_bead(model.polymers, "mass"), jax.random.fold_in(key, 1)
        guests["polymers"], cells, deficit = add_beads_to_cells(
            model, grid, state.polymers, mass, cells, deficit, own
        )
    if coupling is not None:
        director = coupling.director
    if state.swimmers is not None:
        mass, own = swimmer_masses(model.swimmers), jax.random.fold_in(key, 2)
        guests["swimmers"], cells, deficit = add_beads_to_cells(
            model, grid, state.swimmers, mass, cells, deficit, own
        )
        taken, thrust = swimmers.stroke(model, grid, state.swimmers, cells)
        deficit = deficit.plus(taken)
    return Visit(guests, director, thrust, twist), cells, deficit


def moved(
    model: Model, state: State, uptake: Uptake, spheres: ColloidSet | None, key: PRNGKeyArray
) -> tuple[dict, list[Impulses | None]]:
    """The state's changed fields, and what the colloids took."""
    changed, recoils = {}, []
    for name, velocity in uptake.velocity.items():
        beads = dataclasses.replace(getattr(state, name), velocity=velocity.stack())
        if name == "polymers":
            flight = polymers.dynamics(model, beads, uptake.director, state.step)
        else:
            assert uptake.thrust is not None
            beads = swimmers.apply_thrust(model, beads, uptake.thrust)
            beads = swimmers.run_and_tumble(model, beads, jax.random.fold_in(key, 3))
            flight = swimmers.dynamics(model, beads, state.step)
        changed[name], recoil = integrate_beads(
            model, model.geometry.felt_by(name), spheres, beads, flight
        )
        recoils.append(recoil)
    return changed, recoils
