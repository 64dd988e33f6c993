"""Where the particles begin: evenly through the fluid, each within its species' part of it."""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from .._model.fields import Fields
from .._model.geometry.first_state import bodies_at_start
from .._model.geometry.regions import REST, owner_of, room_in_cells
from .._model.material import mixture
from .._model.model import Model, with_forms
from .._numerics.grid import fixed_grid
from .._numerics.noise import fold_in, random_words, seeds_from, uniform
from .._numerics.vector import Vector
from .._step.boundaries.bounce import SKIN

Labels = Int[Array, " n"]


def in_cells(
    model: Model, field: Array, position: Array, otherwise: Any
) -> Float[Array, "parts n"]:
    """The values of each particle's cell, where they are known."""
    cell, _ = fixed_grid(model.geometry.domain).locate(Vector(position))
    values = field.reshape(math.prod(model.size), -1)[cell].T
    return jnp.where(jnp.isfinite(values).all(0, keepdims=True), values, otherwise)


def scatter_particles(
    model: Model, start: Fields, key: PRNGKeyArray, identity: Labels, label: Labels
) -> Float[Array, "d n"]:
    """By rejection. The start's concentration takes the place of the species' regions."""
    geometry, d = mixture.geometry_for(with_forms(model), identity), model.dimension
    species = mixture.species_of(model, identity)
    has_regions = any(region is not None for region in geometry.regions)
    owners = jnp.array([REST if x is None else i for i, x in enumerate(geometry.regions)], int)
    room = None
    if start.concentration is not None:
        room = jnp.nan_to_num(start.concentration.reshape(-1, len(owners)).T)
    elif has_regions:
        room = room_in_cells(model.geometry)[owners]
    # A small drop in a large box would take thousands of attempts from all of it.
    cells = None if room is None else jnp.argsort(room <= 0, axis=1, stable=True)

    def scatter(attempt: Array | int) -> Array:
        words = random_words(seeds_from(fold_in(key, attempt)), d + (room is not None), label)
        if room is None or cells is None:
            point = Vector(uniform(word, 23) * side for word, side in zip(words, model.size))
        else:
            choices = jnp.maximum((room > 0).sum(1), 1).astype(jnp.uint32)[species]
            corner = jnp.unravel_index(cells[species, words[d] % choices], model.size)
            point = Vector(i + uniform(word, 23) for word, i in zip(words, corner))
        return geometry.domain.wrap(point).stack()

    if not geometry.parts and start.density is None and room is None:
        return scatter(0)

    def chance(draw: Array | int) -> Float[Array, " n"]:
        return uniform(random_words(seeds_from(fold_in(key, draw)), 1, label)[0])

    def is_rejected(attempt: Array | int, position: Array) -> Bool[Array, " n"]:
        refused, point = jnp.zeros(len(label), bool), Vector(position)
        if geometry.parts:
            refused = geometry.clearance(point, bodies_at_start(geometry)) < SKIN
        if start.density is not None:
            wanted = in_cells(model, start.density, position, jnp.nanmean(start.density))[0]
            refused |= chance(2**30 + attempt) * jnp.nanmax(start.density) >= wanted
        if start.concentration is not None and room is not None:
            wanted = room[species, fixed_grid(geometry.domain).locate(point)[0]]
            refused |= chance(2**29 + attempt) * room.max(1)[species] >= wanted
        elif has_regions:
            refused |= owner_of(geometry, point) != owners[species]
        return refused

    def again(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        attempt, position, pending = carry
        position = jnp.where(pending[None], scatter(attempt), position)
        return attempt + 1, position, pending & is_rejected(attempt, position)

    def is_unfinished(carry: tuple[Array, Array, Array]) -> Array:
        # The limit is met only if traced values leave no fluid.
        return carry[2].any() & (carry[0] < 100_000)

    first = jnp.int32(0), jnp.zeros((d, len(label))), jnp.ones(len(label), bool)
    return jax.lax.while_loop(is_unfinished, again, first)[1]
