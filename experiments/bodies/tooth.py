"""The height of tooth that turns a gear fastest: a sweep, then the best two on fresh seeds."""

import jax
import numpy as np

import jaxmpcd
from experiments.common import panels, save_figure, write_table
from jaxmpcd import Colloid, Model, Polygon, measure

HEIGHTS = np.array([1, 2.5, 4, 5.5, 7])


def tooth(height):
    """A saw's: its foot, and its tip straight above that."""
    return [[5, 0], [5 + height, 0]]


def angle(model, state):
    return jaxmpcd.fields(model, state).colloid_rotation[0, 0]


def spins(heights, seed):
    gear = Colloid((16, 16), shape=Polygon(tooth(4), symmetry=8), pinned=True, anchoring="planar")
    model, grid = Model(32, activity=0.1, colloids=[gear]), [tooth(height) for height in heights]
    schedule = {"warmup": 500, "steps": 8000, "every": 100, "replicas": 4, "observe": angle}
    swept = jaxmpcd.sweep(model, jax.random.key(seed), {"colloids.0.vertices": grid}, **schedule)
    return np.array([measure.mean_and_error(np.diff(own) / 10) for own in swept.values]).T


if __name__ == "__main__":
    first = spins(HEIGHTS, 0)
    best = np.sort(HEIGHTS[np.argsort(-abs(first[0]))[:2]])
    figure, ax = panels(1, width=4.6)
    rows = []
    for name, heights, found in ("sweep", HEIGHTS, first), ("fresh seeds", best, spins(best, 1)):
        ax.errorbar(heights + 0.06 * (name != "sweep"), *found, fmt="o", label=name)
        rows += [
            {"run": name, "height": a, "spin": b, "error": c} for a, b, c in zip(heights, *found)
        ]
    ax.set(xlabel="height of the teeth (cells)", ylabel="spin (rad/τ)")
    ax.legend(frameon=False)
    write_table("bodies/tooth", rows)
    save_figure("bodies/tooth", figure)
