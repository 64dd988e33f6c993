"""The C code's wavy and square samples, run by both codes and measured alike.

python -m experiments.validation.compare_surfaces path/to/mpcd.out path/to/sampleInputs
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np

import jaxmpcd
from experiments.common import command, write_table
from jaxmpcd import measure

SEEDS = {"wavyWallsCircular": 2, "wavyWalls": 2, "flowPastSquareObstacle": 1}


def prepared(sample, seed, folder):
    """The sample as shipped, but for its seed and its outputs."""
    content = json.loads((sample / "input.json").read_text(), strict=False)
    content = {tag: value for tag, value in content.items() if not tag.endswith("Out")}
    outputs = ["velOut", "densOut"] + ["dirSOut"] * content.get("lc", 0)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "input.json").write_text(
        json.dumps(content | dict.fromkeys(outputs, 25) | {"seed": seed})
    )
    return folder / "input.json"


def theirs(binary, path):
    if not (done := path.with_name("done")).exists():
        line = [binary, "-i", path.name, "-o", "./"]
        subprocess.run(
            line, cwd=path.parent, check=True, capture_output=True, stdin=subprocess.DEVNULL
        )
        done.touch()
    return path.parent


def ours(_, path):
    command(
        folder := path.parent.with_name(f"{path.parent.name}-ours"), "run", path, "--devices", 1
    )
    return folder


def observed(frame):
    if frame.director is None:
        return {"mean flow": (frame.density * frame.velocity[..., 0]).sum() / frame.density.sum()}
    count = (np.asarray(measure.defects(frame).charge) != 0).sum()
    return {"defects": count, "rms speed": measure.rms_speed(frame)}


if __name__ == "__main__":
    binary, samples, rows = str(Path(sys.argv[1]).resolve()), Path(sys.argv[2]), {}
    for code, run in ("niamh", theirs), ("jaxmpcd", ours):
        for name, seeds in SEEDS.items():
            series = []
            for seed in range(1, seeds + 1):
                path = prepared(samples / name, seed, Path("results", "surfaces", f"{name}-{seed}"))
                frames = list(jaxmpcd.load(run(binary, path)))
                series.append([observed(frame) for frame in frames[len(frames) // 4 :]])
            for quantity in series[0][0]:
                mean, error = measure.mean_and_error([[v[quantity] for v in one] for one in series])
                row = rows.setdefault((name, quantity), {"sample": name, "quantity": quantity})
                row |= {code: mean, f"{code}_error": error}
    write_table("surfaces", list(rows.values()))
