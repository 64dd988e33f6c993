"""Free flight among solids, with a bounce at each crossing of a surface."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from ..._model.geometry.contacts import GAP
from ..._model.geometry.geometry import Geometry, Surface
from ..._model.geometry.placed import Placed
from ..._numerics.fusion import materialise_result
from ..._numerics.skipping import any_member
from ..._numerics.sums import sum_by_index
from ..._numerics.vector import Scalars, Vector, axial_size, cross, dot, unit, where

# A particle that is still caught after this many waits out the step where it started.
MOST_BOUNCES = 10
# Particles turn this far short of a surface, so that rounding leaves none inside.
SKIN = 2.0**-12

# The impulse and the angular impulse on each colloid, and if they are asked for, on other parts.
Impulses = Float[Array, "parts channels"]


class Flight(NamedTuple):
    """The last straight leg of each particle's path."""

    position: Vector
    velocity: Vector
    time: Float[Array, " n"]  # at which the leg began
    blocked: Array  # whether it ends inside a solid
    recoil: Impulses | None


def fly(
    geometry: Geometry,
    placed: Placed | None,
    position: Vector,
    velocity: Vector,
    mass: Float[Array, " n"],
    dt: Float[Array, ""],
    since: ArrayLike = 0.0,
) -> tuple[Vector, Vector, Impulses | None]:
    """Positions and velocities at the time dt, and the impulses that the surfaces took."""

    @materialise_result
    def is_buried(end: Vector) -> Array:
        return geometry.clearance(end, placed, dt) - SKIN < 0

    def bounce(flight: Flight) -> Flight:
        start, old, began, blocked, recoil = flight
        time = jnp.where(blocked, _crossing_time(geometry, placed, flight, dt), began)
        point = start + old * (time - began)
        surface = geometry.nearest(point, placed, time)
        approach = old - surface.velocity
        if geometry.slips:
            normal = geometry.normal(point, placed, time)
            approach = where(surface.slip, normal * jnp.minimum(dot(approach, normal), 0), approach)
        new = _reflect(old, approach, blocked)
        if recoil is not None:
            impulse, struck = (old - new) * mass, blocked & (mass > 0)
            torque = cross(_lever(geometry, placed, surface, time), impulse)
            recoil += tally_impulses(geometry, surface.part, struck, impulse, torque)
        blocked = blocked & is_buried(point + new * (dt - time))
        return Flight(point, new, time, blocked, recoil)

    def if_blocked(action: Callable[[Flight], Flight], flight: Flight) -> Flight:
        return jax.lax.cond(any_member(flight.blocked.any()), action, lambda same: same, flight)

    def bounce_on(flight: Flight) -> Flight:
        return jax.lax.fori_loop(1, MOST_BOUNCES, lambda _, f: if_blocked(bounce, f), flight)

    blocked, recoil = is_buried(position + velocity * (dt - since)), no_impulses(geometry)
    flight = Flight(position, velocity, jnp.full_like(position[0], since), blocked, recoil)
    flight = if_blocked(bounce_on, bounce(flight))

    end, recoil = flight.position + flight.velocity * (dt - flight.time), flight.recoil
    if placed is None or recoil is None:
        return where(flight.blocked, position, end), flight.velocity, recoil
    ahead = geometry.nearest_colloid(position, placed, dt)
    waiting = position + _make_way(geometry, placed, ahead, position, since, dt)
    if placed.until is not None:  # off its path, a particle has another angular momentum
        momentum, is_held = flight.velocity * mass, flight.blocked & (ahead.distance < 2 * GAP)
        torque = cross(end - waiting, momentum)
        recoil += tally_impulses(geometry, ahead.part, is_held, momentum * 0, torque)
    return where(flight.blocked, waiting, end), flight.velocity, recoil


def _lever(geometry: Geometry, placed: Placed | None, surface: Surface, time: Scalars) -> Vector:
    """A colloid takes its impulses late. About where it is by then, angular momentum is exact."""
    if placed is None or placed.until is None:
        return surface.arm
    moved = placed.pose(surface.part).velocity * (placed.until - time)
    is_colloid = (surface.part >= 0) & (surface.part < len(geometry.colloids))
    return where(is_colloid, surface.arm - moved, surface.arm)


def _make_way(
    geometry: Geometry,
    placed: Placed,
    ahead: Surface,
    position: Vector,
    since: ArrayLike,
    dt: Float[Array, ""],
) -> Vector:
    """How far a waiting particle must go, or else a colloid would run over it."""
    if placed.forms is None:
        moved = unit(ahead.arm) * (SKIN - ahead.distance)
    else:
        arm = placed.pose(ahead.part).arm(position, geometry.domain, since)
        moved = placed.carry(ahead.part, arm, dt - since)
    return moved * (ahead.distance < SKIN).astype(float)


def no_impulses(geometry: Geometry) -> Impulses | None:
    d = len(geometry.domain.size)
    return jnp.zeros((geometry.tallied, d + axial_size(d))) if geometry.tallied else None


def tally_impulses(
    geometry: Geometry,
    part: Int[Array, " n"],
    counted: Bool[Array, " n"],
    impulse: Vector,
    torque: Vector,
) -> Impulses:
    # The others are left out: on an accelerator, even zeros would queue for the one sum.
    taken = Vector([*impulse, *torque]).stack(1)
    return sum_by_index(taken, jnp.where(counted, part, -1), geometry.tallied)


@materialise_result
def _reflect(velocity: Vector, approach: Vector, blocked: Array) -> Vector:
    return where(blocked, velocity - approach * 2, velocity)


@materialise_result
def _crossing_time(
    geometry: Geometry, placed: Placed | None, flight: Flight, dt: Float[Array, ""]
) -> Scalars:
    """When the leg meets the surface, by false position, which is exact at once for one plane."""

    def sample(time: Scalars) -> tuple[Scalars, Scalars]:
        point = flight.position + flight.velocity * (time - flight.time)
        return time, geometry.clearance(point, placed, time) - SKIN

    def secant(outside: tuple[Scalars, Scalars], inside: tuple[Scalars, Scalars]) -> Scalars:
        above, below = jnp.maximum(outside[1], 0), jnp.maximum(-inside[1], 1e-9)
        return outside[0] + (inside[0] - outside[0]) * above / (above + below)

    def narrow(_: int, bracket: tuple) -> tuple:
        trial = sample(secant(*bracket))
        return where(trial[1] > 0, (trial, bracket[1]), (bracket[0], trial))

    bracket = sample(flight.time), sample(jnp.full_like(flight.time, dt))
    if geometry.curved or len(geometry.walls) > 1:
        bracket = jax.lax.fori_loop(0, 3, narrow, bracket)
    return secant(*bracket)
