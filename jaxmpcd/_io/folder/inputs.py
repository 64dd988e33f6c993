"""Copies of the files that a config names, so that its folder needs nothing else."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import check_format_version
from ..._model.fields import Fields
from ..config.config import Config
from ..config.parts import MapConfig, picture_tables
from .names import CONFIG

START, GOAL, WEIGHTS = "start.npz", "goal.npz", "weights.npz"
_FIELDS_VERSION = 1


def keep_maps(config: Config, draft: Path, folder: Path) -> None:
    """Copy them to the draft, and let the config name them where they will lie."""

    def copy(source: str, name: str) -> str:
        shutil.copyfile(source, draft / name)
        return str(folder / name)

    tables: dict[str, Any] = {f"coupling_{i}": table for i, table in enumerate(config.couplings)}
    tables |= {"pattern": config.pattern} if isinstance(config.pattern, MapConfig) else {}
    for name, table in tables.items():
        table.map = copy(table.map, name + Path(table.map).suffix)
    for i, mask in enumerate(picture_tables(config)):
        mask["picture"] = copy(mask["picture"], f"mask_{i}{Path(mask['picture']).suffix}")
    if config.policy is not None:
        config.policy = copy(config.policy, WEIGHTS)


def keep_fields(frames: Fields, path: Path) -> str:
    """On the box's cells, with the axes (t, x, y[, z])."""
    names = "director", "velocity", "density"
    arrays = {n: x for n in names if (x := getattr(frames, n)) is not None}
    np.savez(path, version=_FIELDS_VERSION, **arrays)
    return str(path)


def check_version(path: Path) -> None:
    """Of a design's copies alone: in a user's file, `version` may mean anything."""
    if path.name in (START, GOAL) and (path.parent / CONFIG).exists():
        with np.load(path) as file:
            found = file.get("version", np.array(1))
        if found.dtype.kind == "i" and found.ndim == 0:
            check_format_version(path, found, _FIELDS_VERSION)
