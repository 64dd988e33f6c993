"""Mobile colloids: the recoil from the fluid, and hard contacts with each other and the solids."""

import dataclasses
import math

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..._model.geometry.geometry import GAP
from ..._model.material import mixture
from ..._model.model import Model
from ..._model.state import Bodies
from ..._numerics import quaternion
from ..._numerics.grid import Grid
from ..._numerics.long_runs import accumulate
from ..._numerics.vector import Vector, cross, dot
from ..andersen import RigidMotion
from ..boundaries.bounce import Impulses, tally_impulses
from ..boundaries.surfaces import Surfaces
from ..effects import Effects, at_points
from ..trials import MomentumDeficit

PerColloid = Float[Array, " colloids"]


def masses(model: Model) -> tuple[PerColloid, PerColloid]:
    """The mass and moment of inertia of each uniform disc or sphere."""
    d, radii = model.dimension, model.geometry.radii
    volume = (math.pi if d == 2 else 4 * math.pi / 3) * radii**d
    neutral = volume * model.density * mixture.mean_mass(model)
    mass = jnp.stack([m if c.mass is None else c.mass for c, m in zip(model.colloids, neutral)])
    return mass, 2 / (d + 2) * mass * radii**2


def apply_impulses(model: Model, bodies: Bodies, impulses: Impulses) -> Bodies:
    """The colloids after impulses and angular impulses."""
    (mass, moment), impulses = masses(model), impulses[: len(model.colloids)]
    return dataclasses.replace(
        bodies,
        velocity=bodies.velocity + impulses[:, : model.dimension].T / mass[None],
        spin=bodies.spin + impulses[:, model.dimension :].T / moment[None],
    )


def collision_recoil(
    model: Model, grid: Grid, surfaces: Surfaces, motion: RigidMotion, deficit: MomentumDeficit
) -> Impulses:
    """What each part's ghosts gained here, less the torque that its anchoring gave."""
    ghosts, anchored = surfaces.ghosts, surfaces.anchored
    assert ghosts is not None
    impulse = motion.at(ghosts.centre) * ghosts.mass - ghosts.momentum
    torque = cross(ghosts.arm, impulse)
    if motion.spin is not None:
        torque = torque + ghosts.inertia @ motion.spin - ghosts.spin_momentum
    if deficit.backflow is not None and anchored is not None:
        torque = torque - deficit.backflow * anchored.astype(float)
    return tally_impulses(model.geometry, ghosts.part, grid.owned(), impulse, torque)


def half_kick(model: Model, bodies: Bodies, effects: Effects, step: Int[Array, ""]) -> Bodies:
    """The colloids after half a step's body force and substrate friction. Held ones stop."""
    velocity, spin = bodies.velocity, bodies.spin
    domain, count = model.geometry.domain, len(model.colloids)
    centres = Vector(bodies.centres(domain))
    if effects.force is not None or any(c.force is not None for c in model.colloids):
        force = jnp.zeros((model.dimension, count))
        if effects.force is not None:
            force += at_points(effects.force, centres, domain).stack().reshape(len(force), -1)
        each = [f if c.force is None else c.force for c, f in zip(model.colloids, force.T)]
        velocity = velocity + jnp.stack(each, 1) * model.dt / 2
    if effects.friction is not None:
        kept = jnp.exp(-at_points(effects.friction, centres, domain) * model.dt / 2).reshape(1, -1)
        velocity, spin = velocity * kept, spin * kept
    if any(held := [colloid.held for colloid in model.colloids]):
        free = (step >= jnp.array(held, jnp.int32))[None]
        velocity, spin = (jnp.where(free, x, 0) for x in (velocity, spin))
    return dataclasses.replace(bodies, velocity=velocity, spin=spin)


def rebound(model: Model, bodies: Bodies) -> Bodies:
    """Elastic collisions of the colloids that are about to touch something."""
    geometry, mass = model.geometry, masses(model)[0]
    here, velocity = Vector(bodies.centres(geometry.domain)), Vector(bodies.velocity)
    ahead = here + velocity * model.dt
    if geometry.walls or geometry.solids:
        normal = geometry.felt_by("colloids").normal(ahead, None)
        approach = jnp.minimum(dot(velocity, normal), 0)
        velocity = velocity - normal * jnp.where(geometry.solid_gaps(ahead) < GAP, 2 * approach, 0)
    gaps, normals = geometry.colloid_gaps(ahead, ahead)
    gaps = jnp.minimum(gaps, geometry.colloid_gaps(ahead, here)[0])
    approach = dot(Vector(v[:, None] - v[None] for v in velocity), normals)
    meets = ((jnp.minimum(gaps, gaps.T) < GAP) & (approach < 0)).astype(float)
    # Sharing among simultaneous contacts keeps a cluster from gaining energy.
    contacts = jnp.maximum(meets.sum(1), 1)
    share = meets / jnp.maximum(contacts[:, None], contacts[None])
    impulse = -2 * share * approach / (1 / mass[:, None] + 1 / mass[None])
    velocity = velocity + Vector((n * impulse).sum(1) for n in normals) / mass
    return dataclasses.replace(bodies, velocity=velocity.stack())


def stop_if_blocked(model: Model, bodies: Bodies) -> Bodies:
    """The colloids as they move in this step: one whose way is not clear holds still."""
    geometry = model.geometry
    here = Vector(bodies.centres(geometry.domain))
    ahead = here + Vector(bodies.velocity) * model.dt
    # Clear of the others whether or not they move.
    gaps = jnp.minimum(
        geometry.colloid_gaps(ahead, ahead)[0], geometry.colloid_gaps(ahead, here)[0]
    )
    clear = jnp.minimum(gaps.min(1), geometry.solid_gaps(ahead)) > GAP / 2
    return dataclasses.replace(bodies, velocity=jnp.where(clear[None], bodies.velocity, 0))


def move_colloids(model: Model, bodies: Bodies, drift: Bodies) -> Bodies:
    """Advance positions and rotations by one step of the motion in `drift`."""
    position = accumulate(bodies.position, bodies.position_remainder, drift.velocity * model.dt)
    rotation = accumulate(bodies.rotation, bodies.rotation_remainder, drift.spin * model.dt)
    attitude = bodies.attitude
    if attitude is not None:
        attitude = quaternion.turn_by(Vector(attitude), Vector(drift.spin) * model.dt).stack()
    return Bodies(
        position[0], bodies.velocity, rotation[0], bodies.spin, position[1], rotation[1], attitude
    )
