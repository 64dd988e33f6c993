"""Gears and rods in 50,000 turbulent steps: how deep any particle or any body gets into another.

Distances are the polygons' own, worked out here without the tables that the step reads.
"""

import itertools

import jax
import numpy as np

import jaxmpcd
from experiments.common import advance, write_table
from jaxmpcd import Box, Colloid, Model, Polygon, Solid

SIZE, STEPS, EVERY = np.array([36, 24]), 50_000, 25
TOOTH = np.array([3, 5 + 0.5j])
GEAR = (TOOTH[None] * np.exp(2j * np.pi / 7 * np.arange(7))[:, None]).ravel()
ROD = np.array([3.5 + 0.6j, -3.5 + 0.6j, -3.5 - 0.6j, 3.5 - 0.6j])
POST = 30 + 19j + np.array([1.5, 1.5j, -1.5, -1.5j])


def as_pairs(points):
    return np.stack([points.real, points.imag], -1)


def distance(points, corners):
    """Signed, to the nearest image of a polygon."""
    offset = points - corners.mean()
    points = points - SIZE[0] * np.round(offset.real / SIZE[0])
    points = points[abs(points - corners.mean()) < 6.5]
    arms, edges = points[:, None] - corners[None], np.roll(corners, -1) - corners
    away = abs(arms - edges * (arms / edges).real.clip(0, 1)).min(1)
    is_inside = abs(np.angle(np.roll(arms, -1, 1) / arms).sum(1)) > np.pi
    return np.where(is_inside, -away, away).min(initial=np.inf)


def rim(corners):
    return np.linspace(corners, np.roll(corners, -1), 30).ravel()


def main():
    gear, rod = Polygon(as_pairs(TOOTH), symmetry=7), Box((0, 0), (7, 1.2))
    colloids = [
        Colloid((6, 6), shape=gear, anchoring="planar", pinned=True, torque=300),
        Colloid((17, 7), shape=gear, anchoring="homeotropic"),
        Colloid((29, 7), shape=gear, slip=True, force=(0, -0.02)),
        *(Colloid((x, y), shape=rod, anchoring="planar") for x in (5, 14, 23) for y in (15, 20)),
    ]
    post = Solid(Polygon(as_pairs(POST)))
    model = Model(SIZE.tolist(), activity=0.2, walls=["y"], solids=[post], colloids=colloids)
    state, rows = jaxmpcd.init(model, jax.random.key(0)), []
    for _ in range(STEPS // EVERY):
        state = advance(model, state, EVERY)
        (x, y), (angles,) = np.asarray(state.colloids.position), np.asarray(state.colloids.rotation)
        x, angles = x + state.colloids.position_remainder[0], angles.astype(float)
        turns = np.exp(1j * (angles + np.asarray(state.colloids.rotation_remainder[0])))
        placed = zip(np.asarray(x) + 1j * y, turns, [GEAR] * 3 + [ROD] * 6)
        bodies = [centre + turn * corners for centre, turn, corners in placed]
        particles = np.array([1, 1j]) @ np.asarray(state.position)
        pairs = itertools.permutations([*bodies, POST], 2)
        heights = np.concatenate(bodies).imag
        rows.append(
            [
                min(distance(particles, corners) for corners in bodies),
                min(distance(rim(a), b) for a, b in pairs),
                min(heights.min(), SIZE[1] - heights.max()),
            ]
        )
    names = "a particle and a body", "two bodies, or a body and the post", "a body and a wall"
    write_table(
        "bodies/containment",
        [
            {"between": name, "least_gap": gaps.min(), "frames_under_0.35": (gaps < 0.35).mean()}
            for name, gaps in zip(names, np.array(rows).T)
        ],
    )


if __name__ == "__main__":
    main()
