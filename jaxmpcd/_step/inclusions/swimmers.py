"""Dumbbells that push on the fluid at a phantom tail, and run and tumble."""

import dataclasses
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from ..._model.inclusions import potentials
from ..._model.inclusions.groups import chain_of, per_bead, per_chain, swimmer_masses
from ..._model.model import Model
from ..._model.state import Dumbbells
from ..._numerics.grid import Grid
from ..._numerics.neighbours import Pairs
from ..._numerics.sites import Sites
from ..._numerics.vector import Scalars, Vector, cross, dot, norm, unit
from ..cells import Cells
from ..trials import MomentumDeficit
from .beads import LEAST_POPULATION, BeadDynamics


class Stroke(NamedTuple):
    deficit: MomentumDeficit  # what the cells take
    thrust: Float[Array, " swimmers"]  # the impulse on each, to be summed over the devices


class _Traits(NamedTuple):
    """Of each bead."""

    swimmer: Int[Array, " n"]
    interacts: Bool[Array, " n"]
    diameter: Scalars
    repulsion: Scalars
    attraction: Scalars
    range: Scalars
    soft: Bool[Array, " n"]


def _axes(model: Model, swimmers: Dumbbells) -> Vector:
    return Vector(x[::2] for x in swimmers.bonds(model.geometry.domain))


def _on_both(middle: Vector, head: Vector) -> Vector:
    return Vector(jnp.stack(pair, 1).ravel() for pair in zip(middle, head))


def stroke(model: Model, grid: Grid, swimmers: Dumbbells, cells: Cells) -> Stroke:
    """A tail in an empty cell has nothing to push on. One in a fixed solid pushes on that."""
    each, geometry = partial(per_chain, model.swimmers), model.geometry
    middle, axis = Vector(swimmers.position[:, ::2]), _axes(model, swimmers)
    swims = (swimmers.running & (swimmers.ramp == 0)) * model.dt
    tail = geometry.domain.wrap(middle - axis * each("tail"))
    sites, impulse = Sites.of(grid, tail), each("thrust") * swims

    elsewhere = ~each("force_free")
    if geometry.walls or geometry.solids:
        elsewhere |= geometry.clearance(tail, None) < 0
    on_fluid = jnp.where(~elsewhere & sites.read(cells.mass > 0), impulse, 0)
    momentum = sites.sums(unit(axis) * -on_fluid)
    torque = cross(cells.centre, momentum)
    heads = Sites.of(grid, Vector(swimmers.position[:, 1::2]))
    if any(group.rotlet is not None for group in model.swimmers):
        twist = unit(axis) * each("rotlet") * swims
        takes = (cells.population >= LEAST_POPULATION).astype(float)
        torque = torque + (heads.sums(twist) - sites.sums(twist * ~elsewhere)) * takes
    thrust = sites.keep_owned(on_fluid) + heads.keep_owned(jnp.where(elsewhere, impulse, 0))
    return Stroke(MomentumDeficit(momentum, torque, None, None), thrust)


def apply_thrust(model: Model, swimmers: Dumbbells, thrust: Float[Array, " swimmers"]) -> Dumbbells:
    """Share each swimmer's impulse between its two beads."""
    half = unit(_axes(model, swimmers)) * thrust / 2
    gain = _on_both(half, half) / swimmer_masses(model.swimmers)
    return dataclasses.replace(swimmers, velocity=swimmers.velocity + gain.stack())


def run_and_tumble(model: Model, swimmers: Dumbbells, key: PRNGKeyArray) -> Dumbbells:
    """A run or a tumble ends by chance at each step, once the ramp into it is over."""
    if all(group.run_steps is None for group in model.swimmers):
        return swimmers
    each, running = partial(per_chain, model.swimmers, otherwise=jnp.inf), swimmers.running
    goal = jnp.where(running, 0, each("ramp_steps")).astype(jnp.int32)
    mean = jnp.where(running, each("run_steps"), each("tumble_steps"))
    ends = (swimmers.ramp == goal) & (jax.random.uniform(key, running.shape) * mean < 1)
    running = running ^ ends
    ramp = jnp.clip(swimmers.ramp + jnp.where(running, -1, 1), 0, each("ramp_steps"))
    return dataclasses.replace(swimmers, running=running, ramp=ramp.astype(jnp.int32))


def _pair_force(square: Scalars, own: _Traits, theirs: _Traits) -> Scalars:
    """The repulsion less the attraction between beads of two swimmers, over their distance."""
    diameter, reach = (own.diameter + theirs.diameter) / 2, (own.range + theirs.range) / 2
    push = potentials.swimmer_repulsion(square, diameter, (own.repulsion + theirs.repulsion) / 2)
    within = 1 - square / (reach * diameter) ** 2
    shape = jnp.where(own.soft & theirs.soft, jnp.maximum(within, 0), within > 0)
    meet = (own.swimmer != theirs.swimmer) & own.interacts & theirs.interacts
    return jnp.where(meet, push - (own.attraction + theirs.attraction) / 2 * shape, 0)


def dynamics(model: Model, swimmers: Dumbbells, step: Int[Array, ""]) -> BeadDynamics:
    """The forces on the beads during one step."""
    groups, domain = model.swimmers, model.geometry.domain
    each, on_beads = partial(per_chain, groups), partial(per_bead, groups)
    shrunk = swimmers.ramp.astype(float) / each("ramp_steps")
    size, softness = (1 + (each(name) - 1) * shrunk for name in ("shrink", "softening"))
    diameter, axes = each("diameter") * size, _axes(model, swimmers)
    tension = each("spring") * softness / (each("bond_scale") * size)

    names = "repulsion", "attraction", "attraction_range", "soft"
    owner = jnp.asarray(chain_of(groups), jnp.int32)
    traits = _Traits(owner, on_beads("interacts"), diameter[owner], *map(on_beads, names))
    ranges = jnp.where(traits.attraction.any(), traits.range.max(), 0)
    reach = diameter.max() * jnp.maximum(potentials.WCA_RANGE, ranges)
    pairs = Pairs(domain, Vector(swimmers.position), traits, reach, _pair_force)

    fields = [jnp.zeros(model.dimension) if g.field is None else g.field for g in groups]
    field = Vector(
        jnp.concatenate([jnp.tile(b[:, None], g.count) for b, g in zip(fields, groups)], 1)
    )

    def bonded(moved: Vector) -> Vector:
        axis = axes + Vector(x[1::2] - x[::2] for x in moved)
        length, along = norm(axis), unit(axis)
        push = potentials.swimmer_repulsion(length**2, diameter, each("repulsion"))
        on_head = axis * (push - tension * length) + (field - along * dot(along, field)) / length
        return _on_both(-on_head, on_head)

    substeps = max(group.substeps for group in groups)
    return BeadDynamics(pairs, bonded, swimmer_masses(groups), step >= on_beads("held"), substeps)
