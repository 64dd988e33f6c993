"""Where and when a file's samples lie, in the picture's pixels and the film's frames."""

import logging
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._errors import InputError
from .layers import Layer, Layers
from .source import Ticks
from .units import Scale, in_unit

log = logging.getLogger("jaxmpcd")


class Tiles(NamedTuple):
    """The patches that the samples stand for, in pixels with y up."""

    corner: np.ndarray
    spacing: np.ndarray
    shape: np.ndarray

    @property
    def extent(self) -> np.ndarray:
        return self.shape * self.spacing


def by(sides: Any) -> str:
    return " × ".join(f"{side:.6g}" for side in sides)


def _first_layer(file: Layers) -> Layer:
    return next(iter(file.found.values()))


def _space_ticks(file: Layers) -> list[Ticks] | None:
    """An array's coordinates count if they have a unit, or can be pixels of a finer picture."""
    layer, unit = _first_layer(file), file.conventions.length_unit
    found = [layer.ticks.get(axis) for axis in "xyz"[: len(layer.shape)]]
    ticks = [Ticks(own.values, unit or own.unit) for own in found if own is not None]
    if len(ticks) < len(found):
        return None
    if not (file.source.is_table or all(own.unit or _step(own) > 1 for own in ticks)):
        return None
    for own in (own for own in ticks if len(own.values) > 2 and not file.conventions.spacing):
        if np.abs(np.diff(own.values) / _step(own) - 1).max() > 0.2:
            raise InputError(f"The coordinates in {file.source.path} are not evenly spaced.")
    return ticks


def _step(ticks: Ticks) -> float:
    return float(np.ptp(ticks.values)) / (len(ticks.values) - 1) if len(ticks.values) > 1 else 1.0


def _time_ticks(file: Layers) -> Ticks | None:
    ticks, unit = _first_layer(file).ticks.get("t"), file.conventions.time_unit
    if ticks is None or len(ticks.values) < 2 or unit == "order":
        return None
    if not np.isfinite(ticks.values).all() or len(np.unique(ticks.values)) < len(ticks.values):
        raise InputError(
            f"The times in {file.source.path} are not all known and different. To take the frames "
            "as they come, pass --time-unit order."
        )
    return Ticks(ticks.values, unit or ticks.unit)


def usual_interval(times: np.ndarray) -> float:
    """Of frames between which none was dropped."""
    steps = np.diff(np.sort(times))
    return float(np.median(steps[steps < 1.5 * np.quantile(steps, 0.25, method="lower")]))


def find_scale(files: Sequence[Layers]) -> Scale:
    """From the flags or the files. Else a pixel and a frame are one step of the samples."""
    given, found = files[0].conventions, {}
    for name in Scale._fields:
        stated = [(f.source.path, getattr(f.source, name)) for f in files]
        found[name] = getattr(given, name) or next((value for _, value in stated if value), None)
        for path, value in stated:
            if value and abs(value / found[name] - 1) > 0.02:
                log.warning(
                    f"{path} has {value:.4g} {name.replace('_', ' ')}, "
                    f"but {found[name]:.4g} is used."
                )
    ticks = _space_ticks(files[0]) or []
    sides = [(in_unit(own.unit, "um") or 0) * _step(own) for own in ticks]
    if not found["microns_per_pixel"] and sides and all(sides):
        found["microns_per_pixel"] = sides[0] / (given.spacing or [1])[0]
    for times in filter(None, map(_time_ticks, files)):
        seconds = times.unit not in ("frame", "file") and in_unit(times.unit, "s")
        if seconds and not found["seconds_per_frame"]:
            found["seconds_per_frame"] = seconds * usual_interval(times.values)
    return Scale(**found)


def own_scale(file: Layers, scale: Scale) -> Scale:
    """A program's own calibration takes its values back to the pixels that it measured."""
    source = file.source
    undoes_time = "PIVlab" in source.kind and file.conventions.seconds_per_frame
    return Scale(
        source.microns_per_pixel or scale.microns_per_pixel,
        (undoes_time and source.seconds_per_frame) or scale.seconds_per_frame,
    )


def _stated_grid(file: Layers, scale: Scale) -> tuple[np.ndarray | None, np.ndarray | None]:
    """The spacing, and the first sample along the file's own directions, if they are known."""
    d, given, spacing, first = len(_first_layer(file).shape), file.conventions, None, None
    if ticks := _space_ticks(file):
        convert = own_scale(file, scale).factor
        names = (f"{axis} of {file.source.path}" for axis in "xyz")
        factors = np.array([convert(own.unit, "length", name) for own, name in zip(ticks, names)])
        spacing = factors * [_step(own) for own in ticks]
        first = factors * [own.values[0] for own in ticks] + (*file.source.offset, 0)[:d]
        if (
            "OpenPIV" in file.source.kind
            and not ticks[0].unit
            and abs((spacing[0] + 0.25) % 0.5 - 0.25) > 0.01
        ):
            log.warning(
                f"The vectors in {file.source.path} are {spacing[0]:.4g} apart, which is hardly in "
                "pixels. If they were scaled, pass --length-unit and --velocity-unit."
            )
    for name, values in ("spacing", given.spacing), ("origin", given.origin):
        if values is not None and len(values) not in (1, d):
            raise InputError(f"The {name} of {file.source.path} takes one number, or {d}.")
    if given.spacing is not None:
        spacing, first = np.broadcast_to(given.spacing, d), None
    return spacing, first if given.origin is None else np.broadcast_to(given.origin, d)


