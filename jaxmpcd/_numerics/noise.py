"""Random draws that make the most of each 32-bit word."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray, UInt32

from .fusion import materialise
from .vector import Vector

Words = UInt32[Array, "*particles"]

_THREEFRY = jax.random.key_dtype("threefry2x32")
# Side by side, both words of a pair come from one loop. Apart, each would repeat all the rounds.
_FIRST = np.array([[True, False]])
# cos πx and sin(πx) / x as polynomials in x², good to 1e-7: XLA's own are up to ten times slower.
_X = np.cos(np.linspace(0, np.pi / 2, 50))
_COS, _SIN = (np.polyfit(_X**2, y, 6)[::-1] for y in (np.cos(np.pi * _X), np.pi * np.sinc(_X)))


def _is_default(key: PRNGKeyArray) -> bool:
    return key.dtype == _THREEFRY and jax.config.values["jax_threefry_partitionable"]


def seeds_from(key: PRNGKeyArray, *shape: int) -> UInt32[Array, "*shape 2"]:
    """What `jax.random.bits` gives."""
    if not _is_default(key):
        return jax.random.bits(key, (*shape, 2), jnp.uint32)
    pairs = _hash_counters(key, np.arange(2 * math.prod(shape)))
    return (pairs[:, 0] ^ pairs[:, 1]).reshape(*shape, 2)


def split(key: PRNGKeyArray, count: int) -> list[PRNGKeyArray]:
    """What `jax.random.split` gives."""
    if not _is_default(key):
        return list(jax.random.split(key, count))
    words = _hash_counters(key, np.arange(count))
    return [jax.random.wrap_key_data(row, dtype=_THREEFRY) for row in words]


def fold_in(key: PRNGKeyArray, counter: int | Array) -> PRNGKeyArray:
    """What `jax.random.fold_in` gives."""
    if not _is_default(key):
        return jax.random.fold_in(key, counter)
    return jax.random.wrap_key_data(_hash_counters(key, [counter])[0], dtype=_THREEFRY)


def draw_uniforms(key: PRNGKeyArray, count: int) -> Float[Array, " count"]:
    """What `jax.random.uniform` gives."""
    if not _is_default(key) or jax.config.values["jax_enable_x64"]:
        return jax.random.uniform(key, (count,))
    pairs = _hash_counters(key, np.arange(count))
    return ((pairs[:, 0] ^ pairs[:, 1]) >> 9).astype(float) * 2.0**-23


def _hash_counters(key: PRNGKeyArray, counters: Any) -> UInt32[Array, "n 2"]:
    """On a CPU, each draw of JAX's own is ten small programs to compile. This is one."""
    seed, column = jax.random.key_data(key), jnp.asarray(counters, jnp.uint32)[:, None]
    return materialise(jnp.where(_FIRST, *threefry(seed, jnp.uint32(0), column)))


def random_words(seed: UInt32[Array, "2"], each: int, count: int | Int[Array, " n"]) -> list[Words]:
    """`each` arrays of `count` random words. In place of a count, labels say which to take."""
    index = (jnp.arange(count) if isinstance(count, int) else count).astype(jnp.uint32)
    counters = range(0, each, 2)
    pairs = materialise([jnp.where(_FIRST, *threefry(seed, index[:, None], i)) for i in counters])
    return [pair[:, i] for pair in pairs for i in range(2)][:each]


def threefry(seed: UInt32[Array, "2"], a: Array, counter: Any) -> tuple[Array, Array]:
    """Threefry-2x32-20, JAX's default generator.

    JAX's own is a loop on the CPU, ten times slower. Its Philox is as fast as this, but fails
    inside `shard_map` in JAX 0.10.
    """
    keys = seed[0], seed[1], seed[0] ^ seed[1] ^ jnp.uint32(0x1BD11BDA)
    a, b = a + keys[0], keys[1] + counter
    for i in range(1, 6):
        for bits in (13, 15, 26, 6) if i % 2 else (17, 29, 16, 24):
            a = a + b
            b = a ^ ((b << bits) | (b >> (32 - bits)))
        a, b = a + keys[i % 3], b + keys[(i + 1) % 3] + i
    return a, b


def uniform(words: Words, bits: int = 20) -> Float[Array, " n"]:
    """A number strictly between 0 and 1, from the upper bits."""
    return ((words >> (32 - bits)).astype(jnp.int32).astype(float) + 0.5) * 2.0**-bits


def direction(words: Words) -> Vector:
    """A point of the unit circle, from the lower 12 bits."""
    x = ((words & 4095).astype(jnp.int32).astype(float) - 2047.5) * (1 / 2048)
    square = x * x

    def polynomial(coefficients: np.ndarray) -> Array:
        # Estrin's scheme has shorter chains of dependent operations than Horner's.
        a, b, c, d, e, f, g = coefficients.tolist()
        fourth = square * square
        return a + b * square + fourth * (c + d * square + fourth * (e + f * square + fourth * g))

    return Vector([polynomial(_COS), polynomial(_SIN) * x])


def words_for(normals: int) -> int:
    return (normals + 1) // 2


def gaussian(words: list[Words], components: int) -> Vector:
    """Standard normal components, two from each word by Box-Muller. They end at 5.4 σ."""
    radii = materialise([jnp.sqrt(-2 * jnp.log(uniform(word))) for word in words])
    draws = [part for word, radius in zip(words, radii) for part in direction(word) * radius]
    return Vector(draws[:components])


def draw_normals(key: PRNGKeyArray, components: int, count: int | Int[Array, " n"]) -> Vector:
    return gaussian(random_words(seeds_from(key), words_for(components), count), components)
