"""A pass over all particles, in blocks that fit the processor's cache."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray, PyTree, UInt32

from .fusion import materialise, on_cpu
from .noise import seeds_from
from .particles import S
from .vector import Vector

BLOCK = 8192


class Block(NamedTuple):
    """Some of the particles, and a seed that is theirs alone."""

    position: Vector
    velocity: Vector
    orientation: Vector | None
    identity: Int[Array, " n"]
    seed: UInt32[Array, "2"]
    # Weights are all 1, so only the pass that finds the tangents is given them.
    weight: Float[Array, " n"] | None = None

    @property
    def is_weighted(self) -> bool:
        """Whether this pass finds the tangents for the derivative of the mean."""
        return self.weight is not None

    def apply_weights(self, values: PyTree) -> PyTree:
        return jax.tree.map(lambda x: x * self.weight, values) if self.is_weighted else values


# kernel(block, *shared) gives the block's changed vectors by name, and sums over its particles.
Kernel = Callable[..., tuple[dict[str, Any], PyTree]]


def over_particles(
    kernel: Kernel, state: S, *shared: PyTree, key: PRNGKeyArray | None = None
) -> tuple[S, Any]:
    """Apply a kernel to this device's particles, and add up its sums over the blocks."""
    count = state.particles["identity"].size
    size = _block_size(count)
    blocks = count // size + 1
    seeds = jnp.zeros((blocks, 2), jnp.uint32) if key is None else seeds_from(key, blocks)
    arrays, sums = _in_place(kernel, size, state.particles, seeds, shared)
    return state.replace(**arrays), sums


def _block_size(count: int) -> int:
    if count <= BLOCK or not on_cpu():
        return count
    # A divisor leaves no remainder, for which the kernel would be compiled again.
    return next((size for size in range(BLOCK, BLOCK // 3, -1) if count % size == 0), BLOCK)


def _components(arrays: PyTree) -> PyTree:
    return jax.tree.map(lambda a: Vector(a[i] for i in range(len(a))) if a.ndim == 2 else a, arrays)


def _visit(
    kernel: Kernel, arrays: dict, start: Any, size: int, seed: Array, shared: tuple
) -> tuple[dict, Any]:
    def cut(array: Array) -> Any:
        part = lax.dynamic_slice_in_dim(array, start, size, -1, allow_negative_indices=False)
        return _components(part)

    block = materialise(lambda: jax.tree.map(cut, arrays))
    changed, sums = kernel(Block(**block, seed=seed), *shared)
    after = _after_reading([block[name] for name in changed], start)
    arrays = dict(arrays)
    for name, values in materialise(lambda: changed).items():
        rows = (
            [(part[None], (jnp.int32(i),)) for i, part in enumerate(values)]
            if isinstance(values, Vector)
            else [(values, ())]
        )
        for row, axis in rows:
            corner = (*axis, after)
            arrays[name] = lax.dynamic_update_slice(
                arrays[name], row, corner, allow_negative_indices=False
            )
    return arrays, sums


def _after_reading(values: PyTree, start: Any) -> Int[Array, ""]:
    """`start`, as a value that XLA believes to depend on these.

    It updates an array in place only if it can tell that the reads come first. Otherwise, as for
    an isotropic fluid's new velocities, it copies the whole array for every block.
    """
    flags = [part[0] != 0 for part in jax.tree.leaves(values)]
    return jnp.maximum(jnp.int32(start), -sum((f.astype(jnp.int32) for f in flags), jnp.int32(0)))


def _with_remainder(
    kernel: Kernel, size: int, arrays: dict, sums: Any, seeds: Array, shared: tuple
) -> tuple[dict, Any]:
    count = arrays["identity"].size
    if rest := count % size:
        arrays, more = _visit(kernel, arrays, count - rest, rest, seeds[-1], shared)
        sums = jax.tree.map(jnp.add, sums, more)
    return arrays, sums


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _in_place(
    kernel: Kernel, size: int, arrays: dict, seeds: Array, shared: tuple
) -> tuple[dict, Any]:
    @jax.jit
    def visit(arrays: dict, index: Array) -> tuple[dict, Any]:
        return _visit(kernel, arrays, index * size, size, seeds[index], shared)

    def body(carry: tuple[Array, dict, Any]) -> tuple[Array, dict, Any]:
        index, arrays, sums = carry
        arrays, more = visit(arrays, index)
        return index + 1, arrays, jax.tree.map(jnp.add, sums, more)

    # XLA turns "sums + segment_sum" into one scatter, if its zeros are still inside the loop.
    # Under differentiation, `lax.scan` would move them out.
    first, weight, arrays = jnp.int32(0), arrays["weight"], arrays | {"weight": None}
    zeros = jax.tree.map(jnp.zeros_like, jax.eval_shape(visit, arrays, first)[1])
    _, arrays, sums = lax.while_loop(lambda c: c[0] < len(seeds) - 1, body, (first, arrays, zeros))
    arrays, sums = _with_remainder(kernel, size, arrays, sums, seeds, shared)
    return arrays | {"weight": weight}, sums


@_in_place.defjvp
def _in_place_jvp(kernel: Kernel, size: int, primals: tuple, tangents: tuple) -> tuple:
    # In reverse mode, each update in place would cost a pass over the whole array. Only the
    # tangents come from copies, and the checkpoint keeps nothing but this pass's inputs for them.
    by_copy = jax.checkpoint(partial(_by_copy, kernel, size), prevent_cse=False)
    return _in_place(kernel, size, *primals), jax.jvp(by_copy, primals, tangents)[1]


def _by_copy(kernel: Kernel, size: int, arrays: dict, seeds: Array, shared: tuple) -> tuple:
    end = (len(seeds) - 1) * size
    rows = jax.tree.map(lambda part: part[:end].reshape(-1, size), _components(arrays))
    blocks = Block(**rows, seed=seeds[:-1])
    visit = jax.checkpoint(kernel, prevent_cse=False)

    def body(sums: Any, block: Block) -> tuple[Any, dict]:
        changed, more = visit(block, *shared)
        return jax.tree.map(jnp.add, sums, more), changed

    first = jax.tree.map(lambda part: part[0], blocks)
    zeros = jax.tree.map(jnp.zeros_like, jax.eval_shape(visit, first, *shared)[1])
    sums, changed = lax.scan(body, zeros, blocks)
    arrays = dict(arrays)
    for name, values in changed.items():
        values = values.stack().reshape(-1, end) if isinstance(values, Vector) else values.ravel()
        arrays[name] = jnp.concatenate([values, arrays[name][..., end:]], -1)
    return _with_remainder(kernel, size, arrays, sums, seeds, shared)
