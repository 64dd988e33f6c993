"""Costly work that few of a block's particles need."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, PyTree

from .counting import running_count
from .fusion import materialise, on_cpu
from .skipping import any_member
from .vector import where

# An accelerator waits for its host at the test of each chunk, so it gets fewer.
_CHUNKS, _ACCELERATOR_CHUNKS = 16, 4
_LEAST_CHUNK = 64


def chunk_size(count: int, chunks: int = _CHUNKS) -> int:
    return max(-(-count // (chunks if on_cpu() else _ACCELERATOR_CHUNKS)), _LEAST_CHUNK)


def where_needed(
    needed: Bool[Array, " n"],
    function: Callable[[PyTree, Bool[Array, " k"]], tuple[PyTree, Any]],
    inputs: PyTree,
    otherwise: PyTree,
    size: int | None = None,
) -> tuple[PyTree, Any]:
    """`function(inputs, real)` gives values for each particle, and sums over those that are real.

    The needed particles are gathered into chunks of some `size`. The empty ones are skipped.
    """
    count = len(needed)
    size = size or chunk_size(count)
    chunks = -(-count // size)
    # Even to skip a chunk takes time, so many of them are skipped in groups.
    layout = (chunks,) if chunks <= _CHUNKS else (math.isqrt(chunks - 1) + 1,) * 2
    chunks = math.prod(layout)
    rank = materialise(running_count(needed) - 1)
    slots = jnp.where(needed, rank, chunks * size)
    everyone = jnp.arange(count, dtype=jnp.int32)
    chosen = jnp.full(chunks * size, -1, jnp.int32).at[slots].set(everyone, mode="drop")

    @jax.jit
    def work(index: Array) -> tuple[PyTree, Any]:
        places = jnp.where(index < 0, index[0], index)
        return function(materialise(jax.tree.map(lambda x: x[places], inputs)), index >= 0)

    def visit(index: Array) -> tuple[PyTree, Any]:
        if index.ndim == 1:
            return work(index)

        def idle(index: Array) -> Any:
            return jax.tree.map(jnp.zeros_like, jax.eval_shape(visit, index))

        def chunk(_: None, index: Array) -> tuple[None, Any]:
            return None, jax.lax.cond(any_member(index.ravel()[0] >= 0), visit, idle, index)

        values, sums = jax.lax.scan(chunk, None, index)[1]
        return values, jax.tree.map(lambda x: x.sum(0), sums)

    values, sums = visit(chosen.reshape(*layout, size))
    values = jax.tree.map(lambda x: x.ravel()[jnp.maximum(rank, 0)], values)
    return where(needed, values, otherwise), sums
