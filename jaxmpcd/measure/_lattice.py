"""What every measurement needs of a frame: its box, its neighbours and which cells count."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import slice_in_dim
from jaxtyping import Array, Bool, Float

from .._errors import InputError
from .._model.fields import Fields
from .._numerics.grid import Domain


class Curve(NamedTuple):
    """A measured curve.

    Attributes:
        x: The points, such as distances or wavenumbers.
        y: The values there.

    Examples:
        >>> distance, value = measure.correlation(frame, "velocity")
    """

    x: Float[Array, " points"]
    y: Float[Array, " points"]


def domain_of(frame: Fields) -> Domain:
    vector = frame.director if frame.velocity is None else frame.velocity
    if vector is None and frame.density is None and frame.concentration is not None:
        size = frame.concentration.shape[:-1]
    else:
        size = field(frame, "density").shape if vector is None else vector.shape[:-1]
    if len(size) not in (2, 3) or (vector is not None and vector.shape[-1] != len(size)):
        raise InputError("This takes one frame. Pick one with frames[i], or use jax.vmap.")
    return Domain(size, frame.periodic or (True,) * len(size))


def field(frame: Fields, name: str) -> Float[Array, "..."]:
    """With zeros where it is not known."""
    values = getattr(frame, name)
    if values is None:
        raise InputError(f"This measurement needs the {name} field, which the frame lacks.")
    values = jnp.asarray(values, float)
    return jnp.where(jnp.isfinite(values), values, 0)


def neighbour(values: Array, axis: int, step: int, domain: Domain) -> Array:
    """The values `step` cells along an axis, and zero beyond a wall. They may be a stack."""
    along = axis + values.ndim - len(domain.size)
    moved = jnp.roll(values, -step, along)
    if domain.periodic[axis]:
        return moved
    index = jnp.indices(values.shape, sparse=True)[along] + step
    return jnp.where((index >= 0) & (index < domain.size[axis]), moved, jnp.zeros_like(moved))


def both_neighbours(values: Array, axis: int, domain: Domain) -> tuple[Array, Array]:
    """`neighbour` one cell ahead and one behind, from one copy."""
    along = axis + values.ndim - len(domain.size)
    widths = [(1, 1) if i == along else (0, 0) for i in range(values.ndim)]
    padded = jnp.pad(values, widths, "wrap" if domain.periodic[axis] else "constant")
    return slice_in_dim(padded, 2, None, axis=along), slice_in_dim(padded, 0, -2, axis=along)


def to_nearest_image(apart: Float[np.ndarray, "... d"], domain: Domain) -> np.ndarray:
    """Separations, the short way round each periodic axis."""
    return apart - np.round(apart / domain.size) * domain.size * domain.periodic


def blur(values: Array, domain: Domain, weight: float = 0.25) -> Array:
    """Convolve with [w, 1 − 2w, w] along each axis. The values may be a stack."""
    for axis in range(len(domain.size)):
        ahead, behind = both_neighbours(values, axis, domain)
        values = values * (1 - 2 * weight) + (ahead + behind) * weight
    return values


def in_fluid(frame: Fields, of: str = "density", share: float = 0.5) -> Bool[Array, "*size"]:
    """The cells of which at least this share is fluid, and in which a field is known."""
    size = domain_of(frame).size
    cells = jnp.ones(size, bool) if frame.fluid is None else jnp.asarray(frame.fluid) >= share
    for name in dict.fromkeys(("density", of, "order") if of == "director" else ("density", of)):
        if (values := getattr(frame, name)) is not None:
            values = jnp.reshape(jnp.asarray(values), (*size, -1))
            cells &= jnp.isfinite(values).all(-1)
            if name == "director" and frame.density is None:  # how some programs mark a mask
                cells &= values.any(-1)
    return cells


def whole_cells(frame: Fields) -> Bool[Array, "*size"]:
    """The cells that no surface cuts, whose counts can be compared."""
    return in_fluid(frame, share=0.999)


def population(frame: Fields, of: str) -> Float[Array, "*size"]:
    """The particles in each cell that has a field, or one in each if the density is not known."""
    return jnp.where(in_fluid(frame, of), 1.0 if frame.density is None else frame.density, 0)


@jax.jit(static_argnums=1)
def occupied_cells(frame: Fields, of: str) -> Bool[Array, "*size"]:
    """Those that hold fluid, and in which a field is known."""
    return population(frame, of) > 0


def mean(values: Float[Array, "*size"], weight: Array) -> Float[Array, ""]:
    return jnp.where(weight > 0, values * weight, 0).sum() / weight.sum()


def fluctuations(values: Float[Array, "parts *size"], weight: Array) -> Float[Array, "parts *size"]:
    """Each part less its mean."""
    return jax.vmap(lambda part: part - mean(part, weight))(values)
