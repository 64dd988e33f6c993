"""The turbulence of a continuum solver's film, beside that of its twin."""

import json
import tempfile
from pathlib import Path

import numpy as np

import jaxmpcd
from experiments.common import write_table
from experiments.inverse import continuum


def compare(seed):
    """Over frames 100 to 300, in pixels and frames."""
    film = {name: values[100:] for name, values in continuum.solve(seed, frames=300).items()}
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "film.npz"), **film)
        scales = jaxmpcd.infer(Path(folder, "film.npz"), Path(folder, "out")).scales
        summary = json.loads(Path(folder, "out/summary.json").read_text())
    pixels = scales["pixels_per_cell"]
    for name, unit in ("defect_spacing", pixels), ("speed", pixels / scales["frames_per_tau"]):
        yield {"seed": seed, "of": name} | {
            side: unit * summary[side][name]["mean"] for side in ("film", "twin")
        }


if __name__ == "__main__":
    write_table("twin", [row for seed in range(2) for row in compare(seed)])
