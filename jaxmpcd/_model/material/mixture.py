"""The mass and activity of each particle, which follow from its identity."""

import dataclasses
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, Literal

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from ..._numerics.fusion import broadcast_to_particles
from ..._numerics.particles import FILLER
from ..._numerics.vector import Vector, total
from ..geometry.geometry import Geometry

if TYPE_CHECKING:
    from ..model import Model


def by_species(model: "Model", name: Literal["mass", "activity", "alignment"]) -> Vector:
    default = getattr(model, name)
    own = [getattr(species, name) for species in model.species] or [None]
    return Vector(default if value is None else value for value in own)


def membership(populations: tuple[int, ...], identity: Int[Array, " n"]) -> list[Bool[Array, " n"]]:
    """For each species, which of the particles belong to it."""
    edges = [FILLER, *accumulate(populations)]
    return [(identity >= a) & (identity < b) for a, b in pairwise(edges)]


def species_of(model: "Model", identity: Int[Array, " n"]) -> Int[Array, " n"]:
    edges = [*accumulate(model.populations)][:-1]
    return sum(((identity >= edge).astype(jnp.int32) for edge in edges), jnp.zeros_like(identity))


def geometry_for(model: "Model", identity: Int[Array, " n"]) -> Geometry:
    """In which each of these particles meets only the solids that its species feels."""
    if not model.geometry.selective:
        return model.geometry
    return dataclasses.replace(model.geometry, membership=membership(model.populations, identity))


def shares(model: "Model", identity: Int[Array, " n"]) -> list[Float[Array, " n"]]:
    """`membership` as ones and zeros."""
    if not model.species:
        return [jnp.ones(len(identity))]
    return [own.astype(float) for own in membership(model.populations, identity)]


def of_particles(
    model: "Model", name: Literal["mass", "activity"], identity: Int[Array, " n"]
) -> Float[Array, " n"]:
    values = by_species(model, name)
    if len(values) == 1:
        return broadcast_to_particles(values[0], len(identity))
    return total(
        jnp.where(own, v, 0) for own, v in zip(membership(model.populations, identity), values)
    )


def mean_over_species(
    model: "Model", name: Literal["mass", "activity", "alignment"]
) -> Float[Array, ""]:
    shares = [population / sum(model.populations) for population in model.populations]
    return total(value * share for value, share in zip(by_species(model, name), shares))


def mean_mass(model: "Model") -> Float[Array, ""]:
    return mean_over_species(model, "mass")
