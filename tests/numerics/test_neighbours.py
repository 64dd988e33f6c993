import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import rng

from jaxmpcd._numerics.grid import Domain
from jaxmpcd._numerics.neighbours import Pairs
from jaxmpcd._numerics.vector import Vector


@pytest.mark.parametrize(
    "domain", [Domain((40, 5), (True, True)), Domain((9, 3, 31), (False, True, True))]
)
def test_no_pair_is_missed_however_crowded_or_far_moved(domain):
    def strength(square, own, theirs):
        return jnp.maximum(1 - square, 0) * own * theirs

    @jax.jit
    def forces(start, moved, charge):
        pairs = Pairs(domain, Vector(start), charge, jnp.float32(1), strength)
        lists, found = pairs.forces(pairs.make_lists(Vector(moved) * 0), Vector(moved))
        return found.stack(), lists.skin

    size, random = np.array(domain.size)[:, None], rng()
    spread = random.uniform(size=(len(size), 70)) * size
    charge, jitter = random.normal(size=70), random.uniform(-1, 1, spread.shape)
    cases = [(spread, 0.05, True), (spread, 2, True), (spread / size * 2, 0.05, False)]
    for start, step, listed in cases:
        line = (end := start + step * jitter)[:, :, None] - end[:, None]
        line -= (
            np.rint(line / size[..., None]) * (size * np.array(domain.periodic)[:, None])[..., None]
        )
        exact = (line * np.maximum(1 - (line**2).sum(0), 0) * np.outer(charge, charge)).sum(2)
        found, skin = forces(start, step * jitter, charge)
        assert np.abs(exact).max() > 0.05
        np.testing.assert_allclose(found, exact, atol=1e-4)
        assert (skin > 0) == listed
