"""A pass over all particles, in place, in blocks that fit the processor's cache."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.ad_checkpoint import checkpoint_name
from jaxtyping import Array, Int, PRNGKeyArray, PyTree

from .blocks import Kernel, apply_kernel, read_block, split_vectors, stack_vectors, write_block
from .fusion import materialise, on_cpu
from .noise import seeds_from
from .particles import S
from .pass_tangents import tangents_of_pass

BLOCK = 8192
_RESULT = "result of a pass"


def over_particles(
    kernel: Kernel, state: S, *shared: PyTree, key: PRNGKeyArray | None = None
) -> tuple[S, Any]:
    """Apply a kernel to this device's particles, and add up its sums over the blocks."""
    count = state.particles["identity"].size
    size = _block_size(count)
    blocks = count // size + 1
    seeds = jnp.zeros((blocks, 2), jnp.uint32) if key is None else seeds_from(key, blocks)
    arrays, sums = _run_pass(kernel, size, state.particles, seeds, shared)
    return state.replace(**arrays), sums


def keep_only_passes(function: Callable[[S], S]) -> Callable[[S], S]:
    """For reverse mode, which then keeps what the passes gave and recomputes the work on cells."""
    policy = jax.checkpoint_policies.save_only_these_names(_RESULT)
    return jax.checkpoint(function, prevent_cse=False, policy=policy)


def _block_size(count: int) -> int:
    if count <= BLOCK or not on_cpu():
        return count
    # A divisor leaves no remainder, for which the kernel would be compiled again.
    return next((size for size in range(BLOCK, BLOCK // 3, -1) if count % size == 0), BLOCK)


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _run_pass(
    kernel: Kernel, size: int, arrays: dict, seeds: Array, shared: tuple
) -> tuple[dict, Any]:
    changed, sums = _values_of_pass(kernel, size, arrays, seeds, shared)
    return arrays | changed, sums


@partial(_run_pass.defjvp, symbolic_zeros=True)
def _run_pass_jvp(kernel: Kernel, size: int, primals: tuple, tangents: tuple) -> tuple:
    changed, sums = checkpoint_name(_values_of_pass(kernel, size, *primals), _RESULT)
    return (primals[0] | changed, sums), tangents_of_pass(kernel, size, primals, tangents)


@jax.jit(static_argnums=(0, 1))
def _values_of_pass(
    kernel: Kernel, size: int, arrays: dict, seeds: Array, shared: tuple
) -> tuple[dict, Any]:
    """The arrays that change, and the sums."""
    arrays, count = arrays | {"weight": None}, arrays["identity"].size
    if size == count:
        changed, sums = apply_kernel(kernel, split_vectors(arrays), seeds[0], shared)
        return stack_vectors(changed), sums

    def visit(arrays: dict, index: Array) -> tuple[dict, Any]:
        return apply_kernel(kernel, read_block(arrays, index * size, size), seeds[index], shared)

    # XLA updates an array in place only if it can tell that no read is pending. So a block is
    # written back at the start of the next turn.
    def turn(carry: tuple[Array, dict, dict, Any]) -> tuple[Array, dict, dict, Any]:
        index, arrays, changed, sums = carry
        arrays = write_block(arrays, changed, jnp.maximum(index - 1, 0) * size)
        changed, more = visit(arrays, index)
        return index + 1, arrays, changed, jax.tree.map(jnp.add, sums, more)

    # XLA turns "sums + segment_sum" into one scatter, if its zeros are still inside the loop.
    # Under differentiation, `lax.scan` would move them out.
    first, (blocks, rest) = jnp.int32(0), divmod(count, size)
    names, shapes = jax.eval_shape(visit, arrays, first)
    unchanged = read_block({name: arrays[name] for name in names}, first, size)
    carry = first, arrays, unchanged, jax.tree.map(jnp.zeros_like, shapes)
    _, arrays, changed, sums = lax.while_loop(lambda carry: carry[0] < blocks, turn, carry)
    arrays = write_block(arrays, changed, jnp.int32((blocks - 1) * size))
    if rest:
        block = materialise(read_block(arrays, jnp.int32(count - rest), rest))
        changed, more = apply_kernel(kernel, block, seeds[-1], shared)
        start = _after_reading([block[name] for name in names], count - rest)
        arrays, sums = write_block(arrays, changed, start), jax.tree.map(jnp.add, sums, more)
    return {name: arrays[name] for name in names}, sums


def _after_reading(values: PyTree, start: int) -> Int[Array, ""]:
    """`start`, as a value that XLA believes to depend on these."""
    flags = [part[0] != 0 for part in jax.tree.leaves(values)]
    return jnp.maximum(jnp.int32(start), -sum((f.astype(jnp.int32) for f in flags), jnp.int32(0)))
