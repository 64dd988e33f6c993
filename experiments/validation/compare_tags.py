"""Give both codes the same inputs, one tag at a time away from its default.

python -m experiments.validation.compare_tags path/to/mpcd.out

Each case is measured by `jaxmpcd.measure` on both codes' frames, over several seeds.
"""

import json
import logging
import subprocess
import sys
import tempfile
from pathlib import Path

import jax
import numpy as np

import jaxmpcd
from experiments.common import begin_as_niamh, write_table
from jaxmpcd import measure

SEEDS = 4
BASE = {"domain": [12, 12], "simSteps": 100, "velOut": 10, "densOut": 10, "dirSOut": 10}
PLANE = {"P": [1, 1, 1, 1], "R": 0, "DN": 0, "MVN": -1, "MVT": -1, "phantom": 1}
DISC = PLANE | {"P": [2, 2, 2, 2], "aInv": [1, 1, 0], "Q": [6, 6, 0], "R": 3}
PERIODIC = {"DN": 12, "MVN": 1, "MVT": 1, "phantom": 0}
PUSH, NEMATIC, ACTIVE = {"grav": [0.1, 0, 0]}, {"lc": 1, "collOp": 3}, {"lc": 1, "collOp": 16}


def faces(y, x=PERIODIC, length=12):
    sides = [(x | {"DN": length}, [1, 0, 0], length), (y, [0, 1, 0], 12)]
    planes = [
        PLANE | tags | {"aInv": [sign * n for n in normal], "R": min(side * sign, 0)}
        for tags, normal, side in sides
        for sign in (1, -1)
    ]
    return {"domain": [length, 12], "BC": planes}


def fluid(*species, **tags):
    return {"species": [{"dens": 20} | own for own in species or [tags]]}


def flow(frames):
    return np.average(frames.velocity[-1, ..., 0], weights=frames.density[-1])


def angle(frames):
    x, y = np.moveaxis(frames.director[-1], -1, 0)[:2]
    return np.degrees(np.angle(np.sum((x + 1j * y) ** 2)) / 2 + 0.3) % 180 - np.degrees(0.3)


def wall_order(frames):
    return np.mean(2 * frames.director[-5:, :, [0, -1], 0] ** 2 - 1)


def hole(frames):
    """Where along y the colloid is at the first frame, by the particles that it displaces."""
    missing = np.maximum(10 - frames.density[0], 0).sum(0)
    return np.average(np.arange(12) + 0.5, weights=missing)


def late(function):
    def mean(frames):
        return np.mean([function(frame) for frame in frames[-5:]])

    mean.__name__ = function.__name__
    return mean


def density(frames):
    return frames.density[-1].mean()


speed, order, spread = map(late, (measure.rms_speed, measure.order, measure.density_std))
SHEARED = NEMATIC | faces({}, length=96) | {"grav": [0.2, 0, 0], "simSteps": 50}


def tilt(frames, layer=2):
    """sin 2θ in a layer above the lower wall, less that as far below the upper."""
    x, y = np.moveaxis(frames.director[-1], -1, 0)
    return np.mean((x * y)[:, layer] - (x * y)[:, -1 - layer])


def tilt_at_wall(frames):
    return tilt(frames, 0)


