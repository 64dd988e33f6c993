"""A block of particles, and its way out of their arrays and back."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PyTree, UInt32

from .vector import Vector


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


@jax.jit(static_argnums=0)
def apply_kernel(kernel: Kernel, parts: dict, seed: Array, shared: tuple) -> tuple[dict, PyTree]:
    """Jitted, so that a kernel is traced once however often JAX goes over a step."""
    return kernel(Block(**parts, seed=seed), *shared)


def split_vectors(arrays: dict) -> dict:
    return jax.tree.map(lambda a: Vector(jnp.unstack(a)) if a.ndim == 2 else a, arrays)


def stack_vectors(parts: dict) -> dict:
    return {name: x.stack() if isinstance(x, Vector) else x for name, x in parts.items()}


def read_block(arrays: dict, start: Int[Array, ""], size: int) -> dict:
    def cut(array: Array, *row: Array) -> Array:
        shape = (1,) * len(row) + (size,)
        return lax.dynamic_slice(array, (*row, start), shape, allow_negative_indices=False).ravel()

    # Row by row, a slice is fused into the loops that use it, and they still vectorise.
    return jax.tree.map(
        lambda a: Vector(cut(a, jnp.int32(i)) for i in range(len(a))) if a.ndim == 2 else cut(a),
        arrays,
    )


def write_block(arrays: dict, changed: dict[str, Vector], start: Int[Array, ""]) -> dict:
    arrays = dict(arrays)
    for name, vector in changed.items():
        for row, part in enumerate(vector):
            arrays[name] = lax.dynamic_update_slice(
                arrays[name], part[None], (jnp.int32(row), start), allow_negative_indices=False
            )
    return arrays
