"""The output folder: its name, and whether it is free."""

import itertools
import os
import shlex
import subprocess
from pathlib import Path

from ..._errors import InputError
from .lock import MARK

CONFIG = "config.toml"
DESIGNED, FITTED, TWIN = "designed.toml", "fitted.toml", "twin.toml"
POLICY = "policy.npz"
MANIFEST = ".jaxmpcd-files.json"
STORES = ("fields.zarr", "statistics.zarr")
FIGURES = "time_series correlations spectra distributions defect_motion convergence"


def unused_name(stem: str) -> Path:
    names = (Path(stem if i == 1 else f"{stem}-{i}") for i in itertools.count(1))
    return next(name for name in names if not name.exists())


def resume_command(folder: Path) -> str:
    quoted = subprocess.list2cmdline([folder]) if os.name == "nt" else shlex.quote(str(folder))
    return f"jaxmpcd resume {quoted}"


def check_free(folder: Path, overwrite: bool, can_resume: bool = True) -> None:
    if os.name != "nt" and "\\" in str(folder.resolve()):
        raise InputError(f"Checkpoints cannot be kept under a name with a backslash: {folder}.")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder.")
    entries = {entry.name for entry in folder.glob("*")} - {MARK, MANIFEST, f"{CONFIG}.partial"}
    if entries and not (folder / MARK).exists():
        raise InputError(f"{folder} holds other files. Choose a new or empty folder for --out.")
    if entries and not overwrite:
        advice = f"Continue with `{resume_command(folder)}`, choose" if can_resume else "Choose"
        raise InputError(
            f"{folder} already holds results. {advice} another --out, or pass --overwrite."
        )


def has_figures(folder: Path) -> bool:
    """Whether `analyse` has drawn its figures here."""
    return any((folder / "figures" / f"{name}.png").exists() for name in FIGURES.split())
