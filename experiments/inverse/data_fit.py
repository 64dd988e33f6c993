"""From a microscope's files back to the activity, and what smoothing does to a noisy count.

A run at a known activity is saved as an experiment would be: a TIFF stack of noisy angles, three
pixels to a cell, and an OpenPIV table for each frame with a noisy vector every three cells.
"""

import json
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

import jaxmpcd
from experiments.common import command, keep_picture, write_table

FOLDER = Path("results", "data_fit")
ACTIVITY, ZOOM, TILE, NOISE = 0.2, 3, 3, 0.3
EVERY, INTERVAL = 5, 0.5  # between frames, in steps and in τ
CONVENTIONS = {"axes": "tyx", "y_axis": "down", "angle_unit": "deg", "pixel_size": 1 / ZOOM}


def save_angles(path, frames, noise, rng):
    q = (frames.director[..., 0] + 1j * frames.director[..., 1]) ** 2
    fine = [ndimage.zoom(one, ZOOM, order=0, grid_mode=True, mode="nearest") for one in q]
    angle = np.angle(fine) / 2 + noise * rng.normal(size=np.shape(fine))
    degrees = np.degrees(angle % np.pi).swapaxes(1, 2)[:, ::-1]
    tifffile.imwrite(path, degrees.astype(np.float32), imagej=True, metadata={"axes": "TYX"})


def save_vectors(folder, frames, rng):
    """In pixels per frame."""
    folder.mkdir(exist_ok=True)
    count = frames.velocity.shape[1] // TILE
    x, y = (np.indices((count, count)) + 0.5) * TILE * ZOOM
    for index, velocity in enumerate(frames.velocity * ZOOM * INTERVAL):
        flow = velocity.reshape(count, TILE, count, TILE, 2).mean((1, 3))
        flow = flow + 0.2 * flow.std() * rng.normal(size=flow.shape)
        columns = x, y, flow[..., 0], flow[..., 1], rng.random(x.shape) < 0.02, 0 * x
        table = np.column_stack([column.T[::-1].ravel() for column in columns])
        np.savetxt(
            folder / f"field_{index}.txt", table, "%.4e", "\t", header="x\ty\tu\tv\tflags\tmask"
        )


def counts(frames, rng):
    for noise in 0, 0.3, 0.6, 0.9:
        save_angles(FOLDER / "noisy.tif", frames[:100:10], noise, rng)
        row = {"noise": noise}
        for smoothing in 0, 0.7, 1.5, 3:
            data = jaxmpcd.load(FOLDER / "noisy.tif", smoothing=smoothing, **CONVENTIONS)
            row[smoothing] = np.mean([len(jaxmpcd.measure.defects(f).found().charge) for f in data])
        yield row


if __name__ == "__main__":
    command(
        FOLDER / "truth",
        "run",
        "--size=48",
        f"--activity={ACTIVITY}",
        "--steps=5000",
        f"--every={EVERY}",
        "--seed=7",
    )
    frames, rng = jaxmpcd.load(FOLDER / "truth")[:], np.random.default_rng(0)
    save_angles(FOLDER / "angle.tif", frames, NOISE, rng)
    save_vectors(FOLDER / "piv", frames, rng)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in CONVENTIONS.items()]
    flags += ["--velocity", FOLDER / "piv", "--microns-per-pixel=1.3", "--seconds-per-frame=2"]
    command(
        FOLDER / "fit",
        "fit",
        "--like",
        FOLDER / "angle.tif",
        *flags,
        "--vary=activity",
        "--activity=0.1",
    )
    fitted = json.loads((FOLDER / "fit" / "summary.json").read_text())["fitted"]["activity"]
    write_table("data_fit", [{"truth": ACTIVITY, **fitted}])
    keep_picture("data_fit", FOLDER / "fit/figures/comparison.png")
    write_table("smoothing", list(counts(frames, rng)))
