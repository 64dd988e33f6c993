"""The random draws against their laws."""

import jax
import jax.extend.random
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import key, run
from scipy import stats

import jaxmpcd
from jaxmpcd._numerics import noise


def test_the_generator_is_threefry():
    seed, index = noise.seeds_from(key()), jnp.arange(100, dtype=jnp.uint32)
    expected = jax.extend.random.threefry_2x32(seed, jnp.concatenate([index, 0 * index + 2]))
    np.testing.assert_array_equal(jnp.concatenate(noise.threefry(seed, index, 2)), expected)


@pytest.mark.parametrize("partitionable", [True, False])
def test_keys_and_draws_are_those_of_jax(dtype, partitionable):
    words, first = jax.random.key_data, key(7)
    with jax.threefry_partitionable(partitionable):
        pairs = [
            (words(jnp.stack(noise.split(first, 4))), words(jax.random.split(first, 4))),
            (words(noise.fold_in(first, 2**30 + 3)), words(jax.random.fold_in(first, 2**30 + 3))),
            (noise.seeds_from(first, 5), jax.random.bits(first, (5, 2), jnp.uint32)),
            (noise.draw_uniforms(first, 3), jax.random.uniform(first, (3,))),
        ]
    for ours, theirs in pairs:
        np.testing.assert_array_equal(ours, theirs)


def test_two_normals_from_one_word_are_normal_and_independent():
    count = 1_000_000
    draws = np.array(noise.draw_normals(key(), 3, count).parts, float)
    assert all(stats.kstest(part, "norm").pvalue > 1e-4 for part in draws)
    for moments in draws, draws**2:
        np.testing.assert_allclose(np.corrcoef(moments), np.eye(3), atol=5 / count**0.5)


def test_no_noise_repeats_between_blocks_or_steps():
    model = jaxmpcd.Model((64, 32), activity=0)
    first = run(model, jaxmpcd.init(model, key()), 1)
    blocks = np.concatenate([s.velocity.reshape(-1, 8192) for s in (first, run(model, first, 1))])
    # A collision keeps 3 of a cell's 40 degrees of freedom, and repeated noise would give 0.9.
    assert np.abs(np.corrcoef(blocks) - np.eye(len(blocks))).max() < 0.15
