"""The easy axis that a user gave for the surface nearest to each point."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from ..._model.geometry.anchoring import axis_at
from ..._model.geometry.geometry import Geometry, Surface
from ..._model.geometry.placed import Placed
from ..._numerics.vector import Vector, where


def easy_axes(
    geometry: Geometry, point: Vector, placed: Placed | None, surface: Surface, normal: Vector
) -> tuple[Vector, Bool[Array, " n"]] | None:
    """The axis in the box's frame, and whether the surface has one. None if no surface has."""
    given = [anchoring.easy_axis for anchoring in geometry.anchorings]
    if all(axis is None for axis in given):
        return None
    part, colloids = surface.part, len(geometry.colloids)
    placed = placed if any(axis is not None for axis in given[:colloids]) else None
    place = geometry.domain.wrap(point - normal * surface.distance)
    if placed is not None:
        on_body = placed.to_body(part, surface.arm - normal * surface.distance)
        place = where(part < colloids, on_body, place)

    none = jnp.zeros(len(point))
    axes = jnp.stack([none if axis is None or callable(axis) else axis for axis in given])[part]
    for function, parts in _group_functions(given):
        own = jax.vmap(axis_at, (None, *[0] * len(place)))(function, *place)
        axes = jnp.where(jnp.asarray(np.isin(range(len(given)), parts))[part, None], own, axes)
    axis = Vector(axes.T)
    if placed is not None:
        axis = where(part < colloids, placed.to_box(part, axis), axis)
    return axis, jnp.array([own is not None for own in given])[part]


def _group_functions(given: list[Any]) -> list[tuple[Any, list[int]]]:
    """Each function with the parts that have it, so that many colloids share one call."""
    groups: dict[Any, tuple[Any, list[int]]] = {}
    for part, function in enumerate(given):
        if callable(function):
            kind = part if jax.tree.leaves(function) else jax.tree.structure(function)
            groups.setdefault(kind, (function, []))[1].append(part)
    return list(groups.values())
