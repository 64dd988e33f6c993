"""Random draws that make the most of each 32-bit word."""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, UInt32

from .fusion import stored
from .vector import Vector

Words = UInt32[Array, " n"]


def random_words(seed: UInt32[Array, ""], each: int, count: int) -> list[Words]:
    """`each` arrays of `count` words, by Philox, which is several times faster than threefry."""
    key = jax.random.wrap_key_data(seed[None], impl="philox2x32")
    words = stored(lambda: jax.random.bits(key, (each * count,), jnp.uint32))
    return [words[i * count : (i + 1) * count] for i in range(each)]


def uniform(words: Words) -> Float[Array, " n"]:
    """A number strictly between 0 and 1, from the upper 20 bits."""
    return ((words >> 12).astype(jnp.int32).astype(float) + 0.5) * 2.0**-20


def direction(words: Words) -> Vector:
    """A point of the unit circle, from the lower 12 bits."""
    half = ((words & 4095).astype(jnp.int32).astype(float) - 2047.5) * (math.pi / 4096)
    # Taylor series, good to 1e-7 here: XLA's own sine is up to ten times slower.
    square, cos, sin = half * half, 0.0, 0.0
    for k in reversed(range(7)):
        cos = (-1) ** k / math.factorial(2 * k) + square * cos
        sin = (-1) ** k / math.factorial(2 * k + 1) + square * sin
    sin = sin * half
    return Vector([cos * cos - sin * sin, 2 * sin * cos])


def words_for(normals: int) -> int:
    return (normals + 1) // 2


def gaussian(words: list[Words], components: int) -> Vector:
    """Standard normal components, two from each word by Box-Muller. They end at 5.4 σ."""
    radii = stored(lambda: [jnp.sqrt(-2 * jnp.log(uniform(word))) for word in words])
    draws = [part for word, radius in zip(words, radii) for part in direction(word) * radius]
    return Vector(draws[:components])
