"""Costly work that few of a block's particles need."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, PyTree

from .counting import running_count
from .fusion import any_member, materialise, on_cpu
from .vector import where

# An accelerator waits for its host at the test of each chunk, so it gets fewer.
_CHUNKS, _ACCELERATOR_CHUNKS = 16, 4
_LEAST_CHUNK = 64


def where_needed(
    needed: Bool[Array, " n"],
    function: Callable[[PyTree, Bool[Array, " k"]], tuple[PyTree, Any]],
    inputs: PyTree,
    otherwise: PyTree,
) -> tuple[PyTree, Any]:
    """`function(inputs, real)` gives values for each particle, and sums over those that are real.

    The needed particles are gathered into chunks, of which the empty ones are skipped.
    """
    count = len(needed)
    size = max(-(-count // (_CHUNKS if on_cpu() else _ACCELERATOR_CHUNKS)), _LEAST_CHUNK)
    chunks = -(-count // size)
    rank = materialise(running_count(needed) - 1)
    slots = jnp.where(needed, rank, chunks * size)
    everyone = jnp.arange(count, dtype=jnp.int32)
    chosen = jnp.full(chunks * size, -1, jnp.int32).at[slots].set(everyone, mode="drop")

    @jax.jit
    def work(index: Array) -> tuple[PyTree, Any]:
        places = jnp.where(index < 0, index[0], index)
        return function(materialise(jax.tree.map(lambda x: x[places], inputs)), index >= 0)

    def chunk(_: None, index: Array) -> tuple[None, Any]:
        def idle(index: Array) -> Any:
            return jax.tree.map(jnp.zeros_like, jax.eval_shape(work, index))

        return None, jax.lax.cond(any_member(index[0] >= 0), work, idle, index)

    values, sums = jax.lax.scan(chunk, None, chosen.reshape(chunks, size))[1]
    values = jax.tree.map(lambda x: x.ravel()[jnp.maximum(rank, 0)], values)
    return where(needed, values, otherwise), jax.tree.map(lambda x: x.sum(0), sums)
