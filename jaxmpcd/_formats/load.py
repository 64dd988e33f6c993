"""Opening results: ours, the C code's or an experiment's."""

import dataclasses
import logging
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._config.config_file import read_settings
from .._config.data import Conventions
from .._config.text import read_config_text
from .._config.validation import conventions_of, validate
from .._errors import InputError, suggestion
from .._storage import store
from .._storage.folder import CONFIG, STORES
from .._storage.recording import Recording, Scales
from ..measure._inclusions import DIFFUSIONS
from .data import reader
from .niamh import output as niamh_output

log = logging.getLogger("jaxmpcd")

_FOR_ALL = {"smoothing", "along"}  # the conventions that a simulation takes too


class Results(NamedTuple):
    """The recordings in a folder by their place along `axes`, which a single run has none of."""

    axes: dict[str, list[Any]]
    recordings: dict[tuple[int, ...], Recording]
    frames: int  # in a member that has finished

    def pick(self, member: dict[str, Any]) -> Recording:
        for name in member.keys() - self.axes.keys():
            hint = suggestion(name, self.axes) if self.axes else "This is a single run."
            raise InputError(f"{name} was not swept. {hint}")
        place = []
        for name, row in self.axes.items():
            wanted = member.get(name, row[0] if name == "replica" or len(row) == 1 else None)
            matches = [i for i, value in enumerate(row) if _same(value, wanted)]
            if not matches:
                raise InputError(f"Pick one member of the sweep: {name} is one of {row}.")
            place.append(matches[0])
        if not len(recording := self.recordings[tuple(place)]):
            raise InputError("No frame has been written yet.")
        return recording


def _same(value: Any, wanted: Any) -> bool:
    try:
        return bool(np.isclose(float(value), float(wanted), rtol=1e-5, atol=0))
    except (TypeError, ValueError):
        return value == wanted


def load(folder: str | os.PathLike, **member: Any) -> Recording:
    """Open the frames of a run, ours or the C code's, or of an experiment.

    Args:
        folder: An output folder, a data file, or a folder of them.
        **member: In a sweep, the member: `load("sweep", activity=0.1, replica=2)`. For data, their
            conventions, named as the flags are: `load("movie.tif", axes="tyx", pixel_size=0.25)`.

    Returns:
        A sequence of `Fields`, which are read as they are needed. It has their `time`, and the
            methods `statistics()` and `summary()`.

    Examples:
        >>> np.savez("angles.npz", angle=np.zeros((3, 16, 12)))
        >>> data = jaxmpcd.load("angles.npz", axes="txy", angle_unit="rad")
        >>> len(data), data[-1].director.shape
        (3, (16, 12, 2))
    """
    given = {name: member.pop(name) for name in Conventions.model_fields if name in member}
    return open_results(Path(folder), conventions_of(given)).pick(member)


def is_data(path: Path) -> bool:
    """Whether the path is not a simulation's folder."""
    names = {entry.name.lower() for entry in path.iterdir()} if path.is_dir() else set()
    return not names & {*STORES, CONFIG, "input.json", *niamh_output.FILES}


def open_results(folder: Path, conventions: Conventions | None = None) -> Results:
    conventions = conventions or Conventions.model_validate({})
    if is_data(folder):
        results = _single(reader.read(folder, conventions))
    else:
        for name in conventions.settings().keys() - _FOR_ALL:
            log.warning(f"--{name.replace('_', '-')} is ignored, since {folder} is a simulation.")
        results = _open_simulation(folder)
    given = {name: value for name, value in conventions.settings().items() if name in _FOR_ALL}
    for name in given if not all(r.has_fields for r in results.recordings.values()) else ():
        raise InputError(f"--{name} needs fields, but {folder} has only statistics.")
    recordings = {place: dataclasses.replace(r, **given) for place, r in results.recordings.items()}
    return results._replace(recordings=recordings)


def _single(recording: Recording) -> Results:
    return Results({}, {(): recording}, len(recording))


def _open_simulation(folder: Path) -> Results:
    for path in (folder / name for name in STORES if (folder / name).exists()):
        try:
            return _open_ours(path)
        except InputError:
            raise
        except Exception as error:
            raise _damage_error(path, error) from None
    return _single(niamh_output.read(folder))


def _damage_error(path: Path, error: Exception) -> InputError:
    return InputError(f"{path} is damaged ({type(error).__name__}: {error}).")


def _scales_in(path: Path) -> Scales:
    """They are read from the config, where they may be added after the run."""
    try:
        config = validate(read_settings(path, read_config_text(path)), partial=True)
    except (InputError, OSError):  # the frames need no config
        return Scales()
    return Scales(config.microns_per_cell, config.seconds_per_tau)


def _open_ours(path: Path) -> Results:
    group: Any = store.open_store(path)
    axes, arrays = dict(store.attribute(group, "axes")), store.frame_arrays(group)

    settings, periodic = (store.attribute(group, name) for name in ("settings", "periodic"))
    shapes_of = store.shapes_of(group)

    def recording(place: tuple[int, ...]) -> Recording:
        indices = dict(zip(axes, place))
        shapes = shapes_of(place)
        steps = arrays["step"][place]
        count = store.whole_frames(steps)

        def read(times: slice) -> dict[str, Any]:
            try:
                values = {n: arrays[n][(*place, times, *map(slice, s))] for n, s in shapes.items()}
            except Exception as error:
                raise _damage_error(path, error) from None
            # Short chains end in NaN.
            whole = {n: v[:, :, 0] if n == "polymer_position" else v for n, v in values.items()}
            for name in (n for n, v in whole.items() if has_fields and np.isnan(v).any()):
                raise InputError(f"{path} is damaged: frames of {name} are missing.")
            timed = has_fields and values.keys() & set(DIFFUSIONS.values())
            return values | ({"time": steps[times] * dt} if timed else {})

        dt = axes["dt"][indices["dt"]] if "dt" in axes else settings["dt"]
        return Recording(
            steps[:count] * dt, read, tuple(periodic), has_fields, dt, run_scales=scales
        )

    has_fields, scales = path.name == "fields.zarr", _scales_in(path.parent / CONFIG)
    places = np.ndindex(*map(len, axes.values()))
    return Results(axes, {place: recording(place) for place in places}, arrays["step"].shape[-1])
