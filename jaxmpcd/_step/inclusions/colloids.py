"""The motion of colloids: the recoil from the fluid, what drives them, and their free flight."""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int

from ..._model.geometry.first_state import first_centres, first_motion
from ..._model.model import Model
from ..._model.state import Bodies
from ..._numerics.grid import Grid
from ..._numerics.long_runs import accumulate
from ..._numerics.matrix import add_identity
from ..._numerics.turns import rotate, turn_by, x_axis
from ..._numerics.vector import Vector, cross, dot
from ..andersen import RigidMotion
from ..boundaries.bounce import Impulses, tally_impulses
from ..boundaries.surfaces import Surfaces
from ..effects import Effects, at_points
from ..trials import MomentumDeficit
from .inertia import Inertia


def with_motion(bodies: Bodies, velocity: Vector, spin: Vector) -> Bodies:
    return dataclasses.replace(bodies, velocity=velocity.stack(), spin=spin.stack())


def apply_impulses(model: Model, bodies: Bodies, impulses: Impulses) -> Bodies:
    """The colloids after impulses and angular impulses."""
    inertia, channels = Inertia.of(model, bodies.turn()), impulses[: len(model.colloids)].T
    velocity = Vector(bodies.velocity) + inertia.velocity(Vector(channels[: model.dimension]))
    spin = Vector(bodies.spin) + inertia.spin(Vector(channels[model.dimension :]))
    return with_motion(bodies, velocity, spin)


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
    if deficit.from_rods is not None and anchored is not None:
        torque = torque - deficit.from_rods * anchored.astype(float)
    return tally_impulses(model.geometry, ghosts.part, grid.owned(), impulse, torque)


def half_kick(model: Model, bodies: Bodies, effects: Effects, step: Int[Array, ""]) -> Bodies:
    """The colloids after half a step of what drives and brakes them. Held ones stop."""
    velocity, spin, half = Vector(bodies.velocity), Vector(bodies.spin), model.dt / 2
    geometry, inertia = model.geometry, Inertia.of(model, bodies.turn())
    centres = Vector(bodies.centres(geometry.domain))
    if (pull := _body_force(model, centres, effects)) is not None:
        velocity = velocity + pull * jnp.asarray(~inertia.pinned, float) * model.dt / 2.0
        if (forms := geometry.forms) is not None and inertia.pinned.any():  # it swings
            lever = rotate(bodies.turn(), forms.centroid)
            spin = spin + inertia.spin(cross(lever, pull) * inertia.mass * half)
    if _any_has(model, "trap"):
        stretch = geometry.domain.separation(centres, Vector(first_centres(geometry)))
        velocity = velocity - inertia.velocity(stretch * geometry.per_colloid("trap", 0) * half)
    if _any_has(model, "torque"):
        spin = spin + inertia.spin(Vector(geometry.axial("torque")) * half)
    if _any_has(model, "load"):  # implicitly, so that no load is too heavy for the step
        braked = add_identity(inertia.moment, geometry.per_colloid("load", 0) * half)
        spin = inertia._replace(moment=braked).spin(inertia.moment @ spin)
    if effects.friction is not None:
        kept = jnp.exp(-at_points(effects.friction, centres, geometry.domain) * model.dt / 2)
        velocity, spin = velocity * kept, spin * kept
    if any(colloid.held for colloid in model.colloids):
        velocity, spin = (x * is_free(model, step).astype(float) for x in (velocity, spin))
    return with_motion(bodies, velocity, spin)


def _any_has(model: Model, name: str) -> bool:
    return any(getattr(colloid, name) is not None for colloid in model.colloids)


def _body_force(model: Model, centres: Vector, effects: Effects) -> Vector | None:
    """Per unit mass."""
    if effects.force is None and not _any_has(model, "force"):
        return None
    force = jnp.zeros((model.dimension, len(model.colloids)))
    if effects.force is not None:
        shared = at_points(effects.force, centres, model.geometry.domain)
        force += shared.stack().reshape(len(force), -1)
    each = [f if own.force is None else own.force for own, f in zip(model.colloids, force.T)]
    return Vector(jnp.stack(each, 1))


def is_free(model: Model, step: Int[Array, ""]) -> Bool[Array, " colloids"]:
    return step >= jnp.array([colloid.held for colloid in model.colloids], jnp.int32)


def release(model: Model, bodies: Bodies, step: Int[Array, ""]) -> Bodies:
    """A colloid that was held until this step sets out with its own velocity and spin."""
    held = np.array([[colloid.held for colloid in model.colloids]], np.int32)
    if not (held.any() and (_any_has(model, "velocity") or _any_has(model, "spin"))):
        return bodies
    velocity, spin = first_motion(model.geometry)
    return dataclasses.replace(
        bodies,
        velocity=jnp.where(step == held, velocity, bodies.velocity),
        spin=jnp.where(step == held, spin, bodies.spin),
    )


def drift_of(model: Model, bodies: Bodies) -> Bodies:
    """With the spin of the middle of the step, since a body that is not round wobbles."""
    inertia, spin = Inertia.of(model, bodies.turn()), Vector(bodies.spin)
    if inertia.is_round:
        return bodies
    angular_momentum = inertia.moment @ spin
    for _ in range(2):
        halfway = turn_by(bodies.turn(), spin * (model.dt / 2))
        spin = Inertia.of(model, halfway).spin(angular_momentum)
    return dataclasses.replace(bodies, spin=spin.stack())


def move_colloids(model: Model, bodies: Bodies, drift: Bodies) -> Bodies:
    """After one step of the motion in `drift`, with the momenta that they had."""
    before, swing = bodies.turn(), Vector(drift.spin) * model.dt
    forward = dot(Vector(drift.velocity), x_axis(turn_by(before, swing / 2.0)))
    changed = {}
    for name, rate in ("position", drift.velocity), ("rotation", drift.spin), ("travel", forward):
        rest = f"{name}_remainder"
        changed[name], changed[rest] = accumulate(
            getattr(bodies, name), getattr(bodies, rest), rate * model.dt
        )
    if bodies.attitude is not None:
        inertia, after = Inertia.of(model, before), turn_by(before, swing)
        changed["attitude"] = after.stack()
        if not inertia.is_round:
            angular_momentum = inertia.moment @ Vector(bodies.spin)
            changed["spin"] = Inertia.of(model, after).spin(angular_momentum).stack()
    return dataclasses.replace(bodies, **changed)
