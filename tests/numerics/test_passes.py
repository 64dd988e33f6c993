"""A pass in blocks, and its derivatives, against the same arithmetic on whole arrays."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmpcd
from jaxmpcd._numerics import passes
from jaxmpcd._numerics.fusion import materialise
from jaxmpcd._numerics.tables import LookUp, Table
from jaxmpcd._numerics.vector import Vector, dot

CELLS = 7
PARTICLES = {"one block": 16, "whole blocks": 48, "a remainder": 53}


def kernel(block, table):
    cell = block.identity % CELLS
    gain = table.at(cell)
    velocity = block.position * gain + block.velocity * block.velocity
    return {"velocity": velocity}, Table.of_sums(dot(velocity, block.orientation), cell, CELLS)


def in_blocks(position, velocity, orientation, gains):
    identity = jnp.arange(position.shape[1], dtype=jnp.int32)
    state = jaxmpcd.State(position, velocity, orientation, identity, None, 0, jax.random.key(0))
    state, sums = passes.over_particles(kernel, state, LookUp.of(gains))
    return state.position, state.velocity, sums.read()


def whole(position, velocity, orientation, gains):
    cell = jnp.arange(position.shape[1]) % CELLS
    velocity = position * gains[cell][None] + velocity**2
    return position, velocity, jnp.zeros(CELLS).at[cell].add((velocity * orientation).sum(0))


@pytest.mark.parametrize("count", PARTICLES.values(), ids=PARTICLES)
def test_values_tangents_and_gradients_are_those_of_whole_arrays(count, monkeypatch):
    monkeypatch.setattr(passes, "BLOCK", 16)
    draw, shapes = np.random.default_rng(0).normal, [(2, count)] * 3 + [CELLS]
    point, way = (tuple(np.float32(draw(size=shape)) for shape in shapes) for _ in range(2))

    def everything(function):
        values, tangents = jax.jvp(function, point, way)
        return values, tangents, jax.vjp(function, *point)[1](values)

    found, expected = jax.jit(lambda: (everything(in_blocks), everything(whole)))()
    for ours, theirs in zip(*map(jax.tree.leaves, (found, expected)), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-5 * np.abs(theirs).max())


def test_what_is_materialised_is_computed_in_one_loop():
    def products(keep):
        def use_twice(x):
            (square,) = keep(Vector([x * x]))
            return square + 1, square - 2

        return jax.jit(use_twice).lower(jnp.ones(999)).compile().as_text().count(" multiply(")

    assert products(materialise) == 1
    assert products(lambda values: values) == 2
