"""Opening results: ours, the C code's or an experiment's."""

import dataclasses
import logging
import os
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError
from .config.data import Conventions
from .config.validation import conventions_of
from .data import reader
from .folder.names import CONFIG, STORES
from .folder.results import Results, read_store
from .niamh import output as niamh_output
from .recording import Recording

log = logging.getLogger("jaxmpcd")

_FOR_ALL = {"smoothing", "along"}  # the conventions that a simulation takes too


def load(folder: str | os.PathLike, **member: Any) -> Recording:
    """Open the frames of a run, ours or the C code's, or of an experiment.

    Args:
        folder: An output folder, a data file, or a folder of them.
        **member: In a sweep, the member: `load("sweep", activity=0.1, replica=2)`. For data, their
            conventions, named as the flags are: `load("movie.tif", axes="tyx", pixel_size=0.25)`.

    Returns:
        A sequence of `Fields`, which are read as they are needed.

    Examples:
        >>> np.savez("angles.npz", angle=np.zeros((3, 16, 12)))
        >>> data = jaxmpcd.load("angles.npz", axes="txy", angle_unit="rad")
        >>> len(data), data[-1].director.shape
        (3, (16, 12, 2))
    """
    conventions, member = split_options(member)
    return open_results(Path(folder), conventions).pick(member)


def split_options(options: dict[str, Any]) -> tuple[Conventions, dict[str, Any]]:
    """The conventions of data files, and the rest, which picks a member of a sweep."""
    given = {name: value for name, value in options.items() if name in Conventions.model_fields}
    return conventions_of(given), {n: value for n, value in options.items() if n not in given}


def is_data(path: Path) -> bool:
    """Whether the path is not a simulation's folder."""
    names = {entry.name.lower() for entry in path.iterdir()} if path.is_dir() else set()
    return not names & {*STORES, CONFIG, "input.json", *niamh_output.FILES}


def open_results(folder: Path, conventions: Conventions | None = None) -> Results:
    conventions = conventions or Conventions.model_validate({})
    if is_data(folder):
        results = _single(recording := reader.read(folder, conventions))
        if conventions.along and recording[0].velocity is not None:
            _warn_of_walls(np.asarray(recording[0].velocity)[..., 0], conventions.along)
    else:
        for name in conventions.settings().keys() - _FOR_ALL:
            log.warning(f"--{name.replace('_', '-')} is ignored, since {folder} is a simulation.")
        results = _open_simulation(folder)
    given = {name: value for name, value in conventions.settings().items() if name in _FOR_ALL}
    if given and not all(r.has_fields for r in results.recordings.values()):
        raise InputError(f"--{min(given)} needs fields, but {folder} has only statistics.")
    recordings = {place: dataclasses.replace(r, **given) for place, r in results.recordings.items()}
    return results._replace(recordings=recordings)


def _warn_of_walls(velocity: np.ndarray, along: str) -> None:
    """The flux allows for lost vectors only where other sections, or rings, show the fluid."""
    if not (known := np.isfinite(velocity)).any():
        return
    if along == "round":
        width, height = (int(np.ptp(own)) + 1 for own in np.nonzero(known)[:2])
        is_whole = abs(width - height) <= 2 + 0.05 * width
    else:
        sections = np.moveaxis(known, min("xyz".index(along), known.ndim - 1), 0)
        lanes = sections.reshape(len(sections), -1)
        span = int(np.ptp(np.flatnonzero(lanes.any(0)))) + 1
        is_whole = known.ndim > 2 or int(lanes.sum(1).max()) >= 0.95 * span
    if not is_whole:
        log.warning(
            "No section of the channel or disc is free of masks. The flux takes them for walls, "
            "and is too low if they hide fluid."
        )


def _single(recording: Recording) -> Results:
    return Results({}, {(): recording})


def _open_simulation(folder: Path) -> Results:
    if stores := [folder / name for name in STORES if (folder / name).exists()]:
        return read_store(stores[0])
    return _single(niamh_output.read(folder))
