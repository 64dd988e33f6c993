"""A file's arrays as frames on the axes (x, y), with y up, and with their coordinates."""

import logging
import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ..config.data import Conventions
from . import plausibility
from .names import counts_frames, unit_in_name
from .source import MOST_FRAMES, MOST_PIXELS, Source, Ticks, Variable, report_read_errors

log = logging.getLogger("jaxmpcd")

VECTORS = ("director", "velocity")
_BLOCK_BYTES = 2**26
_FILL = 9e19  # NetCDF, NumPy and others mark what is not known by a number at least so large


class Layer(NamedTuple):
    """One field. A frame has a last axis of parts, and is NaN where it is not known."""

    frames: int
    shape: tuple[int, ...]
    frame: Callable[[int], np.ndarray]
    origin: str  # for the user
    ticks: dict[str, Ticks]  # by axis, and rising in space
    units: tuple[str | None, ...]  # of each part
    slots: Ticks | None  # the variable's own count of its frames, such as the cells that it fills


class DataFile:
    """A source under its conventions. A subclass says what its variables mean.

    Attributes:
        names: The variable that fills each role.
        channels: For a role that is one channel of its variable, which.
        found: The fields, by their names in `Fields`.
        flipped: Whether y points down in the file.
        reversed: The axes along which the file's index runs against x, y or z.
    """

    window = 1.0  # the samples over which each of its values was found

    def __init__(self, source: Source, conventions: Conventions, dimension: int) -> None:
        self.source, self.conventions, self.dimension = source, conventions, dimension
        self.names: dict[str, str] = {}
        self.channels: dict[str, int] = {}
        self.found: dict[str, Layer] = {}
        self.flipped = False
        self.reversed: set[str] = set()

    @property
    def first_layer(self) -> Layer:
        return next(iter(self.found.values()))

    @property
    def begins_at_top(self) -> bool:
        return "y" in self.reversed or self.source.is_table

    def _reversed_axes(self, ticks: dict[str, Ticks]) -> set[str]:
        """Those along which the index runs against x, y or z."""
        falling = {a for a, own in ticks.items() if a != "t" and own.values[0] > own.values[-1]}
        # An upward y that the file shows is certain. A program's downward y can be changed in it.
        is_up = self.source.y_axis == "up" or "y" in falling
        self.flipped = not is_up and (self.conventions.y_axis or self.source.y_axis) == "down"
        return falling | set("y" * self.flipped + "x" * self.source.x_is_mirrored)

    def _axes(self, variable: Variable, vector: bool, name: str) -> str:
        given, path, rank = self.conventions.axes, self.source.path, len(variable.shape)
        if variable.axes and (self.source.is_table or not given):
            return variable.axes
        if given is None and self.source.kind == "npz":
            given = "t" + "xyz"[: self.dimension]
        if given is None:
            more = " --y-axis down" if "TIFF" in self.source.kind else ""
            raise InputError(
                f"{path} does not say which axis of {name} {variable.shape} is which. Pass --axes, "
                f"such as --axes {'tyx' if rank > 2 else 'yx'}{more}."
            )
        axes = given + "c" * (vector and "c" not in given) if vector else given.replace("c", "")
        if variable.is_stack:
            axes = "t" + axes.replace("t", "")
        axes = axes.replace("t", "") if len(axes) == rank + 1 else axes
        stated = variable.axes
        if "TIFF" in self.source.kind and stated not in (None, axes) and len(axes) == rank:
            log.warning(f"{path} calls its axes {stated}, but --axes {given} is followed.")
        elif len(axes) != rank or stated not in (None, axes):
            stated = f", which the file calls {stated}" if stated else ""
            raise InputError(
                f"--axes {given} does not fit {name} {variable.shape} in {path}{stated}."
            )
        return axes

    def _read_variable(self, role: str) -> Layer:
        variable, path = self.source.variables[self.names[role]], self.source.path
        name = self.names[role] or "the array"
        if variable.dtype.kind not in "biuf":
            raise InputError(f"Cannot read {name} in {path}: it does not hold real numbers.")
        axes = self._axes(variable, role in VECTORS or role in self.channels, name)
        lengths = dict(zip(axes, variable.shape))
        if not {"x", "y"} <= lengths.keys() or not all(variable.shape):
            raise InputError(f"{name} {variable.shape} in {path} is not a field.")
        space = [axis for axis in "xyz" if axis in axes]
        shape, frames = tuple(lengths[axis] for axis in space), lengths.get("t", 1)
        if math.prod(shape) > MOST_PIXELS or frames > MOST_FRAMES:
            raise InputError(
                f"{path} has {frames:,} frames of {shape}: the limits are {MOST_FRAMES:,} frames "
                f"and {MOST_PIXELS:,} pixels."
            )
        channel, parts = self.channels.get(role), lengths.get("c", 1)
        if (role in VECTORS and lengths.get("c") != len(shape)) or (channel or 0) >= parts:
            raise InputError(
                f"{name} {variable.shape} in {path} lacks the components of {role}. Check --axes."
            )
        # A component of a flow is smoother along its own axis, so an angle is the better witness.
        is_witness = role not in ("u", "v") or "angle" not in self.names
        if self.conventions.axes is None and variable.axes is None and is_witness:
            plausibility.check_time_comes_first(path, variable, axes)
        rest = axes.replace("t", "") + "c" * ("c" not in axes)
        ticks, read = self._ticks(variable, axes), _frame_reader(variable, axes)
        self.reversed = self._reversed_axes(ticks)
        backward = tuple(i for i, axis in enumerate(space) if axis in self.reversed)

        def frame(time: int) -> np.ndarray:
            with report_read_errors(path):
                values = np.asarray(read(time), float)
            if not -_FILL < values.min() <= values.max() < _FILL:
                values = np.where(np.abs(values) < _FILL, values, np.nan)
            values = values if "c" in axes else values[..., None]
            values = values.transpose([rest.index(axis) for axis in (*space, "c")])
            values = values if channel is None else values[..., channel : channel + 1]
            return np.flip(values, backward)

        rising = {a: Ticks(np.sort(own.values), own.unit) for a, own in ticks.items() if a != "t"}
        unit = variable.unit or unit_in_name(name)
        slots = dict(zip(axes, variable.ticks)).get("t")
        return Layer(frames, shape, frame, name, ticks | rising, (unit,), slots)

    def _ticks(self, variable: Variable, axes: str) -> dict[str, Ticks]:
        """The variable's own, or those of the arrays called x, y, z and t beside it."""
        found = {a: own for a, own in zip(axes, variable.ticks) if own is not None and a != "c"}
        for axis in (a for a in axes if a in self.names and self.names[a] in self.source.variables):
            name, length = self.names[axis], variable.shape[axes.index(axis)]
            beside = self.source.variables[name]
            if axis in found and not (axis == "t" and variable.is_stack):
                continue
            with report_read_errors(self.source.path):
                values = _read_coordinates(beside, axes, axis, length)
            if values is not None:
                unit = "frame" if counts_frames(name) else unit_in_name(name)
                found[axis] = Ticks(values, beside.unit or unit)
        return found


