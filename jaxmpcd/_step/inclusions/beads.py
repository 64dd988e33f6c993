"""What polymers and swimmers share: their place in the collision, and their dynamics."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from ..._model.geometry.geometry import Geometry
from ..._model.geometry.nearby import are_ranked, find_nearest, with_nearest
from ..._model.geometry.placed import Placed
from ..._model.model import Model
from ..._model.state import Chains, Fault
from ..._numerics.grid import Grid
from ..._numerics.matrix import inertia, pack
from ..._numerics.neighbours import Lists, Pairs
from ..._numerics.noise import draw_normals
from ..._numerics.sites import Sites
from ..._numerics.skipping import any_member
from ..._numerics.vector import Vector, cross, norm, where
from ..boundaries.bounce import SKIN, Impulses, fly, no_impulses
from ..cells import Cells
from ..effects import Effects, at_points
from ..trials import MomentumDeficit

C = TypeVar("C", bound=Chains)
# Fewer particles than this have no director to follow, and too little inertia to take a torque.
LEAST_POPULATION = 5


class BeadTrials(NamedTuple):
    """Beads in the collision: particles without a rod or an active kick."""

    sites: Sites
    trial: Vector


def add_beads_to_cells(
    model: Model,
    grid: Grid,
    beads: Chains,
    mass: Float[Array, " n"],
    cells: Cells,
    deficit: MomentumDeficit,
    key: PRNGKeyArray,
) -> tuple[BeadTrials, Cells, MomentumDeficit]:
    """Draw the beads' trial velocities, and count the beads in their cells' sums."""
    sites, velocity = Sites.of(grid, Vector(beads.position)), Vector(beads.velocity)
    trial = draw_normals(key, model.dimension, len(mass)) * jnp.sqrt(model.temperature / mass)
    offset, lost = sites.offset, (velocity - trial) * mass
    own = MomentumDeficit(lost, cross(offset, lost), pack(inertia(offset)) * mass, None)
    added, moment, momentum, more = sites.sums((mass, offset * mass, velocity * mass, own))
    both = cells.mass + added
    each = 1 / jnp.where(both > 0, both, 1)
    cells = cells._replace(
        mass=both,
        centre=(cells.centre * cells.mass + moment) * each,
        velocity=(cells.velocity * cells.mass + momentum) * each,
    )
    return BeadTrials(sites, trial), cells, deficit.plus(more)


class BeadDynamics(NamedTuple):
    """How some beads move through one step."""

    pairs: Pairs
    bonded: Callable[[Vector], Vector]  # the forces within chains, by how far the beads have come
    mass: Float[Array, " n"]
    free: Bool[Array, " n"]
    substeps: int


def integrate_beads(
    model: Model,
    geometry: Geometry,
    placed: Placed | None,
    beads: C,
    dynamics: BeadDynamics,
    effects: Effects,
) -> tuple[C, Impulses | None]:
    """Velocity Verlet, with bounces. Displacements keep digits that positions would lose."""
    start, h = Vector(beads.position), model.dt / dynamics.substeps
    force = at_points(effects.force, start, geometry.domain)
    nearby = find_nearest(placed, start, geometry.domain) if placed and are_ranked(placed) else None

    def half_kick(lists: Lists, moved: Vector) -> tuple[Lists, Vector]:
        lists, forces = dynamics.pairs.forces(lists, moved)
        pull = (forces + dynamics.bonded(moved)) / dynamics.mass
        pull = pull if force is None else pull + force
        return lists, pull * jnp.where(dynamics.free, h / 2, 0)

    def drift(placed: Placed | None, moved: Vector, velocity: Vector, began: Array) -> tuple:
        straight = moved + velocity * h, velocity, no_impulses(geometry)
        if not geometry.parts:
            return straight
        hits = geometry.clearance(start + straight[0], placed, began + h) < SKIN

        def bounce() -> tuple:
            end, *rest = fly(
                geometry, placed, start + moved, velocity, dynamics.mass, began + h, began
            )
            return where(hits, end - start, straight[0]), *rest

        return jax.lax.cond(any_member(hits.any()), bounce, lambda: straight)

    def substep(carry: tuple, began: Array) -> tuple[tuple, Impulses | None]:
        moved, velocity, lists, kick = carry
        leg = moved, velocity + kick, began
        if placed is None or nearby is None:
            moved, velocity, recoil = drift(placed, *leg)
        else:
            reach = norm(moved) + 2 * norm(leg[1]) * h + placed.fastest() * model.dt + 2 * SKIN
            moved, velocity, recoil = with_nearest(
                placed, nearby, reach, lambda near: drift(near, *leg)
            )
        lists, kick = half_kick(lists, moved)
        return (moved, velocity + kick, lists, kick), recoil

    still, velocity = start * 0, Vector(beads.velocity) * dynamics.free.astype(float)
    times = h * jnp.arange(dynamics.substeps, dtype=h.dtype)
    first = still, velocity, *half_kick(dynamics.pairs.make_lists(still), still)
    (moved, velocity, *_), recoils = jax.lax.scan(
        jax.checkpoint(substep, prevent_cse=False), first, times
    )
    torn = jnp.isfinite(beads.velocity.sum()) & ~jnp.isfinite(velocity.stack().sum())
    fault = jnp.maximum(beads.fault, torn * jnp.int32(Fault.TORN))
    beads = beads.move_to(start + moved + jnp.where(fault > 0, jnp.nan, 0), geometry.domain)
    recoil = None if recoils is None else recoils.sum(0)
    return dataclasses.replace(beads, velocity=velocity.stack(), fault=fault), recoil
