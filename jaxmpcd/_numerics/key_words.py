"""Typed random keys as plain words, and back."""

from typing import Any

import jax
from jaxtyping import PyTree


def is_key(leaf: Any) -> bool:
    return jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key)


def without_keys(tree: PyTree) -> PyTree:
    """Typed keys as plain words, which can be stored and sent to the host."""
    return jax.tree.map(lambda x: jax.random.key_data(x) if is_key(x) else x, tree)


def with_keys(words: PyTree, like: PyTree) -> PyTree:
    """Undo `without_keys`."""
    return jax.tree.map(
        lambda x, own: jax.random.wrap_key_data(x, dtype=own.dtype) if is_key(own) else x,
        words,
        like,
    )
