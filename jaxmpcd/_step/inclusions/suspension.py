"""The three calls through which colloids, polymers, swimmers and tracers enter a step.

Every device holds all of them. Each takes its share of a collision from the device that owns the
cell, through one sum over the devices, so that the copies cannot drift apart.
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..._model.couplings.forces import record_impulses
from ..._model.geometry.placed import Placed
from ..._model.inclusions.groups import per_bead, swimmer_masses
from ..._model.model import Model
from ..._model.state import State
from ..._numerics.grid import Grid
from ..._numerics.sites import Sites
from ..._numerics.vector import Vector, total
from ..andersen import RigidMotion, apply_friction, restoring_motion
from ..boundaries.bounce import Impulses
from ..boundaries.surfaces import Surfaces
from ..cells import Cells
from ..effects import Effects
from ..keys import Keys
from ..maier_saupe import OrientationLaw
from ..stress import Push
from ..trials import MomentumDeficit
from . import colloids, contacts, polymers, swimmers
from .beads import add_beads_to_cells, integrate_beads
from .tracers import follow_tracers


class Recoil(NamedTuple):
    """What the inclusions take from the cells that one device owns."""

    impulses: Impulses | None
    bead_velocities: dict[str, Vector]
    bond_directors: Vector | None
    thrust: Float[Array, " swimmers"] | None


def turn_toward_bonds(
    model: Model, grid: Grid, state: State, cells: Cells, law: OrientationLaw, turning: Vector
) -> tuple[Vector, polymers.BondAlignment | None]:
    """Add the polymers' pull to the turning of each cell's rods."""
    if state.polymers is None:
        return turning, None
    sites = Sites.of(grid, Vector(state.polymers.position))
    bonds = polymers.align_bonds(model, state.polymers, sites, cells, law.director)
    return turning + bonds.turning, bonds._replace(director=sites.keep_owned(bonds.director))


def share_momentum(
    model: Model,
    grid: Grid,
    state: State,
    cells: Cells,
    surfaces: Surfaces,
    deficit: MomentumDeficit,
    push: Push | None,
    bonds: polymers.BondAlignment | None,
    effects: Effects,
    keys: Keys,
) -> tuple[RigidMotion, Recoil]:
    """The motion that restores each cell's momenta, with its beads and ghosts counted in."""
    trials, twist, thrust, impulses = {}, None, None, None
    if push is not None:
        deficit = deficit._replace(momentum=deficit.momentum + push.on_fluid)
    if bonds is not None and model.angular_momentum:  # their torque is for the rods alone
        torque = MomentumDeficit(deficit.momentum * 0, bonds.torque, deficit.inertia, None)
        twist = restoring_motion(cells, torque, None)
    if state.polymers is not None:
        mass, key = per_bead(model.polymers, "mass"), keys.polymer_velocities
        trials["polymers"], cells, deficit = add_beads_to_cells(
            model, grid, state.polymers, mass, cells, deficit, key
        )
    if state.swimmers is not None:
        mass, key = swimmer_masses(model.swimmers), keys.swimmer_velocities
        trials["swimmers"], cells, deficit = add_beads_to_cells(
            model, grid, state.swimmers, mass, cells, deficit, key
        )
        from_tails, thrust = swimmers.stroke(model, grid, state.swimmers, cells)
        deficit = deficit.plus(from_tails)

    motion = restoring_motion(cells, deficit, surfaces.ghosts)

    if model.geometry.tallied:
        impulses = colloids.collision_recoil(model, grid, surfaces, motion, deficit)
        if push is not None and push.on_surfaces is not None:
            impulses += push.on_surfaces
    motion = apply_friction(model, grid, cells, motion, effects)
    velocities = {
        name: sites.keep_owned(trial + sites.read(motion).at(sites.offset))
        for name, (sites, trial) in trials.items()
    }
    motion = motion if twist is None else jax.tree.map(jnp.add, motion, twist)
    return motion, Recoil(impulses, velocities, None if bonds is None else bonds.director, thrust)


def move_with_fluid(
    model: Model,
    grid: Grid,
    state: State,
    recoil: Recoil,
    effects: Effects,
    keys: Keys,
    stream_fluid: Callable[[State, Placed | None], tuple[State, Impulses | None]],
) -> State:
    """Move the inclusions by one step. Fluid and beads bounce off the colloids as those move."""
    recoil, bodies, placed = grid.sum_over_devices(recoil), state.colloids, None
    if bodies is not None and recoil.impulses is not None:
        bodies = colloids.apply_impulses(model, bodies, recoil.impulses)
        bodies = colloids.half_kick(model, bodies, effects, state.step)
        bodies = contacts.rebound(model, bodies, state.step)
        placed = contacts.stop_if_blocked(model, colloids.drift_of(model, bodies))
    state, from_fluid = stream_fluid(state, placed)
    beads, from_beads = grid.broadcast_from_first(
        _move_beads(model, state, recoil, placed, effects, keys)
    )
    if recoil.impulses is not None:
        bounces = total([grid.sum_over_devices(from_fluid), *from_beads])
        memory = record_impulses(model, state.memory, recoil.impulses + bounces, state.step)
        state = state.replace(memory=memory)
    if bodies is not None and placed is not None:
        bodies = colloids.move_colloids(model, bodies, placed.bodies)
        bodies = colloids.apply_impulses(model, bodies, bounces)
        bodies = colloids.half_kick(model, bodies, effects, state.step)
        bodies = colloids.release(model, bodies, state.step + 1)
    return state.replace(colloids=bodies, tracers=follow_tracers(model, grid, state), **beads)


def _move_beads(
    model: Model,
    state: State,
    recoil: Recoil,
    placed: Placed | None,
    effects: Effects,
    keys: Keys,
) -> tuple[dict, list[Impulses | None]]:
    """The state's changed fields, and the impulses that the surfaces took."""
    changed, impulses = {}, []
    # A squirm moves beads through the fluid alone. Its bounces would drag them against any force.
    placed = placed and placed._replace(slipping=None)
    for name, velocity in recoil.bead_velocities.items():
        beads = dataclasses.replace(getattr(state, name), velocity=velocity.stack())
        if name == "polymers":
            dynamics = polymers.dynamics(model, beads, recoil.bond_directors, state.step)
        else:
            assert recoil.thrust is not None
            beads = swimmers.apply_thrust(model, beads, recoil.thrust)
            beads = swimmers.run_and_tumble(model, beads, keys.tumbles)
            dynamics = swimmers.dynamics(model, beads, state.step)
        geometry = model.geometry.felt_by(name)
        changed[name], taken = integrate_beads(model, geometry, placed, beads, dynamics, effects)
        impulses.append(taken)
    return changed, impulses
