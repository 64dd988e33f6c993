"""When a file's frames were taken, and which frames of two files belong together."""

import functools
import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..._errors import InputError
from .arrays import DataFile, Layer
from .source import Ticks, usual_interval
from .units import Scale, in_seconds

log = logging.getLogger("jaxmpcd")


def time_ticks(file: DataFile) -> Ticks | None:
    ticks, unit = file.first_layer.ticks.get("t"), file.conventions.time_unit
    if ticks is None or len(ticks.values) < 2 or unit == "order":
        return None
    if not np.isfinite(ticks.values).all() or len(np.unique(ticks.values)) < len(ticks.values):
        raise InputError(
            f"The times in {file.source.path} are not all known and different. To take the frames "
            "as they come, pass --time-unit order."
        )
    return Ticks(ticks.values, unit or ticks.unit)


def frame_times(file: DataFile, scale: Scale) -> np.ndarray | None:
    """In frames from the earliest, in the file's order."""
    if (ticks := time_ticks(file)) is None:
        return None
    path, times = file.source.path, ticks.values - ticks.values.min()
    step, is_count = usual_interval(times), not (times % 1).any()
    if ticks.unit is None:
        if is_count and step not in (1, scale.seconds_per_frame):
            log.warning(
                f"The times in {path} have no unit, so their step of {step:g} is taken as one "
                "frame. Pass --time-unit frame if they count frames."
            )
        return np.round(times / step, 4)
    if ticks.unit == "file":
        if step != 1:
            log.warning(
                f"The files in {path} are taken to be {step:g} frames apart, as their numbers are. "
                "Pass --time-unit order if each is the next frame."
            )
        return times
    return np.round(times * scale.factor(ticks.unit, "time", f"The time in {path}"), 4)


def keep_common_frames(path: Path, layers: dict[str, Layer]) -> dict[str, Layer]:
    """Fields of one file may each lack some frames, and must not be paired by their order."""
    slots = {name: own.slots.values for name, own in layers.items() if own.slots and own.frames > 1}
    if len(slots) < 2:
        return layers
    common, count = functools.reduce(np.intersect1d, slots.values()), min(map(len, slots.values()))
    if not len(common) or len({tuple(row[:count]) for row in slots.values()}) == 1:
        return layers
    log.warning(f"Only the {len(common)} frames that all the fields of {path} have are used.")

    def thin(layer: Layer, own: np.ndarray) -> Layer:
        index, ticks = np.intersect1d(own, common, return_indices=True)[1], layer.ticks["t"]
        return layer._replace(
            frames=len(index),
            frame=lambda time: layer.frame(int(index[time])),
            ticks=layer.ticks | {"t": Ticks(ticks.values[index], ticks.unit)},
        )

    return layers | {name: thin(layers[name], own) for name, own in slots.items()}


def match_frames(
    files: Sequence[DataFile], stamps: Sequence[np.ndarray | None]
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The times that all the files have, in order, and each file's index for them.

    `stamps` are each file's `frame_times`.
    """
    counts = [min(layer.frames for layer in file.found.values()) for file in files]
    orders = [np.arange(n) if t is None else np.argsort(t[:n]) for n, t in zip(counts, stamps)]
    known = [t[order] for t, order in zip(stamps, orders) if t is not None]
    count, path = min(counts), files[0].source.path
    if delay := _find_delay(files, counts):
        known = [order.astype(float) if t is None else t[order] for t, order in zip(stamps, orders)]
        known[1] = known[1] + delay * usual_interval(known[0])
    if delay or (len(known) == 2 and not _are_in_step(known[0][:count], known[1][:count], files)):
        step = min(map(usual_interval, known))
        _, *places = np.intersect1d(*(np.rint(t / step) for t in known), return_indices=True)
        log.warning(f"Only the {len(places[0])} frames that both files have are used.")
        return known[0][places[0]], [order[place] for order, place in zip(orders, places)]
    every = [layer.frames for file in files for layer in file.found.values()]
    if max(every) - count > 1:  # PIV has one fewer than its pictures
        raise InputError(f"The fields of {path} have {count} and {max(every)} frames.")
    times = max(known, key=lambda t: t[count - 1], default=np.arange(count, dtype=float))
    return times[:count], [order[:count] for order in orders]


def _find_delay(files: Sequence[DataFile], counts: list[int]) -> float:
    """The frames by which the velocity begins after the main file."""
    delay, stamps = files[0].conventions.velocity_delay, list(filter(None, map(time_ticks, files)))
    seconds = [in_seconds(own.unit) for own in stamps]
    if delay is None and len(stamps) == 2 and (all(seconds) or not any(seconds)):
        main, second = (own.values * (unit or 1) for own, unit in zip(stamps, seconds))
        apart = float(second.min() - main.min()) / usual_interval(main)
        # Programs number their files anew, and count from 0 or from 1.
        is_certain = all(own.unit != "file" for own in stamps) and 1.5 < abs(apart) < min(counts)
        delay = round(apart) if is_certain else 0
        if abs(apart) > 0.25:
            log.warning(
                f"The frames of {files[0].source.path} begin at {main.min():.10g}, and those of "
                f"the velocity at {second.min():.10g}. So --velocity-delay is taken as {delay}."
            )
    if delay and not -counts[-1] < delay < counts[0]:
        raise InputError(f"--velocity-delay {delay} leaves no frame that both files have.")
    return delay or 0


def _are_in_step(a: np.ndarray, b: np.ndarray, files: Sequence[DataFile]) -> bool:
    """Whether two series of times differ only in how they count. Real times count alike."""
    if len(a) < 2:
        return True
    are_real = all(in_seconds(ticks.unit) for ticks in filter(None, map(time_ticks, files)))
    return bool(np.abs(a - b * (1 if are_real else a[-1] / b[-1])).max() < 0.3 * np.diff(a).min())


def on_shared_clock(own: np.ndarray, index: np.ndarray, times: np.ndarray) -> np.ndarray:
    """All of one file's times, counted as the `times` that its frames at `index` were given."""
    if len(times) < 2:
        return own
    shared = times[0] + (own - own[index[0]]) * np.ptp(times) / np.ptp(own[index])
    shared[index] = times
    return shared


def describe_times(times: np.ndarray) -> str:
    steps = np.diff(times)
    if not len(steps) or np.allclose(steps, 1):
        return ""
    if np.ptp(steps) < 0.05 * steps.min():
        return f"  The frames that are read lie {steps.mean():.4g} frames apart."
    span = f"{steps.min():.4g} to {steps.max():.4g}"
    return f"  The frames are uneven, or some are missing: they lie {span} frames apart."
