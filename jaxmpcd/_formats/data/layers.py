"""A file's variables as director, velocity and density, on axes (x, y) with y up."""

import math
import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._config.data import Conventions
from ..._errors import InputError
from . import plausibility
from .names import find, role_of
from .source import MOST_FRAMES, MOST_PIXELS, Source, Variable, report_read_errors

_VECTORS = ("director", "velocity")


class Layer(NamedTuple):
    """One field. A frame has a last axis of parts, and is NaN where it is not known."""

    frames: int
    shape: tuple[int, ...]
    frame: Callable[[int], np.ndarray]
    origin: str  # for the user


class Layers:
    """`found` has the fields that a source holds. The director's parts are those of n n."""

    def __init__(
        self, source: Source, conventions: Conventions, dimension: int, role: str | None
    ) -> None:
        self.source, self.conventions, self.dimension = source, conventions, dimension
        self.flipped = self._is_down()
        self.channels: dict[str, int] = {}
        self.names = self._roles(role)
        fields = {
            "director": self._director(),
            "velocity": self._velocity(),
            "density": self._parts("density"),
        }
        found = {name: layer for name, layer in fields.items() if layer is not None}
        if not found:
            raise InputError(
                f"{source.path} must hold a director, a velocity or a density, but has only "
                f"{', '.join(source.variables)[:200] or 'x and y'}. Name yours, as in --variables "
                "angle=NAME."
            )
        if len({layer.shape for layer in found.values()}) > 1:
            raise InputError(
                f"{source.path} has its fields on different grids. Give the velocity in a file "
                "of its own, with --velocity."
            )
        self.found = self._apply_mask(found)

    def _is_down(self) -> bool:
        # An upward y that the file shows is certain. A program's downward y can be changed in it.
        if self.source.y_axis == "up":
            return False
        return (self.conventions.y_axis or self.source.y_axis) == "down"

    def _roles(self, role: str | None) -> dict[str, str]:
        source, wanted = self.source, self.conventions.variables or {}
        if "" not in source.variables:
            return find(source.path, list(source.variables), wanted)
        own = {role_of(r) or r: name for r, name in wanted.items() if name.isdecimal() or not name}
        if own and role is None:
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
        if variable.axes and (self.source.spacing or not given):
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
        if self.source.kind.startswith("folder"):
            axes = "t" + axes.replace("t", "")
        axes = axes.replace("t", "") if len(axes) == rank + 1 else axes
        if len(axes) != rank or variable.axes not in (None, axes):
            stated = f", which the file calls {variable.axes}" if variable.axes else ""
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
        if self.conventions.axes is None and variable.axes is None:
            plausibility.check_time_comes_first(path, variable, axes)
        rest = axes.replace("t", "") + "c" * ("c" not in axes)

        def frame(time: int) -> np.ndarray:
            with report_read_errors(path):
                values = np.asarray(
                    variable.read(tuple(time if a == "t" else slice(None) for a in axes)), float
                )
            values = values if "c" in axes else values[..., None]
            values = values.transpose([rest.index(axis) for axis in (*space, "c")])
            values = values if channel is None else values[..., channel : channel + 1]
            return values[:, ::-1] if self.flipped else values

        return Layer(frames, shape, frame, name)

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
        )

    def _velocity(self) -> Layer | None:
        layer = self._parts("velocity") or self._parts("u", "v", "w")
        if layer is None or not (self.flipped and self.source.v_follows_y):
            return layer
        return layer._replace(frame=lambda time: layer.frame(time) * [1, -1])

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
            unit = plausibility.angle_unit(self.source, self.conventions, variable, samples(layer))
            origin += {math.pi: " in radians", 180: " in degrees"}.get(
                unit, f", with {unit:g} for 180°"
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
                    n = np.concatenate([np.cos(angle), np.sin(angle), 0 * angle][:d], -1)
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
