"""How well `infer` finds known constants: from a solver's films, and from our own fluid.

python -m experiments.inverse.inference path/to/a/run/of/microtubules.toml
"""

import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile

import jaxmpcd
from experiments.common import write_table
from experiments.inverse import continuum

NAMES = "active_rate", "corotation", "flow_alignment", "diffusivity"


def infer_arrays(film, folder):
    np.savez(path := Path(folder, "film.npz"), **film)
    return jaxmpcd.infer(path, simulate_twin=False).material


def rows_for(source, found, truth):
    return [
        {"source": source, "constant": name, "miss": found[name].mean / value - 1}
        | {"in_errors": (found[name].mean - value) / found[name].error}
        for name, value in zip(NAMES, truth)
    ]


def from_the_solver(folder):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        truth = rng.uniform([0.18, 0.8, 0.5, 0.8], [0.3, 1.0, 1.1, 1.3])
        film = continuum.with_noise(continuum.solve(seed, *truth), seed)
        yield from rows_for("solver, 10% noise", infer_arrays(film, folder), truth)


def from_our_fluid(run, folder):
    settings = tomllib.loads((run / "config.toml").read_text())
    physics = {n: v for n, v in settings.items() if n in jaxmpcd.Model.__dataclass_fields__}
    fluid, interval = jaxmpcd.material(jaxmpcd.Model(**physics)), settings["every"] * settings["dt"]
    truth = interval / fluid.active_time, fluid.corotation, fluid.flow_alignment
    truth = np.array([*truth, interval * fluid.diffusivity])
    yield from rows_for("our fluid", jaxmpcd.infer(run, simulate_twin=False).material, truth)

    frames = jaxmpcd.load(run)[:101]
    flow = interval * (frames.averaged_velocity[1:] + frames.averaged_velocity[:-1]) / 2
    angle = np.arctan2(frames.director[:-1, ..., 1], frames.director[:-1, ..., 0])
    film = {"angle": angle, "u": flow[..., 0], "v": flow[..., 1]}
    tifffile.imwrite(path := Path(folder, "film.tif"), continuum.as_filaments(film, 0, zoom=10))
    found = jaxmpcd.infer(path, images=True, simulate_twin=False).material
    yield from rows_for("our fluid, as filaments", found, truth * [1, 1, 1, 10**2])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        table = pd.DataFrame([*from_our_fluid(Path(sys.argv[1]), folder), *from_the_solver(folder)])
    figures = table.groupby(["source", "constant"], sort=False).agg(
        mean_miss=("miss", "mean"),
        worst_miss=("miss", lambda misses: misses.abs().max()),
        rms_in_errors=("in_errors", lambda misses: np.sqrt(np.mean(misses**2))),
    )
    write_table("inference", figures.reset_index())
