"""As `compare_tags`, for the keys of `md.inp` and the swimmers' tags.

python -m experiments.validation.compare_bead_tags path/to/mpcd.out path/to/sampleInputs/md2D/md.inp

The sample's `md.inp` supplies the many keys that the C code needs and that no case changes.
"""

import contextlib
import json
import logging
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import jaxmpcd
from experiments.common import begin_as_niamh, write_table

SEEDS, EVERY, SIZE = 4, 10, np.array([32, 32])
BASE = {"domain": SIZE.tolist(), "simSteps": 300, "stepsMD": 50, "species": [{"dens": 10}]}
SCENES = f"(0, {50 * EVERY}, {50 * EVERY})"
MD = {"unitCells": "(32,32,0)", "polyLayout": "(LAYOUT_RODX)", "kNemMPC": 0, "polyN": "(8)"}
MD |= {"stepSceneSlow": SCENES, "stepSceneFast": SCENES}
SWIMMER = {"nSwim": 1, "swimQOut": EVERY}


def bonds(path):
    """Between successive beads, on (time, bond, component)."""
    lines = np.diff(path, axis=1)
    return lines - SIZE * np.rint(lines / SIZE)


def length(path):
    return np.linalg.norm(bonds(path)[10:], axis=-1).mean()


def bend(path):
    lines = bonds(path)[10:] @ [1, 1j]
    return np.abs(np.angle(lines[:, 1:] / lines[:, :-1])).mean()


def moves(path):
    steps = np.diff(path, axis=0)
    return steps - SIZE * np.rint(steps / SIZE)


def jiggle(path):
    return np.sqrt((moves(path)[10:] ** 2).sum(-1).mean())


def speed(path):
    axis = bonds(path)[:-1, 0]
    return np.mean((moves(path).mean(1) * axis).sum(1) / np.linalg.norm(axis, axis=1)) / (
        0.1 * EVERY
    )


def place(path):
    return path[-1, :, 0].mean()


def along_y(path):
    lines = bonds(path)[-20:]
    return np.mean(lines[..., 1] ** 2 / (lines**2).sum(-1))


CHAINS = {
    "md.inp as shipped": ({}, {}, length),
    "kFene 30": ({"kFene": 30}, {}, length),
    "r0Fene 1.2": ({"r0Fene": 1.2}, {}, length),
    "sigma_lj 0.6": ({"sigma_lj": 0.6}, {}, length),
    "sigma_lj 1.2": ({"sigma_lj": 1.2}, {}, length),
    "kBend 20": ({"kBend": 20}, {}, bend),
    "kBend 20, theta0Bend 0.6": ({"kBend": 20, "theta0Bend": 0.6}, {}, bend),
    "atomMass 40": ({"atomMass": "(10, 1, 40)"}, {}, jiggle),
    "kNemMPC 50": ({"kNemMPC": 50, "polyLayout": "(LAYOUT_RODY)"}, {"lc": 1, "collOp": 3}, along_y),
}
SWIMMERS = {
    "nSwim 1": ({}, speed),
    "fsSwim 40": ({"fsSwim": 40}, speed),
    "dsSwim -2": ({"dsSwim": -2}, speed),
    "headMSwim 60": ({"headMSwim": 60}, speed),
    "typeSwim 0": ({"typeSwim": 0}, place),
    "typeSwim 3": ({"typeSwim": 3, "fsSwim": 5}, speed),
    "kSwim 10": ({"kSwim": 10}, length),
    "sigSwim 2, roSwim 3": ({"sigSwim": 2, "roSwim": 3}, length),
    "epsSwim 5": ({"epsSwim": 5}, length),
}


def write_inputs(folder, content, md):
    if md is not None:
        text = Path(sys.argv[2]).read_text()
        for key, value in (MD | md).items():
            text = re.sub(rf"(parameter:\s*{key}\s*=).*", rf"\g<1> {value}", text)
        Path(folder, "md.inp").write_text(text)
    Path(folder, "input.json").write_text(json.dumps(content))


def theirs(folder):
    # Our build of it crashed when a swimmer crossed a face, so that starts in the middle.
    path = Path(folder, "input.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"qDistSwim": 2}))
    command = [Path(sys.argv[1]).resolve(), "-i", "input.json", "-o", "./"]
    subprocess.run(
        command, cwd=folder, check=True, capture_output=True, stdin=subprocess.DEVNULL, timeout=60
    )
    if (table := Path(folder, "swimmers.dat")).exists():
        rows = [line.split() for line in table.read_text().splitlines() if re.match(r"\s*\d", line)]
        return np.array(rows, float)[1:, [7, 8, 1, 2]].reshape(-1, 2, 2)
    scenes = next(Path(folder).glob("*/*-vmd.vtf")).read_text().split("timestep indexed")[2:]
    rows = [re.findall(r"^\d+ (\S+) (\S+)", scene, re.MULTILINE) for scene in scenes]
    return np.array(rows, float)


def ours(folder):
    path = Path(folder, "input.json")
    (model, state), steps = begin_as_niamh(path), json.loads(path.read_text())["simSteps"]
    return np.asarray(jaxmpcd.simulate(model, state, steps, every=EVERY, observe=beads)[1])


def beads(_, state):
    return (state.polymers or state.swimmers).position.T


def compare(name, tags, md, observable):
    row = {"case": name, "observable": observable.__name__}
    for code, run in ("niamh", theirs), ("jaxmpcd", ours):
        values = []
        for seed in range(1, SEEDS + 1):
            with tempfile.TemporaryDirectory() as folder:
                write_inputs(folder, BASE | tags | {"seed": seed}, md)
                # Our build of the C code crashes in some runs with swimmers. They are counted.
                with contextlib.suppress(subprocess.CalledProcessError):
                    values.append(observable(run(folder)))
        known = pd.Series(values, dtype=float)
        row |= {code: known.mean(), f"{code}_error": known.sem(), f"{code}_runs": len(known)}
    print(row, flush=True)
    return row


if __name__ == "__main__":
    logging.getLogger("jaxmpcd").setLevel(logging.ERROR)
    rows = [compare(n, tags | {"mdIn": "md.inp"}, md, f) for n, (md, tags, f) in CHAINS.items()]
    rows += [compare(name, SWIMMER | tags, None, f) for name, (tags, f) in SWIMMERS.items()]
    write_table("bead_tags", rows)
