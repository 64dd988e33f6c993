"""The step's time with shaped bodies over that with spheres. Run it alone, under `taskset -c 0`."""

import itertools
import sys
import time

import jax
import numpy as np

import jaxmpcd
from experiments.common import write_table
from jaxmpcd import Box, Colloid, Ellipsoid, Model, Polygon

SHAPES = {
    "ellipses": [Ellipsoid((0, 0), (4.2, 2.1))],
    "gears": [Polygon([(2.3, 0), (3.7, 0.8)], symmetry=8)],
    "three kinds": [
        Ellipsoid((0, 0), (4.2, 2.1)),
        Polygon([(2.3, 0), (3.7, 0.8)], symmetry=8),
        Box((0, 0), (8, 2)) | Box((0, 0), (2, 8)),
    ],
    "ellipsoids": [Ellipsoid((0, 0, 0), (4, 3, 2.25))],
}
# The bodies along each axis, and the cells between them
BOXES = {"2D": ((5, 4), (20, 10), 14), "3D": ((5, 2, 2), (8, 5, 5), 10)}


def suspension(counts, spacing, shapes):
    places = spacing * (np.array(list(np.ndindex(counts))) + 0.5)
    forms = [{"shape": shape} for shape in shapes] or [{"radius": 3}]
    colloids = [
        Colloid(place, anchoring="planar", **form)
        for place, form in zip(places, itertools.cycle(forms))
    ]
    model = Model([spacing * n for n in counts], activity=0.08, colloids=colloids)
    return model, jaxmpcd.simulate(model, jaxmpcd.init(model, jax.random.key(0)), 30)[0]


def seconds(model, state, steps):
    began = time.process_time()
    jax.block_until_ready(jaxmpcd.simulate(model, state, steps))
    return time.process_time() - began


def timings(model, state):
    """Nanoseconds for a particle and step, and the seconds that a call takes besides."""
    steps, call = max(2 * 10**7 // state.identity.size, 8), seconds(model, state, 1)
    return (seconds(model, state, steps + 1) - call) / steps / state.identity.size * 1e9, call


def rows(box):
    few, many, spacing = BOXES[box]
    names = ["ellipsoids"] if box == "3D" else ["ellipses", "gears", "three kinds"]
    runs = {"spheres": suspension(few, spacing, [])}
    runs |= {name: suspension(few, spacing, SHAPES[name]) for name in names}
    runs[f"{names[-1]}, ten times as many"] = suspension(many, spacing, SHAPES[names[-1]])
    times, calls = np.array([[timings(*run) for run in runs.values()] for _ in range(5)]).T
    for name, own, call in zip(runs, times, np.median(calls, 1)):
        row = {"box": box, "bodies": name, "ns": np.median(own), "call_s": call}
        yield row | {"over_20_spheres": np.median(own / times[0])}


if __name__ == "__main__":
    write_table("bodies/cost", [row for box in sys.argv[1:] or BOXES for row in rows(box)])
