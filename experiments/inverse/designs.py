"""Run each design in examples/, and keep its figure, its verdict, its time and its memory.

python -m experiments.inverse.designs [NAME ...]
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import jax
import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path as Polygon
from matplotlib.textpath import TextPath
from scipy import ndimage

import jaxmpcd
from experiments.common import keep_picture, write_table

EXAMPLES, FOLDER = Path(__file__).parent.with_name("examples"), Path("results", "designs")
SHOWN = "steer corner pump write_large hold_shear hold_channel hold_defect".split()
X, Y = (np.indices((24, 24)) + 0.5) * 2 * np.pi / 24
HIDDEN = 1 + 0.4 * np.sin(X) * np.cos(Y) + 0.3 * np.cos(X - 2 * Y + 1) + 0.2 * np.sin(2 * X + Y)


def lettering(text, size):
    """A density that is 60% higher within the letters."""
    outline = TextPath((0, 0), text, size=100, prop=FontProperties(weight="bold"))
    box = outline.get_extents()
    cells = np.moveaxis(np.indices(size) + 0.5, 0, -1) - np.array(size) / 2
    points = cells.reshape(-1, 2) * np.max(box.size / size) / 0.8 + (box.min + box.max) / 2
    inside = sum(Polygon(loop).contains_points(points) for loop in outline.to_polygons()) % 2
    return {"density": 1 + 0.6 * ndimage.gaussian_filter(inside.reshape(size) * 1.0, 1)}


def made_by_the_hidden_map():
    model = jaxmpcd.Model(24, activity=0.05, pattern=jaxmpcd.PatternMap(HIDDEN))
    runs = jaxmpcd.sweep(model, jax.random.key(99), replicas=128, steps=40).values[:, 0]
    q = np.mean((runs.director[..., 0] + 1j * runs.director[..., 1]) ** 2, 0)
    return {
        "angle": np.angle(q) / 2,
        "velocity": runs.velocity.mean(0),
        "density": runs.density.mean(0),
    }


GOALS = {
    "write": lambda: lettering("S", (24, 24)),
    "write_large": lambda: lettering("JAX", (96, 64)),
    "recover": made_by_the_hidden_map,
}


def run(name):
    """The first run of a design also records what it cost."""
    folder, goal = FOLDER / name, EXAMPLES / f"design_{name}.npz"
    if name in GOALS and not goal.exists():
        np.savez_compressed(goal, **{n: np.float32(x) for n, x in GOALS[name]().items()})
    if not (folder / "cost.json").exists():
        words = ["design", goal.with_suffix(".toml"), "--out", folder, "--overwrite"]
        began, process = (
            time.monotonic(),
            subprocess.Popen([sys.executable, "-m", "jaxmpcd", *words]),
        )
        usage = os.wait4(process.pid, 0)[2]
        cost = {"seconds": time.monotonic() - began, "cpu_seconds": usage.ru_utime + usage.ru_stime}
        (folder / "cost.json").write_text(json.dumps(cost | {"gigabytes": usage.ru_maxrss / 1e6}))
    if name in SHOWN:
        keep_picture(f"design_{name}", folder / "figures" / "design.png")
    verdict = json.loads((folder / "summary.json").read_text())["design"]
    about = {"design": name, "status": verdict["status"]} | json.loads(
        (folder / "cost.json").read_text()
    )
    for figure, pair in verdict.items():
        if isinstance(pair, dict):
            yield (
                about
                | {"figure": figure}
                | {f"{k}_{part}": v for k in pair for part, v in pair[k].items()}
            )
    if name == "recover":
        correlation = np.corrcoef(np.load(folder / "map.npz")["map"].ravel(), HIDDEN.ravel())[0, 1]
        yield about | {"figure": "correlation_with_the_truth", "designed_mean": correlation}


if __name__ == "__main__":
    every = sorted(path.stem.removeprefix("design_") for path in EXAMPLES.glob("design_*.toml"))
    rows = [row for name in sys.argv[1:] or every for row in run(name)]
    for table, has_feedback in ("designs", False), ("feedback", True):
        if own := [row for row in rows if row["design"].startswith("hold_") == has_feedback]:
            write_table(table, own)
