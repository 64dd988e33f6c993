"""How well `infer` finds known constants: from two solvers' films, and from our own fluid."""

import tempfile
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import tifffile
from scipy import ndimage

import jaxmpcd
from experiments.common import write_table
from experiments.inverse import continuum

NAMES = "active_rate", "corotation", "flow_alignment", "diffusivity"
SEEDS = range(100, 110)


def infer_arrays(film, folder, **conventions):
    np.savez(path := Path(folder, "film.npz"), **film)
    return jaxmpcd.infer(path, simulate_twin=False, axes="txy", **conventions)


def rows_for(source, result, truth):
    found = result.material
    return [
        {"source": source, "constant": name, "miss": found[name].mean / value - 1}
        | {"in_errors": (found[name].mean - value) / found[name].error}
        | {"predicted": result.explained["predicted_flow"]}
        for name, value in zip(NAMES, truth)
    ]


def from_the_stokes_solver(folder):
    for seed in SEEDS:
        truth = np.random.default_rng(seed).uniform([0.18, 0.8, 0.5, 0.8], [0.3, 1.0, 1.1, 1.3])
        film = continuum.with_noise(continuum.solve(seed, *truth, frames=30), seed)
        yield from rows_for("Stokes solver", infer_arrays(film, folder), truth)
        means = {n: ndimage.uniform_filter(film[n], (1, 9, 9), mode="wrap") for n in "uv"}
        np.savez(piv := Path(folder, "piv.npz"), **{n: x[:, 2::5, 2::5] for n, x in means.items()})
        placed = {"velocity": piv, "velocity_spacing": 5, "velocity_origin": 2.5}
        result = infer_arrays({"angle": film["angle"]}, folder, **placed)
        yield from rows_for("Stokes solver, coarse PIV", result, truth)


def from_the_elastic_solver(folder):
    for seed in SEEDS:
        ranges = [0.2, 0.5, 0.8, 0.3, 0.4, 1.0], [0.3, 1.0, 1.3, 2.0, 0.9, 2.0]
        rate, alignment, diffusivity, *more = np.random.default_rng(seed).uniform(*ranges)
        film = continuum.solve_beris_edwards(seed, rate, alignment, diffusivity, *more, frames=30)
        truth, angle = (rate, 1, alignment, diffusivity), np.arctan2(film["Qxy"], film["Qxx"]) / 2
        yield from rows_for("Beris-Edwards, Q", infer_arrays(film, folder), truth)
        result = infer_arrays({"angle": angle, "u": film["u"], "v": film["v"]}, folder)
        yield from rows_for("Beris-Edwards, director", result, truth)


def from_our_fluid(folder, source, viscosity_ratio):
    numbers = {"active_length": 1, "viscosity_ratio": viscosity_ratio}
    model = jaxmpcd.from_continuum(64, **numbers, couplings=[jaxmpcd.TimeAverage(100)])
    schedule = {"start": "random", "warmup": 8000, "steps": 12000, "every": 100}
    _, stored = jaxmpcd.run(model, jax.random.key(7), run := Path(folder, source), **schedule)
    fluid, interval = jaxmpcd.material(model), 100 * float(model.dt)
    truth = interval / fluid.active_time, fluid.corotation, fluid.flow_alignment
    truth = np.array([*truth, interval * fluid.diffusivity])
    yield from rows_for(source, jaxmpcd.infer(run, simulate_twin=False), truth)
    if viscosity_ratio:
        return
    frames = stored[:61]
    flow = interval * (frames.averaged_velocity[1:] + frames.averaged_velocity[:-1]) / 2
    angle = np.arctan2(frames.director[:-1, ..., 1], frames.director[:-1, ..., 0])
    film = {"angle": angle, "u": flow[..., 0], "v": flow[..., 1]}
    tifffile.imwrite(path := Path(folder, "film.tif"), continuum.as_filaments(film, 0, zoom=10))
    result = jaxmpcd.infer(path, images=True, simulate_twin=False)
    yield from rows_for(f"{source}, as filaments", result, truth * [1, 1, 1, 10**2])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        rows = [*from_the_stokes_solver(folder), *from_the_elastic_solver(folder)]
        rows += from_our_fluid(folder, "our fluid", 0)
        rows += from_our_fluid(folder, "our elastic fluid", 1)
    figures = (
        pd.DataFrame(rows)
        .groupby(["source", "constant"], sort=False)
        .agg(
            mean_miss=("miss", "mean"),
            rms_in_errors=("in_errors", lambda misses: np.sqrt(np.mean(misses**2))),
            worst_in_errors=("in_errors", lambda misses: misses.abs().max()),
            predicted_flow=("predicted", "mean"),
        )
    )
    write_table("inference", figures.reset_index())
