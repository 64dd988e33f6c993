"""Which folder may take which work, so that nothing in it is lost."""

import os
from pathlib import Path

from .._errors import InputError
from .._io.folder.manifest import own_files
from .._io.folder.names import CONFIG, DRAFT, MANIFEST, MARK, TWIN, holds_simulation, resume_command


def check_free(folder: Path, overwrite: bool) -> None:
    """For new work."""
    if os.name != "nt" and "\\" in str(folder.resolve()):
        raise InputError(f"Checkpoints cannot be kept under a name with a backslash: {folder}.")
    _check_is_folder(folder)
    entries = {entry.name for entry in folder.glob("*") if not entry.name.startswith(DRAFT)}
    entries -= {MARK, MANIFEST, f"{CONFIG}.partial"}
    if entries and not (folder / MARK).exists():
        raise InputError(f"{folder} holds other files. Choose a new or empty folder for --out.")
    if entries and not overwrite:
        advice = (
            f"Continue with `{resume_command(folder)}`, choose" if CONFIG in entries else "Choose"
        )
        raise InputError(
            f"{folder} already holds results. {advice} another --out, or pass --overwrite."
        )


def check_no_simulation(folder: Path) -> None:
    if holds_simulation(folder):
        raise InputError(f"{folder} holds a simulation. Choose another folder for the results.")


def check_takes_analysis(folder: Path, source: Path) -> None:
    """An analysis replaces the last one, but never the results of other work."""
    _check_is_folder(folder)
    if folder.resolve() != source.resolve():
        check_no_simulation(folder)
    if TWIN in own_files(folder):
        raise InputError(f"{folder} holds an inference. Choose another folder for the results.")


def _check_is_folder(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder.")