FALLING = DISC | {"dsplc": 1, "mass": 5000, "G": [0, -0.05, 0]}
STRONG = {"act": 0.3, "oDist": 0}
CASES = {
    "kbt 2.5": ({"kbt": 2.5}, speed),
    "mass 3": (fluid(mass=3), speed),
    "two masses": (fluid({"dens": 10, "mass": 5}, {"dens": 10}), speed),
    "pop 1000": ({"species": [{"pop": 1000}]}, density),
    "dens 12, with a disc": (fluid(dens=12) | {"domainWalls": 1, "BC": [DISC]}, density),
    "grav, dt 0.05": (PUSH | {"dt": 0.05}, flow),
    "grav, mass 3": (PUSH | fluid(mass=3), flow),
    "grav, warmUp 100": (PUSH | {"warmUp": 100}, flow),
    "damp, collOp 2": (PUSH | fluid(damp=0.1), flow),
    "damp, collOp 3": (PUSH | fluid(damp=0.1) | {"collOp": 3}, flow),
    "damp, collOp 3, lc 1": (PUSH | fluid(damp=0.1) | NEMATIC, flow),
    "damp, collOp 16": (PUSH | fluid(damp=0.1, act=0) | ACTIVE, flow),
    "domainWalls 2, kbt 2": ({"domainWalls": 2, "kbt": 2}, speed),
    "channel, collOp 2": (PUSH | faces({}), flow),
    "channel, rTech 3": (PUSH | faces({}) | {"rTech": 3}, flow),
    "channel, no phantom": (PUSH | faces({"phantom": 0}), flow),
    "channel, MVT 1": (PUSH | faces({"MVT": 1, "phantom": 0}), flow),
    "channel, MVT 1, phantom": (PUSH | faces({"MVT": 1}), flow),
    "channel, wall kbt 5": (faces({"kbt": 5}), speed),
    "phantom on periodic faces": (PUSH | faces(*[PERIODIC | {"phantom": 1}] * 2), flow),
    "a disc": (PUSH | {"domainWalls": 1, "BC": [DISC]}, flow),
    "inv": ({"domainWalls": 1, "BC": [DISC | {"R": 5, "inv": 1}]} | fluid(), density),
    "dsplc, G, warmUp": (
        {"domainWalls": 1, "BC": [FALLING], "warmUp": 100, "grav": [1e-4, 0, 0]} | fluid(),
        hole,
    ),
    "mfpot 6": (NEMATIC | fluid(mfpot=6), order),
    "mfpot 20, kbt 2": (NEMATIC | fluid(mfpot=20) | {"kbt": 2}, order),
    "oDist 1": (NEMATIC | fluid(oDist=1), angle),
    "oDist 8": (NEMATIC | fluid(oDist=8) | {"domain": [16, 8]}, angle),
    "mag 2": (NEMATIC | fluid(oDist=4) | {"mag": [2, 0, 0]}, angle),
    "mag 10, magnSusc, rfc": (
        NEMATIC | fluid(oDist=4, magnSusc=0.01, rfc=0.02) | {"mag": [10, 0, 0]},
        angle,
    ),
    "tumble 0": (SHEARED | fluid(tumble=0, oDist=1), tilt),
    "tumble 0, at the wall": (SHEARED | fluid(tumble=0, oDist=1), tilt_at_wall),
    "tumble 4, shearSusc 0.2": (SHEARED | fluid(tumble=4, shearSusc=0.2, oDist=1), tilt),
    "rfc 0.3": (NEMATIC | fluid(rfc=0.3), speed),
    "planar": (NEMATIC | faces({"planar": 1}) | fluid(oDist=4), wall_order),
    "homeotropic": (NEMATIC | faces({"homeotropic": 1}) | fluid(oDist=4), wall_order),
    "MUN 0": (NEMATIC | faces({"MUN": 0}) | fluid(oDist=4), wall_order),
    "planar, MVT 1, no phantom": (
        NEMATIC | faces({"planar": 1, "MVT": 1, "phantom": 0}),
        wall_order,
    ),
    "act 0.3": (ACTIVE | fluid(**STRONG), speed),
    "act -0.3, mass 2": (ACTIVE | fluid(act=-0.3, oDist=0, mass=2), speed),
    "two activities": (
        ACTIVE | fluid(STRONG | {"dens": 10}, STRONG | {"dens": 10, "act": 0}),
        speed,
    ),
    "collOp 17": (ACTIVE | fluid(**STRONG) | {"collOp": 17}, speed),
    "collOp 20, sigPos 0.2": (ACTIVE | fluid(**STRONG, sigPos=0.2) | {"collOp": 20}, spread),
    "collOp 21, sigWidth 0.3": (ACTIVE | fluid(**STRONG, sigWidth=0.3) | {"collOp": 21}, spread),
}


def theirs(binary, content):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "input.json").write_text(json.dumps(content))
        command = [binary, "-i", "input.json", "-o", "./"]
        subprocess.run(
            command, cwd=folder, check=True, capture_output=True, stdin=subprocess.DEVNULL
        )
        return jaxmpcd.load(folder)[1:]  # it also writes a frame after the first step


def ours(content):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "input.json")).write_text(json.dumps(content))
        model, state = begin_as_niamh(path)
    frames = []
    for count in range(-content.get("warmUp", 0) // 10, content["simSteps"] // 10):
        state, frame = jaxmpcd.simulate(model, state, 10, observe=jaxmpcd.fields)
        if count >= 0:
            frames.append(frame[0])
    return jax.tree.map(lambda *leaves: np.stack(leaves), *frames)


def compare(binary, name, tags, observable, notes):
    inputs = [BASE | fluid() | tags | {"seed": seed + 1} for seed in range(SEEDS)]
    row = {"case": name, "observable": observable.__name__}
    for code, run in ("niamh", lambda content: theirs(binary, content)), ("jaxmpcd", ours):
        notes.clear()
        values = [float(observable(run(content))) for content in inputs]
        row |= {code: np.mean(values), f"{code}_error": np.std(values, ddof=1) / SEEDS**0.5}
    return row | {"warns_of": " ".join(sorted({note.split()[0].strip(":") for note in notes}))}


if __name__ == "__main__":
    binary, notes = str(Path(sys.argv[1]).resolve()), []
    logging.getLogger("jaxmpcd").addFilter(lambda record: notes.append(record.getMessage()))
    write_table("tags", [compare(binary, name, *case, notes) for name, case in CASES.items()])
