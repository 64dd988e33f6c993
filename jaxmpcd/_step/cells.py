"""What each cell holds: its population, mass, velocity and nematic order."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from .._model.material import mixture
from .._model.model import Model
from .._numerics.fusion import materialise_result
from .._numerics.matrix import add_identity, outer, pack, unpack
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
    centres: list[Vector] | None  # of each species, if they do not mix


class Sums(NamedTuple):
    """Sums over the particles of each cell."""

    counts: list[PerCell]  # of each species
    offset: Vector | list[Vector]  # weighted by mass, or unweighted for each species
    momentum: Vector
    q: Vector | None  # packed, but for the last entry, which the trace gives


@materialise_result
def cell_means(model: Model, sums: Sums, rod_weights: Vector | None = None) -> Cells:
    counts = Vector(sums.counts)
    population = total(counts)
    mass = total(counts * mixture.by_species(model, "mass"))
    each, each_mass = (1 / jnp.where(population > 0, x, 1) for x in (population, mass))
    offset, centres, each_rod = sums.offset, None, each
    if isinstance(offset, list):
        centres = [own / jnp.maximum(count, 1) for own, count in zip(offset, counts)]
        offset = total(Vector(offset) * mixture.by_species(model, "mass"))
    if rod_weights is not None:
        each_rod = 1 / jnp.where(population > 0, total(counts * rod_weights), 1)
    return Cells(
        population,
        mass,
        offset * each_mass,
        sums.momentum * each_mass,
        None if sums.q is None else traceless(sums.q * each_rod),
        total(counts * mixture.by_species(model, "activity")) * each,
        list(counts * each),
        centres,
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
