"""The store of one of our runs or sweeps, as a recording for each member."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._errors import InputError, suggestion
from ...measure._toolkit import TIMED
from ..config.config_file import read_config
from ..config.validation import validate
from ..recording import Recording, Scales
from . import store
from .names import CONFIG


class Results(NamedTuple):
    """The recordings in a folder by their place along `axes`, which a single run has none of."""

    axes: dict[str, list[Any]]
    recordings: dict[tuple[int, ...], Recording]

    def pick(self, member: dict[str, Any]) -> Recording:
        if unknown := sorted(member.keys() - self.axes.keys()):
            hint = suggestion(unknown[0], self.axes) if self.axes else "This is a single run."
            raise InputError(f"{unknown[0]} was not swept. {hint}")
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


def label_of(axes: dict[str, list[Any]], place: tuple[int, ...]) -> str:
    return ", ".join(f"{name} = {row[i]}" for (name, row), i in zip(axes.items(), place))


def _same(value: Any, wanted: Any) -> bool:
    """A vector's label is its components with commas between."""
    try:
        a, b = (
            np.array(x.split(",") if isinstance(x, str) else x, float).ravel()
            for x in (value, wanted)
        )
        return a.shape == b.shape and np.allclose(a, b, rtol=1e-5, atol=0)
    except (TypeError, ValueError):
        return value == wanted


def read_store(path: Path) -> Results:
    try:
        return _read_members(path)
    except InputError:
        raise
    except Exception as error:
        raise _damage_error(path, error) from None


def _damage_error(path: Path, error: Exception) -> InputError:
    return InputError(f"{path} is damaged ({type(error).__name__}: {error}).")


def _options_in(path: Path) -> dict[str, Any]:
    """Of a recording. They are read from the config, where they may be added after the run."""
    try:
        config = validate(read_config(path), partial=True)
    except (InputError, OSError):  # the frames need no config
        return {}
    is_own = config.start_from is None  # else it is of the start
    return {
        "run_scales": Scales(config.microns_per_cell, config.seconds_per_tau),
        "smoothing": config.data.smoothing if is_own and config.data else None,
    }


def _read_members(path: Path) -> Results:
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
            if has_fields and (lost := [n for n, v in whole.items() if np.isnan(v).any()]):
                raise InputError(f"{path} is damaged: frames of {lost[0]} are missing.")
            timed = has_fields and values.keys() & set(TIMED)
            return values | ({"time": steps[times] * dt} if timed else {})

        dt = axes["dt"][indices["dt"]] if "dt" in axes else settings["dt"]
        return Recording(
            steps[:count] * dt,
            read,
            tuple(periodic),
            has_fields,
            dt,
            _planned=len(steps),
            **options,
        )

    has_fields, options = path.name == "fields.zarr", _options_in(path.parent / CONFIG)
    places = np.ndindex(*map(len, axes.values()))
    return Results(axes, {place: recording(place) for place in places})
