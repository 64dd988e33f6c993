"""Sorting, ranking and counting, where XLA's own ways are slow."""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from .fusion import materialise, on_cpu


def stable_order(key: Int[Array, " n"], kinds: int) -> Int[Array, " n"]:
    """`argsort`, of keys from 0 to below `kinds`."""
    places = max(len(key) - 1, 1).bit_length()
    digit, bits = 32 - places, (kinds - 1).bit_length()
    if not on_cpu() or bits > 2 * digit:
        return jnp.argsort(key, stable=True).astype(jnp.int32)
    # XLA sorts plain words up to four times as fast as pairs, so each holds a digit and a place.
    order = index = jnp.arange(len(key), dtype=jnp.uint32)
    for done in range(0, bits, digit):
        words = (key.astype(jnp.uint32)[order] >> done) << places | index
        order = order[jnp.sort(words, stable=False) & (2**places - 1)]
    return order.astype(jnp.int32)


def counts(key: Int[Array, " n"], kinds: int) -> Int[Array, " kinds"]:
    return jnp.zeros(kinds, jnp.int32).at[key].add(1)


def inverse(permutation: Int[Array, " n"]) -> Int[Array, " n"]:
    places = jnp.arange(len(permutation), dtype=jnp.int32)
    return jnp.zeros_like(places).at[permutation].set(places, unique_indices=True)


def running_count(flags: Bool[Array, " n"]) -> Int[Array, " n"]:
    """`cumsum`, which XLA makes several times slower than counting the bits of words."""
    rows = jnp.pad(flags, (0, -len(flags) % 32)).reshape(-1, 32)
    bit = np.arange(32, dtype=np.uint32)
    words = materialise((rows.astype(jnp.uint32) << bit[None]).sum(1, dtype=jnp.uint32))
    before = materialise(jnp.cumsum(lax.population_count(words)) - lax.population_count(words))
    counted = before[:, None] + lax.population_count(words[:, None] << (31 - bit)[None])
    return counted.ravel()[: len(flags)].astype(jnp.int32)


def smallest(values: Float[Array, "m n"], k: int) -> tuple[Float[Array, "k n"], Int[Array, "k n"]]:
    """The k least of each column, rounded down a little, and their rows. None may be negative.

    JAX 0.10 would sort for `top_k`. Here each value's last bits hold its row.
    """
    rows = 2 ** max(len(values) - 1, 1).bit_length() - 1
    bits = lax.bitcast_convert_type(lax.stop_gradient(values).astype(jnp.float32), jnp.int32)
    keys = materialise(bits & ~rows | jnp.arange(len(values), dtype=jnp.int32)[:, None])

    def following(last: Array, _: None) -> tuple[Array, Array]:
        least = jnp.where(keys > last[None], keys, jnp.iinfo(jnp.int32).max).min(0)
        return least, least

    found = lax.scan(following, jnp.full(values.shape[1], -1, jnp.int32), length=k)[1]
    least = lax.bitcast_convert_type(found & ~rows, jnp.float32).astype(values.dtype)
    return least, jnp.minimum(found & rows, len(values) - 1)
