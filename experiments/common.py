"""What the experiments share. Run each from the checkout: `python -m experiments.TOPIC.NAME`."""

import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from unittest import mock

import jax
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

import jaxmpcd

RESULTS = Path(os.environ.get("JAXMPCD_RESULTS", Path(__file__).parent.parent / "docs" / "results"))


def write_table(name, rows, show=True):
    (RESULTS / name).parent.mkdir(parents=True, exist_ok=True)
    table = pd.DataFrame(rows)
    table.to_csv(RESULTS / f"{name}.csv", index=False, float_format="%.4g")
    if show:
        print(table.to_string(index=False, float_format="%.4g"))


def save_figure(name, figure, dpi=110):
    (RESULTS / name).parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(RESULTS / f"{name}.png", dpi=dpi)
    keep_picture(name, RESULTS / f"{name}.png")


def keep_picture(name, path, widest=1300):
    """With a palette, which makes it a third of the size."""
    with Image.open(path) as file:
        picture = file.convert("RGB")
    picture.thumbnail((widest, 2 * widest), Image.Resampling.LANCZOS)
    # Coverage keeps the shades of a narrow colour bar. It would tint greys, so they have their own.
    reduced = picture.quantize(204, Image.Quantize.MAXCOVERAGE)
    pixels, palette = np.asarray(picture), reduced.getpalette()
    grey = len(palette) // 3 + (pixels[..., 0].astype(int) + 2) // 5
    reduced = Image.fromarray(np.where(np.ptp(pixels, 2), reduced, grey).astype(np.uint8))
    reduced.putpalette(palette + np.arange(0, 256, 5).repeat(3).tolist())
    reduced.save(RESULTS / f"{name}.png", optimize=True)


def keep_figure(figure, name, *analysed):
    """One of the figures of `jaxmpcd analyse`."""
    with tempfile.TemporaryDirectory() as out:
        words = "analyse", *analysed, "--out", out
        subprocess.run([sys.executable, "-m", "jaxmpcd", *map(str, words)], check=True)
        keep_picture(name, Path(out, "figures", f"{figure}.png"), 1000)


def panels(columns, rows=1, width=3.7, height=3.1):
    figure = Figure((width * columns, height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns)


def statistics(model, state):
    return jaxmpcd.measure.statistics(jaxmpcd.fields(model, state))


def command(folder, *words):
    """Run a command with its results in the folder, or finish it if it was begun."""
    if (folder / "summary.json").exists():
        return
    words = ["resume", folder] if (folder / "config.toml").exists() else [*words, "--out", folder]
    status = subprocess.run([sys.executable, "-m", "jaxmpcd", *map(str, words)]).returncode
    if status not in (0, 3):  # a fit that did not converge is a result
        sys.exit(status)


@jax.jit
def advance(model, state, steps):
    """One compilation for any number of steps."""
    return jax.lax.fori_loop(0, steps, lambda _, state: jaxmpcd.step(model, state), state)


def begin_as_niamh(path):
    """The model and the first state for the C code's input. A run's config says how rods start."""
    with tempfile.TemporaryDirectory() as folder, mock.patch("logging.Logger.warning"):
        jaxmpcd.run_config(path, folder, warmup=0, steps=1, every=1, progress=False)
        settings = tomllib.loads(Path(folder, "config.toml").read_text())
    model = jaxmpcd.load_model(path)
    return model, jaxmpcd.init(model, jax.random.key(settings["seed"]), settings["start"])
