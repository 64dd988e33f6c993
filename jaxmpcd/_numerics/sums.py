"""Sums that do not depend on the order of their terms, which a GPU does not keep.

A change in the last bit of a cell's sum soon moves some particle into another cell. A seed would
then not repeat its run, and reverse mode would recompute other steps than it had taken.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int


def sum_by_index(
    values: Float[Array, "n *width"], index: Int[ArrayLike, " n"], count: int, mode: str = "drop"
) -> Float[Array, "count *width"]:
    """`jax.ops.segment_sum`."""
    if jax.default_backend() == "gpu":
        return _sum_in_double(values, index, count, mode)
    return jax.ops.segment_sum(values, index, count, mode=mode)


@partial(jax.custom_jvp, nondiff_argnums=(2, 3))
def _sum_in_double(values: Array, index: ArrayLike, count: int, mode: str) -> Array:
    # With 29 bits to spare, sums of float32 are exact, or so nearly that they round alike.
    with jax.enable_x64():
        sums = jax.ops.segment_sum(values.astype(jnp.float64), index, count, mode=mode)
        return sums.astype(values.dtype)


@_sum_in_double.defjvp
def _sum_in_double_jvp(count: int, mode: str, primals: tuple, tangents: tuple) -> tuple:
    change = jax.ops.segment_sum(tangents[0], primals[1], count, mode=mode)
    return _sum_in_double(*primals, count, mode), change