def _frame_reader(variable: Variable, axes: str) -> Callable[[int], np.ndarray]:
    """Frames that share chunks or pages on disk, as when time comes last, are read in blocks."""

    def read(times: int | slice) -> np.ndarray:
        return variable.read(tuple(times if axis == "t" else slice(None) for axis in axes))

    if "t" not in axes or variable.is_stack:
        return read
    clock = axes.index("t")
    frame_bytes = variable.dtype.itemsize * math.prod(variable.shape) // variable.shape[clock]
    count = max(_BLOCK_BYTES // (16 if clock == 0 else 1) // frame_bytes, 1)
    block = lru_cache(1)(lambda i: np.asarray(read(slice(i * count, (i + 1) * count))))
    return lambda time: block(time // count).take(time % count, clock)


def _read_coordinates(beside: Variable, axes: str, axis: str, length: int) -> np.ndarray | None:
    """The coordinates in a list, or in an array from meshgrid. None if they do not fit."""
    if beside.dtype.kind not in "iuf":
        return None
    if beside.is_stack and axis != "t":
        beside = beside.first_frame()
    space = [letter for letter in axes if letter in "xyz"]
    if math.prod(beside.shape) == length:
        values = beside.whole().ravel()
    elif axis != "t" and len(beside.shape) == len(space):
        line = tuple(slice(None) if a == axis else 0 for a in space)
        values = np.asarray(beside.read(line), float)
    else:
        return None
    # A time that comes twice is kept, to be refused. Times that are all alike say nothing.
    least = min(2, length) if axis == "t" else length
    return values if len(values) == length and len(np.unique(values)) >= least else None
