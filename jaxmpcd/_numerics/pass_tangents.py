"""The derivative of a pass over the particles, which works in place in forward and reverse mode.

The transpose of a slice is a whole array of zeros for each block. That of a gather is a scatter,
which XLA adds in place. So a block's tangents are gathered, and their change is scattered back.
"""

from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PyTree

from .blocks import Kernel, apply_kernel, read_block, split_vectors, stack_vectors
from .fusion import materialise
from .tangents import is_varying

_IN_BOUNDS: dict[str, Any] = {"mode": "promise_in_bounds", "unique_indices": True}


def tangents_of_pass(kernel: Kernel, size: int, primals: tuple, tangents: tuple) -> tuple:
    """Of all the arrays and of the sums, from those of `(arrays, seeds, shared)`."""
    d_arrays, _, d_shared = jax.tree.map(lambda t: t if is_varying(t) else None, tangents)
    d_arrays = {name: tangent for name, tangent in d_arrays.items() if tangent is not None}
    d_arrays, d_sums = _over_blocks(kernel, size, *primals, d_arrays, d_shared)
    return tangents[0] | d_arrays, d_sums


@jax.jit(static_argnums=(0, 1))
def _over_blocks(
    kernel: Kernel,
    size: int,
    arrays: dict,
    seeds: Array,
    shared: tuple,
    d_arrays: dict,
    d_shared: tuple,
) -> tuple[dict, PyTree]:
    def read(start: Array, size: int) -> dict:
        block = read_block(arrays, start, size)
        return block | {"weight": jax.tree.map(jnp.ones_like, block["weight"])}

    # Reverse mode keeps nothing of a block, and computes it again.
    @partial(jax.checkpoint, prevent_cse=False, static_argnums=0)
    def visit(size: int, carry: tuple, start: Array, seed: Array) -> tuple[dict, PyTree]:
        d_arrays, d_sums = carry
        old = split_vectors({name: _gather(x, start, size) for name, x in d_arrays.items()})
        old = jax.tree.map(materialise, old)
        new, more = _differentiate(kernel, seed, (read(start, size), shared), (old, d_shared))
        changes = {name: jax.tree.map(materialise, new[name] - old[name]) for name in new}
        added = {n: _scatter(d_arrays[n], start, x) for n, x in stack_vectors(changes).items()}
        return d_arrays | added, jax.tree.map(jnp.add, d_sums, more)

    (blocks, rest), first = divmod(arrays["identity"].size, size), jnp.int32(0)
    names, sums = apply_kernel.eval_shape(kernel, read(first, size), seeds[0], shared)
    zeros = jax.tree.map(jnp.zeros_like, ({name: arrays[name] for name in names}, sums))
    carry = zeros[0] | d_arrays, zeros[1]
    if (blocks, rest) == (1, 0):
        return visit(size, carry, first, seeds[0])
    places = jnp.arange(blocks, dtype=jnp.int32) * size, seeds[:-1]
    carry, _ = lax.scan(lambda carry, own: (visit(size, carry, *own), None), carry, places)
    return visit(rest, carry, jnp.int32(blocks * size), seeds[-1]) if rest else carry


def _differentiate(kernel: Kernel, seed: Array, primals: tuple, tangents: tuple) -> tuple:
    """The kernel's tangents, from those of a block and what is shared. Others are held fixed."""
    tangents = jax.tree.map(lambda _: None, primals[0]) | tangents[0], tangents[1]
    chosen = jax.tree.map(lambda _, tangent: tangent is not None, primals, tangents)
    varying, fixed = eqx.partition(primals, chosen)

    def run(varying: tuple) -> tuple:
        block, shared = eqx.combine(varying, fixed)
        return apply_kernel(kernel, block, seed, shared)

    return jax.jvp(run, (varying,), (tangents,))[1]


def _gather(array: Float[Array, "*d n"], start: Int[Array, ""], size: int) -> Float[Array, "*d k"]:
    axes = tuple(range(array.ndim))
    numbers = lax.GatherDimensionNumbers(axes, (), axes[-1:])
    return lax.gather(array, start[None], numbers, (*array.shape[:-1], size), **_IN_BOUNDS)


def _scatter(
    array: Float[Array, "*d n"], start: Int[Array, ""], change: Float[Array, "*d k"]
) -> Float[Array, "*d n"]:
    axes = tuple(range(array.ndim))
    numbers = lax.ScatterDimensionNumbers(axes, (), axes[-1:])
    return lax.scatter_add(array, start[None], change, numbers, **_IN_BOUNDS)
