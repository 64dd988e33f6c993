"""A file's variables as director, velocity and density, on axes (x, y) with y up."""

import logging
import math
import re
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ..._config.data import Conventions
from ..._errors import InputError
from . import plausibility
from .names import counts_frames, find, role_of
from .source import (
    MOST_FRAMES,
    MOST_PIXELS,
    Source,
    Ticks,
    Variable,
    report_read_errors,
    split_unit,
)
from .units import stated_unit

log = logging.getLogger("jaxmpcd")

_VECTORS = ("director", "velocity")
_OF_A_FLOW = ("velocity", *"uvwxyzt")
_BLOCK_BYTES = 2**26


class Layer(NamedTuple):
    """One field. A frame has a last axis of parts, and is NaN where it is not known."""

    frames: int
    shape: tuple[int, ...]
    frame: Callable[[int], np.ndarray]
    origin: str  # for the user
    ticks: dict[str, Ticks]  # by axis, and rising in space
    units: tuple[str | None, ...]  # of each part


class Layers:
    """`found` has those of the wanted fields that a source holds. A director's parts are n n."""

    def __init__(
        self, source: Source, conventions: Conventions, dimension: int, wanted: list[str]
    ) -> None:
        self.source, self.conventions, self.dimension = source, conventions, dimension
        self.flipped = False  # whether y points down in the file
        self.reversed: set[str] = set()
        self.channels: dict[str, int] = {}
        self.names = self._roles("velocity" if wanted == ["velocity"] else None)
        readers: dict[str, Callable[[], Layer | None]] = {
            "director": self._director,
            "velocity": self._velocity,
            "density": partial(self._parts, "density"),
        }
        found = {name: layer for name in wanted if (layer := readers[name]()) is not None}
        if not found and wanted == ["velocity"]:
            raise InputError(f"{source.path} holds no velocity. Name it with --velocity-variables.")
        if not found:
            raise InputError(
                f"{source.path} must hold a director, a velocity or a density, but has only "
                f"{', '.join(source.variables)[:200] or 'x and y'}. Name yours, as in --variables "
                "angle=NAME."
            )
        if len({layer.shape for layer in found.values()}) > 1:
            raise InputError(
                f"{source.path} has its fields on different grids. Give the velocity in a file "
                "of its own with --velocity, or say how it lies with --velocity-spacing."
            )
        self.found = self._apply_mask(found)

    def _reversed_axes(self, ticks: dict[str, Ticks]) -> set[str]:
        """Those along which the index runs against x, y or z."""
        falling = {a for a, own in ticks.items() if a != "t" and own.values[0] > own.values[-1]}
        # An upward y that the file shows is certain. A program's downward y can be changed in it.
        is_up = self.source.y_axis == "up" or "y" in falling
        self.flipped = not is_up and (self.conventions.y_axis or self.source.y_axis) == "down"
        return falling | set("y" * self.flipped + "x" * self.source.x_is_mirrored)

    def _roles(self, role: str | None) -> dict[str, str]:
        source, wanted = self.source, self.conventions.variables or {}
        if "" not in source.variables:
            return find(source.path, list(source.variables), wanted)
        own = {role_of(r) or r: name for r, name in wanted.items() if name.isdecimal() or not name}
        if self.conventions.velocity is not None:  # those are for the columns of the other file
            own = {r: name for r, name in own.items() if (r in _OF_A_FLOW) == (role is not None)}
        if own and (role is None or {"u", "v"} <= own.keys()):
            self.channels = {r: int(name) for r, name in own.items() if name}
            return find(source.path, [""], dict.fromkeys(own, ""))
        hints = {role_of(word) for word in re.split(r"[\W\d_]+", source.path.stem)} & {
            *_VECTORS,
            "density",
        }
        if role is None and len(hints) != 1 and "c" in (self.conventions.axes or ""):
            raise InputError(
                f"{source.path} does not name its components. Pass --variables velocity or "
                "--variables director, or number them, as in --variables qxx=0 qxy=1."
            )
        hint = hints.pop() if len(hints) == 1 else None
        return {role or hint or "angle": ""}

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

    def _raw(self, role: str) -> Layer:
        variable, path = self.source.variables[self.names[role]], self.source.path
        name = self.names[role] or "the array"
        if variable.dtype.kind not in "biuf":
            raise InputError(f"Cannot read {name} in {path}: it does not hold real numbers.")
        axes = self._axes(variable, role in _VECTORS or role in self.channels, name)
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
        channel = self.channels.get(role)
        if (role in _VECTORS and lengths.get("c") != len(shape)) or (channel or 0) >= lengths.get(
            "c", 1
        ):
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
            values = values if "c" in axes else values[..., None]
            values = values.transpose([rest.index(axis) for axis in (*space, "c")])
            values = values if channel is None else values[..., channel : channel + 1]
            return np.flip(values, backward)

        rising = {
            a: own if a == "t" else Ticks(np.sort(own.values), own.unit) for a, own in ticks.items()
        }
        unit = variable.unit or stated_unit(split_unit(name)[1])
        return Layer(frames, shape, frame, name, rising, (unit,))

    def _ticks(self, variable: Variable, axes: str) -> dict[str, Ticks]:
        """The variable's own, or those of the arrays called x, y, z and t beside it."""
        found = {a: own for a, own in zip(axes, variable.ticks) if own is not None and a != "c"}
        for axis in (a for a in axes if a in self.names and self.names[a] in self.source.variables):
            name, length = self.names[axis], variable.shape[axes.index(axis)]
            beside = self.source.variables[name]
            if axis in found and not (axis == "t" and variable.is_stack):
                continue
            with report_read_errors(self.source.path):
                values = _along(beside, axes, axis, length)
            if values is not None:
                unit = "frame" if counts_frames(name) else stated_unit(split_unit(name)[1])
                found[axis] = Ticks(values, beside.unit or unit)
        return found

    def _parts(self, *roles: str) -> Layer | None:
        """Variables side by side, if the file has them."""
        present = [role for role in roles if role in self.names]
        if not present or present == ["w"]:
            return None
        layers = [self._raw(role) for role in present]
        needed = roles[: len(layers[0].shape)]
        if not set(needed) <= set(present) or len({layer[:2] for layer in layers}) > 1:
            raise InputError(f"{self.source.path} needs {' and '.join(needed)}, of one shape.")
        layers = layers[: len(needed)]
        return layers[0]._replace(
            frame=lambda time: np.concatenate([layer.frame(time) for layer in layers], -1),
            origin=", ".join(layer.origin for layer in layers),
            units=tuple(layer.units[0] for layer in layers),
        )

    def _velocity(self) -> Layer | None:
        layer = self._parts("velocity") or self._parts("u", "v", "w")
        if layer is None:
            return None
        return layer._replace(frame=lambda time: self._as_seen(layer.frame(time), is_flow=True))

    def _as_seen(self, vectors: np.ndarray, is_flow: bool) -> np.ndarray:
        """Components to the right and up, from those of the file."""
        given, d = self.conventions.components or "xy", vectors.shape[-1]
        vectors = vectors[..., ::-1] if given in ("yx", "row-column") else vectors
        turned = self.reversed if "row" in given else set()
        if is_flow and self.conventions.components is None:
            v_is_down = self.flipped and self.source.v_follows_y
            turned = set("y" * v_is_down + "x" * self.source.x_is_mirrored)
        return vectors * [-1 if axis in turned else 1 for axis in "xyz"[:d]]

    def _director(self) -> Layer | None:
        chosen = {role_of(role) for role in self.conventions.variables or ()}
        forms = [("angle",), ("director",), ("nx", "ny", "nz"), ("qxx", "qxy")]
        forms = sorted(
            (f for f in forms if set(f) & self.names.keys()), key=lambda f: not set(f) & chosen
        )
        if not forms or (layer := self._parts(*forms[0])) is None:
            return None
        form, d = forms[0][0], len(layer.shape)
        unit, origin = math.pi, layer.origin
        if form == "angle":
            variable = self.source.variables[self.names["angle"]]
            variable = variable._replace(unit=layer.units[0])
            unit = plausibility.angle_unit(self.source, self.conventions, variable, samples(layer))
            origin += {3.141593: " in radians", 180: " in degrees"}.get(
                round(unit, 6), f", with {unit:g} for 180°"
            )

        def frame(time: int) -> np.ndarray:
            n = layer.frame(time)
            with np.errstate(invalid="ignore", divide="ignore"):
                if form == "qxx":
                    n = np.where(
                        n.any(-1, keepdims=True), np.arctan2(n[..., 1:], n[..., :1]) / 2, np.nan
                    )
                if form in ("angle", "qxx"):
                    angle = n * (np.pi / unit)
                    n = np.concatenate([np.cos(angle), np.sin(angle)], -1)
                n = self._as_seen(n, is_flow=False)
                n = np.concatenate([n, 0 * n[..., :1]], -1)[..., :d]
                n = n / np.linalg.norm(n, axis=-1, keepdims=True)
            rows, columns = np.triu_indices(d)
            return n[..., rows] * n[..., columns]

        return layer._replace(frame=frame, origin=origin)

    def _apply_mask(self, layers: dict[str, Layer]) -> dict[str, Layer]:
        role = next((role for role in ("valid", "invalid", "mask") if role in self.names), None)
        if role is None:
            return layers
        mask, path = self._raw(role), self.source.path
        if any(mask.shape != one.shape or 1 < mask.frames < one.frames for one in layers.values()):
            raise InputError(f"The mask in {path} has another shape than the fields.")
        keeps_set = role == "valid"
        if role == "mask":
            keeps_set = plausibility.mask_keeps_set(path, mask.origin, samples(mask))

        def frame(layer: Layer, time: int) -> np.ndarray:
            is_set = np.nan_to_num(mask.frame(min(time, mask.frames - 1))) != 0
            return np.where(is_set == keeps_set, layer.frame(time), np.nan)

        return {name: one._replace(frame=partial(frame, one)) for name, one in layers.items()}


