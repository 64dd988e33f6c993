"""The random draws against their laws, and the closed-form matrix routines."""

import jax
import jax.extend.random
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import key, rng, run
from scipy import integrate, stats

import jaxmpcd
from jaxmpcd._dynamics import maier_saupe, noise
from jaxmpcd._dynamics.matrix import largest_eigenpair, matrix
from jaxmpcd._dynamics.vector import Vector


def test_the_generator_is_threefry():
    seed, index = noise.seeds_from(key()), jnp.arange(100, dtype=jnp.uint32)
    expected = jax.extend.random.threefry_2x32(seed, jnp.concatenate([index, 0 * index + 2]))
    np.testing.assert_array_equal(jnp.concatenate(noise.threefry(seed, index, 2)), expected)


def test_two_normals_from_one_word_are_normal_and_independent():
    count = 1_000_000
    draws = np.array(noise.draw_normals(key(), 3, count).parts, float)
    assert all(stats.kstest(part, "norm").pvalue > 1e-4 for part in draws)
    for moments in draws, draws**2:
        np.testing.assert_allclose(np.corrcoef(moments), np.eye(3), atol=5 / count**0.5)


@pytest.mark.parametrize("d", [2, 3])
def test_orientations_follow_maier_saupe_to_the_stated_error(d):
    words = jnp.asarray(rng().integers(0, 2**32, 100_000, dtype=np.uint32))
    quantile = np.asarray(noise.uniform(words))
    director = np.array([0.6, -0.8] if d == 2 else [2 / 7, 3 / 7, -6 / 7])
    angles = np.linspace(0, np.pi / 2, 20_001)

    @jax.jit
    def draw(model, order):
        spread = maier_saupe.spread(model, order * jnp.ones(len(words)))
        return maier_saupe.draw_orientation(Vector(jnp.array(director)), spread, words).stack(1)

    for strength in [0, 0.3, 1, 2.2, 4.1, 6, 8.7, 13, 30, 100]:  # U S / kT
        model = jaxmpcd.Model((1,) * d, alignment=4 * strength, temperature=2)
        u = np.asarray(draw(model, 0.5), float)
        across = u - np.outer(u @ director, director)
        density = np.exp(-d / 2 * strength * np.sin(angles) ** 2) * np.sin(angles) ** (d - 2)
        cdf = integrate.cumulative_trapezoid(density, initial=0)
        theta = np.arctan2(np.linalg.norm(across, axis=1), u @ director)
        assert np.abs(np.interp(theta, angles, cdf / cdf[-1]) - quantile).max() < 1e-4
        # No side of the director is preferred.
        side = across / np.linalg.norm(across, axis=1, keepdims=True)
        np.testing.assert_allclose(side.mean(0), 0, atol=0.015)
        flat = (np.eye(d) - np.outer(director, director)) / (d - 1)
        np.testing.assert_allclose(side.T @ side / len(u), flat, atol=0.01)


def test_no_noise_repeats_between_blocks_or_steps():
    model = jaxmpcd.Model((64, 32), activity=0)
    first = run(model, jaxmpcd.init(model, key()), 1)
    blocks = np.concatenate([s.velocity.reshape(-1, 8192) for s in (first, run(model, first, 1))])
    # A collision keeps 3 of a cell's 40 degrees of freedom, and repeated noise would give 0.9.
    assert np.abs(np.corrcoef(blocks) - np.eye(len(blocks))).max() < 0.15


def test_the_eigenpair_and_its_gradient_in_3d():
    def pair(q):
        value, axis = largest_eigenpair(matrix(3, lambda i, j: q[..., i, j]))
        return value, axis.stack(-1)

    def projector(q):
        axis = pair(q)[1]
        return axis[..., None] * axis[..., None, :]

    def exact_projector(q):
        axis = np.linalg.eigh(q)[1][..., -1]
        return axis[..., None] * axis[..., None, :]

    frames = np.linalg.qr(rng().normal(size=(3, 50, 3, 3)))[0]
    spectra = np.array([[0.6, -0.1, -0.5], [1, -0.5, -0.5], [0.25, 0.25, -0.5]])
    q = np.einsum("snij,sj,snkj->snik", frames, spectra, frames)
    value, axis = jax.jit(pair)(q)
    np.testing.assert_allclose(value, spectra[:, :1] + np.zeros(50), atol=1e-4)
    np.testing.assert_allclose(np.einsum("...ij,...j", q, axis), value[..., None] * axis, atol=5e-3)

    change = np.broadcast_to([[1.0, 2, 0], [2, -3, 1], [0, 1, 2]], q.shape)
    slope = jax.jit(lambda q: jax.jvp(projector, (q,), (jnp.array(change),))[1])(q)
    expected = (exact_projector(q + 1e-6 * change) - exact_projector(q - 1e-6 * change)) / 2e-6
    np.testing.assert_allclose(slope[:2], expected[:2], atol=1e-2)
    assert np.isfinite(slope).all()
