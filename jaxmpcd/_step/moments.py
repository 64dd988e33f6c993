"""What each cell holds: its population, mass, velocity and nematic order."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from .._model import mixture
from .._model.model import Model
from .._model.state import State
from .._numerics.blocks import Block, over_particles
from .._numerics.fusion import materialise_result
from .._numerics.grid import Grid
from .._numerics.matrix import add_identity, outer, pack, unpack
from .._numerics.tables import Table
from .._numerics.vector import Vector, total

PerCell = Float[Array, " cells"]


class Cells(NamedTuple):
    """Means over the particles of each cell, which are zero in an empty one."""

    population: PerCell
    mass: PerCell
    centre: Vector  # of mass, from the middle of the cell
    velocity: Vector
    q: Vector | None  # ⟨d uu − 1⟩ / (d − 1)
    activity: PerCell
    concentration: list[PerCell]


class Sums(NamedTuple):
    """Sums over the particles of each cell."""

    counts: list[PerCell]  # of each species
    offset: Vector  # weighted by mass
    momentum: Vector
    q: Vector | None  # packed, but for the last entry, which the trace gives


def cell_sums(model: Model, grid: Grid, state: State) -> Sums:
    return grid.reduce_sums(over_particles(_sum_moments, state, model, grid)[1])


def _sum_moments(block: Block, model: Model, grid: Grid) -> tuple[dict, Table]:
    cell, offset = grid.locate(block.position)
    mass = mixture.of_particles(model, "mass", block.identity)
    q = None if block.orientation is None else q_entries(block.orientation)
    sums = Sums(mixture.shares(model, block.identity), offset * mass, block.velocity * mass, q)
    return {}, grid.sum_by_cell(block, cell, sums)


@materialise_result
def cell_means(model: Model, sums: Sums) -> Cells:
    counts = Vector(sums.counts)
    population = total(counts)
    mass = total(counts * mixture.by_species(model, "mass"))
    each, each_mass = (1 / jnp.where(population > 0, x, 1) for x in (population, mass))
    return Cells(
        population,
        mass,
        sums.offset * each_mass,
        sums.momentum * each_mass,
        None if sums.q is None else traceless(sums.q * each),
        total(counts * mixture.by_species(model, "activity")) * each,
        list(counts * each),
    )


def q_entries(u: Vector) -> Vector:
    return Vector(pack(q_tensor(u)).parts[:-1])


def traceless(entries: Vector) -> Vector:
    """The matrix of `q_entries`."""
    diagonal = entries[0] if len(entries) == 2 else entries[0] + entries[3]
    return unpack(Vector([*entries, -diagonal]))


def q_tensor(u: Vector) -> Vector:
    """(d uu − 1) / (d − 1) of a unit vector."""
    return add_identity(outer(u) * len(u), -1) * (1 / (len(u) - 1))
