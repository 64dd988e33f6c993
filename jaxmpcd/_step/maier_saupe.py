"""The orientation collision: a draw from exp[(d/2) U S (u·n)² / kT], by its inverse CDF."""

import functools

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._model.model import Model
from .._numerics.fusion import materialise_result
from .._numerics.noise import Words, direction, uniform
from .._numerics.patches import Patches, interpolate, patches_of
from .._numerics.vector import Scalars, Vector, tangents, total

# The quantiles are tabulated on a square of this many intervals, and interpolated. The CDF of
# the draws is then within 1e-4 of the exact one for every U S / kT up to 100.
_INTERVALS = 256
_SCALE = 4.0


def spread(model: Model, alignment: Scalars, order: Scalars) -> Scalars:
    """The law's width, from 1 when isotropic to 0 when aligned. Quantiles are smooth in it."""
    strength = model.dimension / 2 * alignment * order / model.temperature
    return jnp.sqrt(_SCALE / (_SCALE + jnp.maximum(strength, 0)))


@materialise_result
def draw_orientation(director: Vector, spread: Float[Array, " n"], words: Words) -> Vector:
    """A unit vector on the director's side, which is differentiable in both arguments."""
    dimension = len(director)
    quantile = uniform(words) if dimension == 2 else jnp.sqrt(uniform(words))
    t = interpolate(_patches(dimension), spread, jnp.sqrt(1 - quantile))
    around = [jnp.where(words & 1 == 1, t, -t)] if dimension == 2 else direction(words) * t
    sideways = total(axis * part for axis, part in zip(tangents(director), around))
    return (director * (1 - t * t) + sideways * 2) / (1 + t * t)


@functools.cache
def _patches(dimension: int) -> Patches:
    """Bilinear patches of tan(θ/2), over the spread and √(1 − CDF^(1/(d−1)))."""
    ticks = np.linspace(0, 1, _INTERVALS + 1)
    table = np.zeros((len(ticks), len(ticks)))
    for row, width in enumerate(ticks[1:], 1):
        angle = np.linspace(0, min(np.pi / 2, 3 * width), 4001)
        sine = np.sin((angle[1:] + angle[:-1]) / 2)
        weight = np.exp(-_SCALE * (width**-2 - 1) * sine**2) * sine ** (dimension - 2)
        cdf = np.append(0, np.cumsum(weight)) / weight.sum()
        table[row] = np.tan(np.interp(1 - ticks**2, cdf ** (1 / (dimension - 1)), angle) / 2)
    return patches_of(table)
