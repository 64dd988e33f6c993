"""What is checked before any work: room in memory and on disk, and settings that mislead."""

import logging
import math
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._ensembles.members import WORDS_FOR_A_CELL, bytes_needed
from .._errors import InputError
from .._model.couplings.averaging import is_averaged
from .._model.inclusions.groups import lengths
from .._model.material import mixture
from .._model.model import MOST_PARTICLES, Model
from .._model.parameters import ACTIVITY_RULES
from .machine import free_memory

log = logging.getLogger("jaxmpcd")


def _amount(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count > 1e8 else f"{count / 1e6:,.1f} MB"


def _memory(devices: Sequence[Any]) -> int:
    if devices[0].platform != "cpu":
        return len(devices) * (devices[0].memory_stats() or {}).get("bytes_limit", 2**62)
    return len({device.process_index for device in devices}) * free_memory()


def _check_room(what: str, needed: int, devices: Sequence[Any], advice: str) -> None:
    if needed > (available := _memory(devices)):
        raise InputError(
            f"{what} need about {_amount(needed)} of memory, and {_amount(available)} is free. "
            f"{advice}."
        )


def check_cells(size: Sequence[int], devices: Sequence[Any]) -> None:
    """Before the model is built, which takes memory for its solids, maps and defects."""
    if (cells := math.prod(size)) <= MOST_PARTICLES and min(size, default=0) > 0:
        _check_room(
            f"{cells:,} cells", 4 * WORDS_FOR_A_CELL * len(size) * cells, devices, "Lower size"
        )


def check_memory(model: Model, at_once: int, devices: Sequence[Any]) -> None:
    what = f"{at_once * sum(model.populations):,} particles at once"
    _check_room(what, at_once * bytes_needed(model), devices, "Lower size, density or devices")


def check_frames(model: Model, count: int, devices: Sequence[Any], whole: bool = True) -> None:
    """For work that holds its frames in memory, with their gradients, or else their statistics."""
    needed = 3 * count * model.dt.dtype.itemsize * _frame_words(model, whole)
    _check_room(f"{count:,} frames", needed, devices, "Raise every, or lower steps")


def _frame_words(model: Model, whole: bool) -> int:
    d = model.dimension
    each_cell = (1 + d) * (1 + model.nematic) + len(model.species)
    each_cell += (1 + d) * is_averaged(model)
    words = math.prod(model.size) * each_cell if whole else 400 + 6 * max(model.size)
    beads = sum(lengths(model.polymers)) + 2 * sum(lengths(model.swimmers))
    return words + d * (int(beads) + 3 * len(model.traced))


def check_disk(count: int, store_fields: bool, models: Sequence[Model], folder: Path) -> None:
    """For `count` frames of each model."""

    def words(model: Model) -> int:
        checkpoints = 2 * (3 * model.dimension + 1) * sum(model.populations)
        return count * _frame_words(model, store_fields) + checkpoints

    written = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    needed = sum(model.dt.dtype.itemsize * words(model) for model in models) - written
    free = shutil.disk_usage(
        next(p for p in (folder, *folder.resolve().parents) if p.exists())
    ).free
    if needed > free:
        raise InputError(
            f"The frames and checkpoints need about {_amount(needed)} of disk, and {_amount(free)} "
            "is free. Raise every, lower steps, or pass --no-store-fields."
        )


def warn_about(models: Sequence[Model]) -> None:
    for message in dict.fromkeys(message for model in models for message in _warnings_for(model)):
        log.warning(message)


def _warnings_for(model: Model) -> list[str]:
    activity = max(abs(float(a)) for a in mixture.by_species(model, "activity")) * model.nematic
    dt, kt, mass = float(model.dt), float(model.temperature), float(mixture.mean_mass(model))
    onset = (4 if model.dimension == 2 else 4.5) * kt
    # The stress over the pressure grows as α N̄ / kT, and scaling ends at 0.3 × 20.
    most = 6 * kt / model.density
    messages = []
    if model.nematic and model.density < 7:
        messages.append(f"density {model.density:g} is too low for cells to order: use 10 or more.")
    if activity and float(model.alignment) < onset:
        messages.append(f"alignment is below about {onset:g}, so the fluid will not order.")
    if activity > 1.001 * most and not ACTIVITY_RULES[model.activity_rule].modulated:
        messages.append(
            f"activity {activity:g} is past the scaling regime, which ends near {most:.2g}."
        )
    if activity and dt < 0.03:
        messages.append(f"At dt = {dt:g} the fluid is so viscous that it may rest: 0.1 is usual.")
    if dt * math.sqrt(model.dimension * kt / mass) > 1:
        messages.append(f"At dt = {dt:g}, thermal motion alone crosses more than a cell in a step.")
    pull = 0.0 if model.force is None else float(abs(model.force).max())
    if 0 < pull * dt < 8 * np.finfo(model.dt.dtype).eps * math.sqrt(kt / mass):
        messages.append(f"A force of {pull:g} is partly lost in rounding: use --precision float64.")
    return messages
