"""A function on the unit square, tabulated and interpolated."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from .fusion import materialise
from .tables import gather
from .vector import Scalars

Patches = Float[np.ndarray, "4 intervals intervals"]


def patches_of(table: Float[np.ndarray, "ticks ticks"]) -> Patches:
    """The coefficients of each bilinear patch."""
    along = np.diff(table, axis=1)
    parts = table[:-1, :-1], along[:-1], np.diff(table, axis=0)[:, :-1], np.diff(along, axis=0)
    return np.stack(parts)


def interpolate(patches: Patches, x: Scalars, y: Scalars) -> Scalars:
    intervals = patches.shape[1]
    row, column = materialise((x * intervals, y * intervals))
    i, j = (jnp.minimum(jnp.floor(z), intervals - 1) for z in (row, column))
    index = materialise((i * intervals + j).astype(jnp.int32))
    a, b, c, d = (gather(jnp.asarray(part.ravel(), float), index) for part in patches)
    return materialise(a + (column - j) * b + (row - i) * (c + (column - j) * d))
