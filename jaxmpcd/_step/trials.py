"""The particles' share of a collision: each draws a new orientation and a trial velocity."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from .._model.idle import is_used
from .._model.material import mixture
from .._model.model import Model
from .._model.state import State
from .._numerics.blocks import Block
from .._numerics.fusion import broadcast_to_particles, materialise
from .._numerics.grid import Grid
from .._numerics.matrix import inertia, pack
from .._numerics.noise import fold_in, gaussian, random_words, uniform, words_for
from .._numerics.passes import over_particles
from .._numerics.tables import LookUp, Table
from .._numerics.vector import Vector, cross, dot, where
from .activity import active_impulse
from .cells import PerCell
from .inclusions.dipoles import Dipoles
from .jeffery import turn
from .maier_saupe import draw_orientation


class MeanField(NamedTuple):
    """What a nematic cell tells its particles."""

    director: Vector  # zero in a cell that does not collide
    spread: PerCell
    turning: Vector
    midplane: PerCell
    impulse: PerCell


class MomentumDeficit(NamedTuple):
    """What the trial velocities lack, in sums over each cell about its middle."""

    momentum: Vector
    angular_momentum: Vector | None  # with the torque of the rods' turns
    inertia: Vector | None  # packed
    from_rods: Vector | None  # on its own, only if the torque on a surface is needed

    def plus(self, other: "MomentumDeficit") -> "MomentumDeficit":
        """In those sums that this one keeps."""
        pairs: Any = zip(self, other)
        return MomentumDeficit(*(a if a is None or b is None else a + b for a, b in pairs))


def draw_trials(
    model: Model,
    grid: Grid,
    state: State,
    fields: list[MeanField] | None,
    sorting: list[Vector] | None,
    dipoles: Dipoles | None,
    key: PRNGKeyArray,
) -> tuple[State, MomentumDeficit]:
    """Maier-Saupe draw, Jeffery turn, thermal noise and kicks, in one pass.

    The lists have an entry for each species if those do not mix, and otherwise one for all.
    """
    tables = [
        None if each is None else LookUp.of(_join_species(each)) for each in (fields, sorting)
    ]
    if grid.axis_name is not None:
        key = fold_in(key, jax.lax.axis_index(grid.axis_name))
    state, sums = over_particles(_draw_block, state, model, grid, *tables, dipoles, key=key)
    return state, grid.reduce_sums(sums)


def _join_species(each: list) -> Any:
    """One table, with all of a species' cells before the next one's."""
    return jax.tree.map(lambda *x: jnp.concatenate(x), *each) if len(each) > 1 else each[0]


def _draw_block(
    block: Block,
    model: Model,
    grid: Grid,
    table: LookUp | None,
    sorting: LookUp | None,
    dipoles: Dipoles | None,
) -> tuple[dict, Table]:
    cell, offset = grid.locate(block.position)
    mass = mixture.of_particles(model, "mass", block.identity)
    temperature = broadcast_to_particles(model.temperature, len(cell))
    thermal_words = words_for(model.dimension)
    rod_words = model.nematic * (1 + is_used(model.relaxation))
    words = random_words(block.seed, thermal_words + rod_words, len(cell))
    noise = gaussian(words[:thermal_words], model.dimension) * jnp.sqrt(temperature / mass)

    changed, from_rods, row = {"velocity": noise}, None, cell
    if sorting is not None:
        row = materialise(cell + mixture.species_of(model, block.identity) * grid.cells)
    if table is not None and block.orientation is not None:
        field: MeanField = table.at(row)
        old, director = block.orientation, materialise(field.director)
        drawn = draw_orientation(director, field.spread, words[thermal_words])
        is_redrawn = dot(director, director) > 0.5
        if is_used(model.relaxation):
            is_redrawn &= uniform(words[-1]) < model.relaxation
        new = where(is_redrawn, drawn, old)
        # u and −u are the same rod, so the turn is taken the short way.
        friction = broadcast_to_particles(model.rotational_friction, len(cell))
        from_rods = cross(old, new) * jnp.where(dot(old, new) < 0, -friction, friction)
        kick = active_impulse(offset, director, field.midplane, field.impulse, block.is_weighted)
        changed["velocity"] += kick / mass
        changed["orientation"] = turn(new, materialise(field.turning))

    if sorting is not None:
        changed["velocity"] += sorting.at(row) / mass
    if dipoles is not None:
        changed["velocity"] += dipoles.kick(cell, offset) / mass

    lost = (block.velocity - changed["velocity"]) * mass
    deficit = MomentumDeficit(lost, None, None, None)
    if model.angular_momentum:
        torque = cross(offset, lost) if from_rods is None else cross(offset, lost) + from_rods
        moment = pack(inertia(offset)) * mass
        deficit = MomentumDeficit(
            lost, torque, moment, from_rods if model.geometry.tallied else None
        )
    return changed, grid.sum_by_cell(block, cell, deficit)
