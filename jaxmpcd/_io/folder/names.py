"""The output folder: its name, and those of the files that say what it holds."""

import itertools
import os
import shlex
import subprocess
from pathlib import Path

CONFIG = "config.toml"
DESIGNED, FITTED, TWIN = "designed.toml", "fitted.toml", "twin.toml"
POLICY = "policy.npz"
MARK = ".jaxmpcd"  # the lock's file, which also marks the folder as ours
DRAFT = ".jaxmpcd-draft-"  # begins the name of a folder whose files are not whole yet
MANIFEST = ".jaxmpcd-files.json"
STORES = ("fields.zarr", "statistics.zarr")
FIGURES = "time_series correlations spectra distributions defect_motion convergence"


def unused_name(stem: str) -> Path:
    names = (Path(stem if i == 1 else f"{stem}-{i}") for i in itertools.count(1))
    return next(name for name in names if not name.exists())


def resume_command(folder: Path) -> str:
    quoted = subprocess.list2cmdline([folder]) if os.name == "nt" else shlex.quote(str(folder))
    return f"jaxmpcd resume {quoted}"


def holds_simulation(folder: Path) -> bool:
    """Whether a run, sweep, fit or design has begun here."""
    begun = (*STORES, "checkpoints", CONFIG) if (folder / MARK).exists() else STORES
    return any((folder / name).exists() for name in begun)


def has_figures(folder: Path) -> bool:
    """Whether `analyse` has drawn its figures here."""
    return any((folder / "figures" / f"{name}.png").exists() for name in FIGURES.split())
