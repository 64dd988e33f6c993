"""A file's variables as a director, a velocity and a density."""

import logging
import math
import re
from collections.abc import Callable
from functools import partial

import numpy as np

from ..._errors import InputError
from ..config.data import Conventions
from . import plausibility
from .arrays import VECTORS, DataFile, Layer
from .names import find, role_of, simplify_name
from .source import Source
from .times import keep_common_frames

log = logging.getLogger("jaxmpcd")

_OF_A_FLOW = ("velocity", *"uvwxyzt")


class Layers(DataFile):
    """`found` has those of the wanted fields that a source holds. A director's parts are n n."""

    def __init__(
        self, source: Source, conventions: Conventions, dimension: int, wanted: list[str]
    ) -> None:
        super().__init__(source, conventions, dimension)
        self.names = self._roles("velocity" if wanted == ["velocity"] else None)
        readers: dict[str, Callable[[], Layer | None]] = {
            "director": self._director,
            "velocity": self._velocity,
            "density": partial(self._join_components, "density"),
            "order": self._order,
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
        role = next((role for role in ("valid", "invalid", "mask") if role in self.names), None)
        found |= {role: self._read_variable(role)} if role else {}
        found = keep_common_frames(source.path, found)
        self.found = self._apply_mask(role, found.pop(role), found) if role else found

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
        words = re.split(r"[\W\d_]+", source.path.stem)
        hints = set(map(role_of, words)) & {*VECTORS, "density"}
        if role is None and len(hints) != 1 and "c" in (self.conventions.axes or ""):
            raise InputError(
                f"{source.path} does not name its components. Pass --variables velocity or "
                "--variables director, or number them, as in --variables qxx=0 qxy=1."
            )
        hint = hints.pop() if len(hints) == 1 else None
        return {role or hint or "angle": ""}

    def _join_components(self, *roles: str) -> Layer | None:
        """Variables side by side, if the file has them."""
        present = [role for role in roles if role in self.names]
        if not present or present == ["w"]:
            return None
        layers = [self._read_variable(role) for role in present]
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
        layer = self._join_components("velocity") or self._join_components("u", "v", "w")
        if layer is None:
            return None
        return layer._replace(frame=lambda time: self._orient(layer.frame(time), is_flow=True))

    def _orient(self, vectors: np.ndarray, is_flow: bool) -> np.ndarray:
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
        present = [roles for roles in forms if set(roles) & self.names.keys()]
        roles = min(present, key=lambda own: not set(own) & chosen, default=())
        if (layer := self._join_components(*roles)) is None:
            return None
        form, d = roles[0], len(layer.shape)
        layer = self._axis_of_q(layer) if form == "qxx" else layer
        unit, origin = math.pi, layer.origin
        if form == "angle":
            variable = self.source.variables[self.names["angle"]]
            variable = variable._replace(unit=layer.units[0])
            unit = plausibility.angle_unit(self.source, self.conventions, variable, samples(layer))
            usual = {3.141593: " in radians", 180: " in degrees"}
            origin += usual.get(round(unit, 6), f", with {unit:g} for 180°")

        def frame(time: int) -> np.ndarray:
            n = layer.frame(time)
            with np.errstate(invalid="ignore", divide="ignore"):
                if form == "angle":
                    angle = n * (np.pi / unit)
                    n = np.concatenate([np.cos(angle), np.sin(angle)], -1)
                n = self._orient(n, is_flow=False)
                n = np.concatenate([n, 0 * n[..., :1]], -1)[..., :d]
                n = n / np.linalg.norm(n, axis=-1, keepdims=True)
            rows, columns = np.triu_indices(d)
            return n[..., rows] * n[..., columns]

        return layer._replace(frame=frame, origin=origin)

    def _order(self) -> Layer | None:
        """Up to a factor: a field of that name, or else the size of Q."""
        variables = self.source.variables
        shapes = [variables[name].shape for name in self.names.values() if name in variables]
        shapes += [shape[:-1] for shape in shapes]  # of a vector, without its components
        for name in (n for n in variables if simplify_name(n) in ("order", "s")):
            if len(variables[name].shape) > 1 and variables[name].shape in shapes:
                self.names.setdefault("order", name)
        if "order" in self.names:
            layer = self._read_variable("order")
            return layer if 0 < np.nanmax(layer.frame(0), initial=0) <= 2 else None
        if (q := self._join_components("qxx", "qxy")) is None:
            return None
        yy = self._join_components("qyy")

        def frame(time: int) -> np.ndarray:
            xx, xy = np.split(q.frame(time), 2, -1)
            return np.hypot(xx if yy is None else (xx - yy.frame(time)) / 2, xy)

        return q._replace(frame=frame)

    def _axis_of_q(self, first: Layer) -> Layer:
        """The leading eigenvector. `first` has Qxx and Qxy, which alone give rods in the plane."""
        d = len(first.shape)
        roles = [r for r in ("qyy", "qxz", "qyz", "qzz")[: 1 if d == 2 else 4] if r in self.names]
        is_solid = bool({"qxz", "qyz"} & set(roles))
        more = {role: self._read_variable(role) for role in roles}
        is_lacking = is_solid and not {"qyy", "qxz", "qyz"} <= more.keys()
        if is_lacking or any(layer[:2] != first[:2] for layer in more.values()):
            needed = "Qxx, Qxy, Qyy, Qxz and Qyz" if is_solid else "the parts of Q"
            raise InputError(f"{self.source.path} needs {needed}, of one shape.")

        def frame(time: int) -> np.ndarray:
            xx, xy = np.moveaxis(first.frame(time), -1, 0)
            q = {role: layer.frame(time)[..., 0] for role, layer in more.items()}
            yy = q.get("qyy", -xx)
            if not is_solid:
                xy = np.where((xx != yy) | (xy != 0), xy, np.nan)
                return leading_axis(np.stack([xx, xy, yy], -1))
            upper = np.stack([xx, xy, q["qxz"], yy, q["qyz"], q.get("qzz", -xx - yy)], -1)
            return leading_axis(np.where(upper.any(-1, keepdims=True), upper, np.nan))

        origin = ", ".join([first.origin, *(layer.origin for layer in more.values())])
        return first._replace(frame=frame, origin=origin)

    def _apply_mask(self, role: str, mask: Layer, layers: dict[str, Layer]) -> dict[str, Layer]:
        path = self.source.path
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


def leading_axis(entries: np.ndarray) -> np.ndarray:
    """Of symmetric matrices such as ⟨n n⟩, given as their upper triangles."""
    if entries.shape[-1] == 3:
        angle = np.arctan2(2 * entries[..., 1], entries[..., 0] - entries[..., 2]) / 2
        return np.stack([np.cos(angle), np.sin(angle)], -1)
    matrices = np.zeros((*entries.shape[:-1], 3, 3))
    matrices[..., *np.triu_indices(3)] = np.nan_to_num(entries)
    return np.linalg.eigh(matrices, "U")[1][..., -1] + 0 * entries.sum(-1, keepdims=True)