def samples(layer: Layer) -> np.ndarray:
    """The first, middle and last frames."""
    return np.stack([layer.frame(t) for t in sorted({0, layer.frames // 2, layer.frames - 1})])


def _frame_reader(variable: Variable, axes: str) -> Callable[[int], np.ndarray]:
    """Frames that share chunks or pages on disk, as when time comes last, are read in blocks."""

    def read(times: int | slice) -> np.ndarray:
        return variable.read(tuple(times if axis == "t" else slice(None) for axis in axes))

    if "t" not in axes or variable.is_stack:
        return read
    frame_bytes = (
        variable.dtype.itemsize * math.prod(variable.shape) // variable.shape[axes.index("t")]
    )
    count = max(_BLOCK_BYTES // (16 if axes[0] == "t" else 1) // frame_bytes, 1)
    block = lru_cache(1)(lambda i: np.asarray(read(slice(i * count, (i + 1) * count))))
    return lambda time: block(time // count).take(time % count, axes.index("t"))


def _along(beside: Variable, axes: str, axis: str, length: int) -> np.ndarray | None:
    """The coordinates in a list, or in an array from meshgrid. None if they do not fit."""
    if beside.dtype.kind not in "iuf":
        return None
    if beside.is_stack and axis != "t":
        first, beside = beside, beside._replace(shape=beside.shape[1:])
        beside = beside._replace(read=lambda index: first.read((0, *index)))
    space = [letter for letter in axes if letter in "xyz"]
    if math.prod(beside.shape) == length:
        values = beside.whole().ravel()
    elif axis != "t" and len(beside.shape) == len(space):
        values = np.asarray(
            beside.read(tuple(slice(None) if a == axis else 0 for a in space)), float
        )
    else:
        return None
    return values if len(values) == length == len(np.unique(values)) else None
