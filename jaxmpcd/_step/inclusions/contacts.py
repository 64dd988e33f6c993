"""Hard, frictionless contacts of colloids with each other and with the fixed surfaces."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from ..._model.geometry import contacts
from ..._model.geometry.contacts import GAP, Touch
from ..._model.geometry.placed import Placed
from ..._model.model import Model
from ..._model.state import Bodies
from ..._numerics.skipping import any_member
from ..._numerics.vector import Scalars, Vector, cross, dot, where
from .colloids import is_free, with_motion
from .inertia import Inertia

_ROUNDS = 4  # of impulses in a step, each at one point for each pair
_PUSH = 0.1  # the share of an intrusion into the gap that a step undoes


def _place(model: Model, bodies: Bodies) -> Placed:
    placed = model.geometry.place(bodies)
    assert placed is not None
    return placed


def rebound(model: Model, bodies: Bodies, step: Int[Array, ""]) -> Bodies:
    """Elastic collisions of the colloids that are about to touch something."""
    if not model.geometry.lattices:
        return _rebound_spheres(model, bodies, step)

    def collide(_: int, carry: tuple[Bodies, Array]) -> tuple[Bodies, Array]:
        again = any_member(carry[1])
        return jax.lax.cond(again, lambda: _rebound_shapes(model, carry[0], step), lambda: carry)

    return jax.lax.fori_loop(0, _ROUNDS, collide, (bodies, jnp.bool(True)))[0]


def _rebound_spheres(model: Model, bodies: Bodies, step: Int[Array, ""]) -> Bodies:
    geometry, placed, dt = model.geometry, _place(model, bodies), model.dt
    inertia, velocity = Inertia.of(model, placed.turn), Vector(bodies.velocity)
    # Normals from where the spheres are now conserve angular momentum.
    when = dt if geometry.has_plain_colloids else 0.0
    if geometry.walls or geometry.solids:
        normal = geometry.felt_by("colloids").normal(Vector(placed.centre) + velocity * when, None)
        approach = jnp.minimum(dot(velocity, normal), 0)
        meets = contacts.gaps_to_fixed(geometry, placed, dt) < GAP
        velocity = velocity - normal * jnp.where(meets, 2 * approach, 0)
    gaps = jnp.minimum(*(contacts.gaps_between(geometry, placed, dt, t) for t in (dt, 0.0)))
    normals = contacts.sphere_gaps(geometry, placed, when, when)[1]
    approach = dot(Vector(v[:, None] - v[None] for v in velocity), normals)
    share = _shares((jnp.minimum(gaps, gaps.T) < GAP) & (approach < 0))[0]
    (give,) = inertia.velocity(Vector([1.0]))
    if any(colloid.held for colloid in model.colloids):
        give = give * is_free(model, step).astype(float)
    impulse = -2 * share * approach / jnp.where(share > 0, give[:, None] + give[None], 1)
    pushed = Vector((n * impulse).sum(1) for n in normals)
    return dataclasses.replace(bodies, velocity=(velocity + pushed * give).stack())


def _shares(meets: Bool[Array, "k k"], fixed: Any = 0) -> tuple[Array, Float[Array, " k"]]:
    """Sharing among simultaneous contacts keeps a cluster from gaining energy."""
    count = jnp.maximum(meets.sum(1, dtype=float) + fixed, 1)
    return meets.astype(float) / jnp.maximum(count[:, None], count[None]), fixed / count


class _Contact(NamedTuple):
    """The point at which a body would go deepest, and the velocity that it must gain there."""

    depth: Scalars  # into the gap, or zero if there is no contact
    gain: Scalars
    normal: Vector
    arm: Vector
    other_arm: Vector


def _find_contact(
    model: Model, bodies: Bodies, touch: Touch, i: Array, j: Array | None
) -> _Contact:
    def velocity_at(body: Array, arm: Vector) -> Vector:
        velocity, spin = (Vector(own[:, body, None]) for own in (bodies.velocity, bodies.spin))
        return velocity + cross(spin, arm)

    other_arm, relative = touch.other_arm or touch.arm, velocity_at(i, touch.arm)
    relative = relative if j is None else relative - velocity_at(j, other_arm)
    speed = dot(relative, touch.normal)
    gain = jnp.maximum(-2 * speed, _PUSH * jnp.maximum(GAP - touch.gap, 0) / model.dt - speed)
    depth = jnp.where(gain > 0, jnp.maximum(GAP - touch.gap - speed * model.dt, 0), 0)
    every, deepest = _Contact(depth, gain, touch.normal, touch.arm, other_arm), depth.argmax(1)
    return jax.tree.map(lambda x: jnp.take_along_axis(x, deepest[:, None], 1)[:, 0], every)


def _rebound_shapes(
    model: Model, bodies: Bodies, step: Int[Array, ""]
) -> tuple[Bodies, Bool[Array, ""]]:
    """One round of impulses, and whether there were any."""
    geometry, placed = model.geometry, _place(model, bodies)
    zero = Vector([0.0] * model.dimension)
    none = _Contact(0.0, 0.0, zero, zero, zero)  # type: ignore[arg-type]

    def between(i: Array, j: Array) -> _Contact:
        return _find_contact(model, bodies, contacts.touch_others(geometry, placed, i, j), i, j)

    is_close = contacts.sphere_gaps(geometry, placed)[0] < GAP + 2 * placed.fastest() * model.dt
    pairs: _Contact = contacts.over_pairs(is_close, between, none)
    # Both bodies of a pair must take the same contact: the deeper of the two that they found.
    theirs = jax.tree.map(jnp.transpose, pairs)
    theirs = _Contact(theirs.depth, theirs.gain, -theirs.normal, theirs.other_arm, theirs.arm)
    is_first = jnp.tri(len(is_close), dtype=bool)
    is_own = jnp.where(is_first, pairs.depth >= theirs.depth, pairs.depth > theirs.depth)
    pairs = where(is_own, pairs, theirs)
    everyone = jnp.arange(len(is_close), dtype=jnp.int32)
    fixed = jax.tree.map(lambda _: jnp.zeros(len(everyone)), none)
    if geometry.walls or geometry.solids:
        fixed = _find_contact(model, bodies, contacts.touch_fixed(geometry, placed), everyone, None)

    # A row for each body, with the fixed surfaces in the last column
    rows = jax.tree.map(lambda *own: jnp.column_stack(own), pairs, fixed)
    share = jnp.column_stack(_shares(pairs.depth > 0, (fixed.depth > 0).astype(float)))
    inertia, free = Inertia.of(model, placed.turn), is_free(model, step).astype(float)
    lever, (slides,) = cross(rows.arm, rows.normal), inertia.velocity(Vector([free]))
    mobility = jax.tree.map(lambda x: (x * free)[:, None], inertia.mobility())
    # The floor is for a pinned body that is struck straight toward its pivot.
    give = jnp.maximum(slides[:, None] + dot(lever, mobility @ lever), 0.01 / inertia.mass[:, None])
    impulse = share * rows.gain / (give + jnp.pad(give[:, :-1].T, ((0, 0), (0, 1))))
    pushed, twisted = (Vector((x * impulse).sum(1) * free for x in v) for v in (rows.normal, lever))
    velocity = Vector(bodies.velocity) + inertia.velocity(pushed)
    return with_motion(bodies, velocity, Vector(bodies.spin) + inertia.spin(twisted)), share.any()


def stop_if_blocked(model: Model, bodies: Bodies) -> Placed:
    """The colloids as they move in this step: one whose way is not clear holds still."""
    geometry, placed, dt = model.geometry, _place(model, bodies), model.dt

    # Clear of the others whether or not they move
    times = jnp.stack([dt, 0 * dt])
    between = jax.lax.map(lambda t: contacts.gaps_between(geometry, placed, dt, t).min(1), times)
    gap = jnp.minimum(between.min(0), contacts.gaps_to_fixed(geometry, placed, dt))
    clear = (gap > GAP / 2)[None]
    drift = dataclasses.replace(bodies, velocity=jnp.where(clear, bodies.velocity, 0))
    if geometry.lattices:
        drift = dataclasses.replace(drift, spin=jnp.where(clear, bodies.spin, 0))
    return placed._replace(bodies=drift, until=None if geometry.has_plain_colloids else dt)
