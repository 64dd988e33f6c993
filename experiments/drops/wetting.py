"""Contact angles: of a cap on a wall or a solid, and of a colloid in a flat interface."""

import sys

import jax
import numpy as np
from scipy.optimize import brentq

import jaxmpcd
from experiments.common import write_table
from jaxmpcd import Ball, Box, Colloid, Model, Solid, Species, Walls, measure

SETTINGS = {"nematic": False, "surface_tension": 40}


def settled(model, steps):
    state, _ = jaxmpcd.simulate(model, jaxmpcd.init(model, jax.random.key(0)), steps)
    return jax.device_get(
        jaxmpcd.simulate(model, state, steps, every=50, observe=jaxmpcd.fields)[1]
    )


def angle_of_cap(drop, floor):
    """That of the circular or spherical cap with its volume and the height of its centre."""
    d, share = len(drop.position), (np.arange(400) + 0.5) / 400

    def mismatch(angle):
        height = share * (1 - np.cos(angle))
        section = (1 - (height + np.cos(angle)) ** 2) ** ((d - 1) / 2) * (2 if d == 2 else np.pi)
        radius = (drop.volume / (section.mean() * (1 - np.cos(angle)))) ** (1 / d)
        return radius * np.average(height, weights=section) - (drop.position[1] - floor)

    return np.pi if mismatch(np.pi) < 0 else brentq(mismatch, 0.05, np.pi)


def on_surface(size, radius, floor, steps, **surface):
    """It begins as half of a ball."""
    centre = np.array(size) / 2
    centre[1] = floor
    above = Box(centre + radius * np.eye(len(size))[1], [2 * radius] * len(size))
    species = [Species(region=Ball(centre, radius) & above), Species()]
    frames = settled(Model(size, species=species, **surface, **SETTINGS), steps)
    return [angle_of_cap(measure.drops(frame)[0], floor) for frame in frames]


def on_wall(angle, slip=False):
    return on_surface((48, 24), 10, 0, 5000, walls=[Walls("y", slip=slip, contact_angle=angle)])


def on_solid(angle):
    slab = Solid(Box((24, 2), (48, 2.6)), contact_angle=angle)
    return on_surface((48, 26), 10, 3.3, 5000, solids=[slab])


def on_wall_in_3d(angle):
    walls = [Walls("y", contact_angle=angle)]
    return on_surface((24, 14, 24), 7, 0, 1200, walls=walls, density=10)


def on_colloid(angle, radius=5):
    """A free disc sinks by R cos θ into species 0, and leaves the interface flat."""
    species = [Species(region=Box((16, 7), (32, 14))), Species()]
    disc = Colloid((16, 14), radius, contact_angle=angle)
    frames = settled(
        Model((32, 28), species=species, colloids=[disc], walls=["y"], **SETTINGS), 4000
    )
    is_far = frames.fluid.min(2) > 0.999
    share = np.where(frames.density > 0, frames.concentration[..., 0], np.arange(28) < 14)
    level = (share.sum(2) * is_far).sum(1) / is_far.sum(1)
    return np.arccos(np.clip((level - frames.colloid_position[:, 0, 1]) / radius, -1, 1))


CASES = {
    "wall": (on_wall, (30, 60, 90, 120, 150)),
    "slip wall": (lambda angle: on_wall(angle, slip=True), (60, 120)),
    "solid": (on_solid, (60, 120)),
    "colloid": (on_colloid, (60, 90, 120)),
    "wall in 3D": (on_wall_in_3d, (60, 120)),
}


def rows(names):
    for name in names:
        for degrees in CASES[name][1]:
            found = measure.mean_and_error(np.degrees(CASES[name][0](np.radians(degrees))))
            print(name, degrees, found, flush=True)
            yield {"on": name, "stated": degrees, "found": found.mean, "error": found.error}


if __name__ == "__main__":
    write_table("drops/wetting", rows(sys.argv[1:] or CASES))
