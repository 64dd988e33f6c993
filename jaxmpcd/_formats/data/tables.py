"""Tables with a row for each grid point, as OpenPIV, PIVlab and OrientationJ write them."""

import math
import re
from pathlib import Path

import numpy as np

from ..._config.data import Conventions
from ..._errors import InputError
from .delimited import Columns
from .names import find
from .source import MOST_PIXELS, Source, Variable, simplify_name

_MICRONS = {"m": 1e6, "cm": 1e4, "mm": 1e3, "um": 1.0, "µm": 1.0, "μm": 1.0, "nm": 1e-3}
# PIVlab's types 0 and 2 are masked and rejected vectors.
_PIVLAB_BAD = (0, 2)


def open_table(path: Path, conventions: Conventions) -> Source:
    columns = Columns(path)
    roles = find(path, columns.names, conventions.variables or {})
    for axis in (axis for axis in "xy" if axis not in roles):
        raise InputError(
            f"{path} has no column {axis}, only {', '.join(columns.names)[:200]}. Name or number "
            "them, as in --variables x=0 y=1 u=2 v=3."
        )
    others = {simplify_name(name): name for name in columns.names}
    kind = _program(columns, set(others))
    scale = _Scale(columns, conventions)
    values = {role: columns.numbers(name) * scale.of(role, name) for role, name in roles.items()}

    bad = np.zeros(len(values["x"]), bool)
    if kind == "PIVlab" and "vectortype" in others:
        bad = np.isin(columns.numbers(others["vectortype"]), _PIVLAB_BAD)
    elif kind == "OpenPIV":
        bad = (columns.numbers(others["flags"]) != 0) if "flags" in others else bad
        bad = bad | (values.pop("mask", 0) != 0)

    axes = "".join(axis for axis in "txyz" if axis in values)
    places = [_places(path, axis, values[axis]) for axis in axes]
    index, shape = tuple(place[0] for place in places), tuple(int(p[0].max()) + 1 for p in places)
    if math.prod(shape) > min(MOST_PIXELS, 20 * len(bad)):
        raise InputError(f"{path}: its x and y do not lie on a regular grid.")
    if len(np.unique(np.ravel_multi_index(index, shape))) < len(bad):
        raise InputError(
            f"{path} has a point twice. If it has frames, name their column: --variables t=NAME."
        )

    def gridded(role: str) -> Variable:
        grid = np.full(shape, np.nan)
        grid[index] = np.where(bad, np.nan, values[role])
        return Variable.of(grid, axes, "deg" if kind == "OrientationJ" else _unit(roles[role]))

    variables = {roles[role]: gridded(role) for role in values if role not in axes}
    _, first, spacing = zip(*places[axes.index("x") :])
    y_axis = "down" if kind in ("PIVlab", "OrientationJ") else None
    if kind == "OpenPIV" and values["y"][0] > values["y"][-1]:  # after transform_coordinates
        y_axis = "up"
    return Source(path, f"{kind} table".strip(), variables, first, spacing, y_axis, "PIV" in kind)


def from_pivlab(source: Source) -> Source:
    """PIVlab's MATLAB file, which has a cell for each frame. Any other comes back as it is."""
    if not {"x", "y", "u_original", "typevector_original"} <= source.variables.keys():
        return source

    def whole(name: str) -> np.ndarray:
        variable = source.variables[name]
        array = np.asarray(variable.read((slice(None),) * len(variable.shape)), float)
        return array.reshape(-1, *array.shape[-2:])

    filtered = source.variables.get("u_filtered")
    stage = (
        "filtered"
        if filtered and filtered.shape == source.variables["u_original"].shape
        else "original"
    )
    bad = np.isin(whole(f"typevector_{stage}"), _PIVLAB_BAD)
    variables = {c: Variable.of(np.where(bad, np.nan, whole(f"{c}_{stage}")), "tyx") for c in "uv"}
    x, y = whole("x")[0, 0], whole("y")[0, :, 0]
    if min(x[1] - x[0], y[1] - y[0]) < 1:
        raise InputError(
            f"{source.path} is calibrated. Export it from PIVlab in pixels, or as text."
        )
    return Source(
        source.path, "PIVlab", variables, (x[0], y[0]), (x[1] - x[0], y[1] - y[0]), "down", True
    )


def _program(columns: Columns, names: set[str]) -> str:
    if "vectortype" in names or "PIVlab" in columns.title:
        return "PIVlab"
    if {"orientation", "coherency"} <= names:
        return "OrientationJ"
    commented = re.search(r"^#\s*x\s", columns.title, re.MULTILINE)
    return "OpenPIV" if {"u", "v"} <= names and ("flags" in names or commented) else ""


def _unit(name: str) -> str | None:
    found = re.search(r"[\[(](.+)[\])]", name)
    return found and found[1].strip().replace("°", "deg")


class _Scale:
    """Takes columns in real units back to pixels and frames."""

    def __init__(self, columns: Columns, conventions: Conventions) -> None:
        self.path = columns.path
        self.microns, self.seconds = conventions.microns_per_pixel, conventions.seconds_per_frame
        factors = re.findall(
            r"conversion factor [^:]*: *-?(\d*\.?\d+(?:e[-+]?\d+)?)", columns.title
        )
        if len(factors) == 2 and all(map(float, factors)):  # PIVlab's, for lengths and speeds
            self.microns, self.seconds = (
                1e6 * float(factors[0]),
                float(factors[0]) / float(factors[1]),
            )

    def of(self, role: str, name: str) -> float:
        length, _, time = (_unit(name) or "").lower().partition("/")
        factor = 1.0
        if role in ("x", "y", "z", "u", "v", "w"):
            if length in _MICRONS:
                factor = _MICRONS[length] / (
                    self.microns or self._refuse(name, "microns-per-pixel")
                )
            if time in ("s", "min", "h"):
                seconds = self.seconds or self._refuse(name, "seconds-per-frame")
                factor *= seconds / {"s": 1, "min": 60, "h": 3600}[time]
        return factor

    def _refuse(self, name: str, flag: str) -> float:
        raise InputError(f"{self.path} has {name} in real units, which needs --{flag}.")


def _places(path: Path, axis: str, values: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Each row's index along the axis, the first coordinate, and the spacing."""
    if not np.isfinite(values).all():
        raise InputError(f"{path}: a row has no {axis}.")
    ticks = np.unique(values)
    if len(ticks) == 1:
        return np.zeros(len(values), int), ticks[0], 1.0
    spacing = np.ptp(ticks) / np.rint(np.sum(np.rint(np.diff(ticks) / np.median(np.diff(ticks)))))
    index = (values - ticks[0]) / spacing
    if np.abs(index - np.rint(index)).max() > 0.2:
        raise InputError(f"{path}: the values of {axis} are not evenly spaced.")
    return np.rint(index).astype(int), float(ticks[0]), float(spacing)
