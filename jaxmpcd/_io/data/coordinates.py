"""Where a file's samples lie in the picture, and the size of a pixel and of a frame."""

import logging
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._errors import InputError
from .arrays import DataFile
from .source import Ticks, usual_interval
from .times import time_ticks
from .units import Scale, in_seconds, in_unit

log = logging.getLogger("jaxmpcd")


class Tiles(NamedTuple):
    """The patches that the samples stand for, in pixels with y up."""

    corner: np.ndarray
    spacing: np.ndarray
    shape: np.ndarray

    @property
    def extent(self) -> np.ndarray:
        return self.shape * self.spacing


def format_sides(sides: Any) -> str:
    return " × ".join(f"{side:.6g}" for side in sides)


def _space_ticks(file: DataFile) -> list[Ticks] | None:
    """An array's coordinates count if they have a unit, or can be pixels of a finer picture."""
    layer, unit = file.first_layer, file.conventions.length_unit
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


def find_scale(files: Sequence[DataFile]) -> Scale:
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
    for times in filter(None, map(time_ticks, files)):
        if (seconds := in_seconds(times.unit)) and not found["seconds_per_frame"]:
            found["seconds_per_frame"] = seconds * usual_interval(times.values)
    return Scale(**found)


def own_scale(file: DataFile, scale: Scale) -> Scale:
    """A program's own calibration takes its values back to the pixels that it measured."""
    source = file.source
    undoes_time = "PIVlab" in source.kind and file.conventions.seconds_per_frame
    return Scale(
        source.microns_per_pixel or scale.microns_per_pixel,
        (undoes_time and source.seconds_per_frame) or scale.seconds_per_frame,
    )


def _stated_grid(file: DataFile, scale: Scale) -> tuple[np.ndarray | None, np.ndarray | None]:
    """The spacing, and the first sample along the file's own directions, if they are known."""
    d, given, spacing, first = len(file.first_layer.shape), file.conventions, None, None
    if ticks := _space_ticks(file):
        units, what = [own.unit for own in ticks], f"The grid of {file.source.path}"
        factors = np.array(own_scale(file, scale).factors(units, "length", what))
        spacing = factors * [_step(own) for own in ticks]
        first = factors * [own.values[0] for own in ticks] + (*file.source.offset, 0)[:d]
        is_in_half_pixels = abs((spacing[0] + 0.25) % 0.5 - 0.25) <= 0.01
        if "OpenPIV" in file.source.kind and not (ticks[0].unit or is_in_half_pixels):
            log.warning(
                f"The vectors in {file.source.path} are {spacing[0]:.4g} apart, which is hardly in "
                "pixels. If they were scaled, pass --length-unit and --velocity-unit."
            )
    elif d == 3 and file.source.z_step:
        spacing = np.array([1, 1, file.source.z_step])
    for name, values in ("spacing", given.spacing), ("origin", given.origin):
        if values is not None and len(values) not in (1, d):
            raise InputError(f"The {name} of {file.source.path} takes one number, or {d}.")
    if given.spacing is not None:
        spacing, first = np.broadcast_to(given.spacing, d), None
    return spacing, first if given.origin is None else np.broadcast_to(given.origin, d)


def place_main(file: DataFile, scale: Scale) -> Tiles:
    """Its tiles are the field of view. The picture is taken to have even margins round them."""
    shape, (spacing, first) = np.array(file.first_layer.shape), _stated_grid(file, scale)
    spacing = np.ones(len(shape)) if spacing is None else spacing
    return Tiles(0 * spacing if first is None else first - spacing / 2, spacing, shape)


def place_beside(file: DataFile, scale: Scale, main: Tiles) -> Tiles:
    """Without coordinates, a second file lies in the middle of the first, or spans it."""
    path, shape = file.source.path, np.array(file.first_layer.shape)
    if len(shape) != len(main.shape):
        raise InputError(f"{path} holds no velocity in {len(main.shape)}D.")
    spacing, first = _stated_grid(file, scale)
    if spacing is None:
        spacing = main.extent / shape
        if file.conventions.images and file.source.is_picture and (shape != main.shape).any():
            log.warning(
                f"The pictures of {path} have another size, but are taken to show the same."
            )
        if np.ptp(spacing) > 0.15 * spacing.mean():
            raise InputError(
                f"{path} has {format_sides(shape)} points, unlike a picture of "
                f"{format_sides(main.extent)}. Check --velocity-axes."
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
            f"{path} covers {format_sides(own.extent)} pixels, and little of a picture of "
            f"{format_sides(main.extent)}. Its x and y must be in the picture's pixels: see "
            "--length-unit and --velocity-origin."
        )
    # A larger field may go on beyond a cropped picture. One of the same size has been moved.
    slack = np.maximum(own.spacing, main.spacing) + np.abs(main.corner)
    if ((np.maximum(below, above) > slack) & (own.extent <= main.extent + slack)).any():
        raise InputError(
            f"{path} lies partly outside the picture, so its origin is elsewhere. Give the pixel "
            "of its first vector with --velocity-origin X Y."
        )
