"""No particle is inside a solid at any of 100,000 steps, among corners and at high activity."""

import sys

import jax
import jax.numpy as jnp

import jaxmpcd
from experiments.common import write_table
from jaxmpcd import Ball, Box, Colloid, Solid, Walls


def buried(model, state):
    """Counted from the geometry below, without the package's own distances."""
    x, y = state.position
    inside = (x < 0) | (x > 14) | (y < 0) | (y > 10) | ((abs(x - 3) < 1.5) & (abs(y - 3) < 1.5))
    for (cx, cy), radius in ((5, 4), 1.5), ((14, 0), 3), (state.colloids.position[:, 0], 1.5):
        inside |= jnp.hypot(x - cx, y - cy) < radius
    return jnp.sum(inside | ~jnp.isfinite(x + y))


if __name__ == "__main__":
    model = jaxmpcd.Model(
        (14, 10),
        activity=0.6,
        walls=["x", Walls("y", slip=True)],
        solids=[Solid(Box((3, 3), (3, 3)) | Ball((5, 4), 1.5)), Solid(Ball((14, 0), 3), slip=True)],
        colloids=[Colloid((9, 7), 1.5)],
    )
    state = jaxmpcd.init(model, jax.random.key(0))
    _, counts = jaxmpcd.simulate(model, state, 100_000, every=1, observe=buried)
    write_table(
        "containment",
        [{"steps": len(counts), "particles": state.identity.size, "inside": int(counts.sum())}],
    )
    sys.exit(int(counts.any()))
