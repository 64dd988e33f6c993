"""The output folder: claiming it, and writing to it without leaving half a file."""

import contextlib
import itertools
import json
import math
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock

from .._errors import InputError

CONFIG = "config.toml"
_LOCK = ".jaxmpcd"
_OURS = (
    *("fields.zarr", "statistics.zarr", "checkpoints", "figures", "vtk", "summary.json"),
    *("measurements.csv", "exponents.csv", "defects.csv", "events.csv", "curves.csv"),
    *("movie.mp4", "last_frame.png", CONFIG),
)


def unused_name(stem: str) -> Path:
    names = (Path(stem if i == 1 else f"{stem}-{i}") for i in itertools.count(1))
    return next(name for name in names if not name.exists())


def check_free(folder: Path, overwrite: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder.")
    entries = {entry.name for entry in folder.glob("*")} - {_LOCK, f"{CONFIG}.partial"}
    if entries and not (
        (CONFIG in entries and (folder / _LOCK).exists()) or entries & set(_OURS[:3])
    ):
        raise InputError(f"{folder} holds other files. Choose a new or empty folder for --out.")
    if entries and not overwrite:
        raise InputError(
            f"{folder} already holds results. Continue with `jaxmpcd resume {folder}`, "
            "choose another --out, or pass --overwrite."
        )


def clear(folder: Path) -> None:
    """Remove what an earlier run wrote, and nothing else."""
    for path in (folder / name for name in _OURS):
        shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder. The system frees the lock when the process ends, however it ends."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / _LOCK, blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"Another jaxmpcd process is working in {folder}.") from None
    try:
        yield
    finally:
        lock.release()
        with contextlib.suppress(OSError):
            (folder / _LOCK).touch()  # it also marks the folder as ours


def write_atomically(path: Path, text: str) -> None:
    partial = path.with_name(f"{path.name}.partial")
    partial.write_text(text, encoding="utf-8")
    partial.replace(path)


def write_json(path: Path, content: dict[str, Any]) -> None:
    def valid(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: valid(entry) for key, entry in value.items()}
        if isinstance(value, list | tuple):
            return [valid(entry) for entry in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    write_atomically(path, json.dumps(valid(content), indent=2, allow_nan=False) + "\n")