def place_main(file: Layers, scale: Scale) -> Tiles:
    """Its tiles are the field of view. The picture is taken to have even margins round them."""
    shape, (spacing, first) = np.array(_first_layer(file).shape), _stated_grid(file, scale)
    spacing = np.ones(len(shape)) if spacing is None else spacing
    return Tiles(0 * spacing if first is None else first - spacing / 2, spacing, shape)


def place_beside(file: Layers, scale: Scale, main: Tiles) -> Tiles:
    """Without coordinates, a second file lies in the middle of the first, or spans it."""
    path, shape = file.source.path, np.array(_first_layer(file).shape)
    if len(shape) != len(main.shape):
        raise InputError(f"{path} holds no velocity in {len(main.shape)}D.")
    spacing, first = _stated_grid(file, scale)
    if spacing is None:
        spacing = main.extent / shape
        if np.ptp(spacing) > 0.15 * spacing.mean():
            raise InputError(
                f"{path} has {by(shape)} points, unlike a picture of {by(main.extent)}. Check "
                "--velocity-axes."
            )
    corner = main.corner + (main.extent - shape * spacing) / 2
    if first is not None:
        corner = first - spacing / 2
        mirrored = (2 * main.corner + main.extent) - corner - shape * spacing
        turned = [file.source.x_is_mirrored, file.flipped, False][: len(shape)]
        corner = np.where(turned, mirrored, corner)
    _check_overlap(path, tiles := Tiles(corner, spacing, shape), main)
    return tiles


def _check_overlap(path: Any, own: Tiles, main: Tiles) -> None:
    below = main.corner - own.corner
    above = own.corner + own.extent - main.corner - main.extent
    overlap = own.extent - np.maximum(below, 0) - np.maximum(above, 0)
    if (overlap < 0.3 * np.maximum(main.extent, own.extent)).any():
        raise InputError(
            f"{path} covers {by(own.extent)} pixels, and little of a picture of {by(main.extent)}. "
            "Its x and y must be in the picture's pixels: see --length-unit and --velocity-origin."
        )
    # A larger field may go on beyond a cropped picture. One of the same size has been moved.
    slack = np.maximum(own.spacing, main.spacing) + np.abs(main.corner)
    if ((np.maximum(below, above) > slack) & (own.extent <= main.extent + slack)).any():
        raise InputError(
            f"{path} lies partly outside the picture, so its origin is elsewhere. Give the pixel "
            "of its first vector with --velocity-origin X Y."
        )


def frame_times(file: Layers, scale: Scale) -> np.ndarray | None:
    """In frames from the earliest, in the file's order."""
    if (ticks := _time_ticks(file)) is None:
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


def match_frames(files: Sequence[Layers], scale: Scale) -> tuple[np.ndarray, list[np.ndarray]]:
    """The times that all the files have, in order, and each file's index for them."""
    counts = [min(layer.frames for layer in file.found.values()) for file in files]
    stamps = [frame_times(file, scale) for file in files]
    orders = [np.arange(n) if t is None else np.argsort(t[:n]) for n, t in zip(counts, stamps)]
    known = [t[order] for t, order in zip(stamps, orders) if t is not None]
    count, path = min(counts), files[0].source.path
    if len(known) == 2 and not _are_in_step(*(t[:count] for t in known)):
        times, *places = np.intersect1d(np.rint(known[0]), np.rint(known[1]), return_indices=True)
        log.warning(f"Only the {len(times)} frames that both files have are used.")
        return times, [order[place] for order, place in zip(orders, places)]
    every = [layer.frames for file in files for layer in file.found.values()]
    if max(every) - count > 1:  # PIV has one fewer than its pictures
        raise InputError(f"The fields of {path} have {count} and {max(every)} frames.")
    times = max(known, key=lambda t: t[count - 1], default=np.arange(count, dtype=float))
    return times[:count], [order[:count] for order in orders]


def _are_in_step(a: np.ndarray, b: np.ndarray) -> bool:
    """Whether two series of times differ only in how they count."""
    return len(a) < 2 or bool(np.abs(a - b * (a[-1] / b[-1])).max() < 0.3 * np.diff(a).min())


def describe_times(times: np.ndarray) -> str:
    steps = np.diff(times)
    if not len(steps) or np.allclose(steps, 1):
        return ""
    if np.ptp(steps) < 0.05 * steps.min():
        return f"  The frames that are read lie {steps.mean():.4g} frames apart."
    span = f"{steps.min():.4g} to {steps.max():.4g}"
    return f"  The frames are uneven, or some are missing: they lie {span} frames apart."
