"""What acts on the fluid in one step: the model's uniform values, with the couplings' maps."""

import operator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PyTree

from .._model.couplings.coupling import FACTORS, RANKS, effects_of
from .._model.model import Model
from .._numerics.grid import Domain
from .._numerics.resampling import interpolate_at
from .._numerics.vector import Vector

# A number, or an array on the box's fixed cells.
Map = Float[Array, "*size"]


class Effects(NamedTuple):
    """Each is None if nothing gives it. `Grid.resample` takes a map to the shifted cells."""

    activity: Map | None
    alignment: Map | None
    friction: Map | None
    force: Vector | None
    field: Vector | None
    stress: Vector | None


def gather_effects(model: Model, memory: tuple[PyTree, ...]) -> Effects:
    """Factors multiply, and the others add up."""
    found: dict[str, Any] = dict.fromkeys(Effects._fields)
    own = {name: getattr(model, name) for name in ("friction", "force", "field")}
    for effects in own, *(effects_of(model, i, entry) for i, entry in enumerate(memory)):
        for name, value in ((n, v) for n, v in effects.items() if v is not None):
            value = _by_component(value, RANKS[name])
            combine = operator.mul if name in FACTORS else operator.add
            found[name] = value if found[name] is None else combine(found[name], value)
    return Effects(**found)


def _by_component(value: Array, rank: int) -> Any:
    if not rank:
        return value
    return Vector(_by_component(row, rank - 1) for row in jnp.unstack(value, axis=-rank))


def is_uniform(effect: PyTree[Map]) -> bool:
    return all(part.ndim == 0 for part in jax.tree.leaves(effect))


def at_points(effect: PyTree[Map], point: Vector, domain: Domain) -> Any:
    """Interpolated at a few points, such as beads. A uniform effect stays a number."""
    if is_uniform(effect):
        return effect
    places = [x - 0.5 for x in point]
    return jax.tree.map(lambda part: interpolate_at(part, places, domain.periodic), effect)
