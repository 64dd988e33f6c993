"""What the tables of PIV and orientation programs mean: directions, scales and bad vectors."""

import dataclasses
import logging
import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._errors import InputError
from .delimited import Columns
from .names import simplify_name
from .source import Source, Ticks, Variable, stack_frames

log = logging.getLogger("jaxmpcd")

Values = dict[str, np.ndarray]  # columns, by role
Units = dict[str, str | None]

# PIVlab's types 0 and 2 are masked and rejected vectors.
_PIVLAB_BAD = (0, 2)


class Dialect(NamedTuple):
    """`about` has fields of a `Source`, and `units` replace those that the columns' names give."""

    program: str
    bad: np.ndarray | bool
    about: dict[str, Any]
    units: Units


def recognise(columns: Columns, values: Values, units: Units) -> Dialect:
    names = {simplify_name(name): name for name in columns.names}
    if _is_bare_pivlab(columns):
        names["vectortype"] = "4"

    def column(name: str, otherwise: float) -> Any:
        return columns.numbers(names[name]) if name in names else otherwise

    _check_count(columns, len(values["x"]))
    if "vectortype" in names or "PIVlab" in columns.title:
        return _pivlab(columns, values, units, column)
    if "chc" in names:
        return _insight(columns.title, units, column)
    if columns.title.startswith("#DaVis"):  # it writes a masked vector as zeros
        masked = (values["u"] == 0) & (values["v"] == 0) if {"u", "v"} <= set(values) else False
        return Dialect("DaVis", masked, _direction_by_order(values), {})
    if {"orientation", "coherency"} <= names.keys():
        # It averages (cos θ, sin θ) over a tile, which cancel where θ jumps from 90° to −90°.
        is_short = np.hypot(column("dx", 1), column("dy", 1)) < 0.8
        return Dialect("OrientationJ", is_short, {"y_axis": "down"}, {"angle": "deg"})
    is_commented = re.search(r"^#\s*x\s", columns.title, re.MULTILINE)
    if {"u", "v"} <= names.keys() and ("flags" in names or (is_commented and "mask" in names)):
        bad = (column("flags", 0) != 0) | (values.pop("mask", 0) != 0)
        return Dialect("OpenPIV", bad, _direction_by_order(values), {})
    return Dialect("", False, {}, {})


def _direction_by_order(values: Values) -> dict[str, Any]:
    """These programs write the picture's top row first."""
    return {"y_axis": "up" if values["y"][0] > values["y"][-1] else None, "v_follows_y": True}


def _check_count(columns: Columns, rows: int) -> None:
    zone = re.search(r"ZONE.*", columns.title, re.DOTALL)
    sides = re.findall(r"\b[IJK]\s*=\s*(\d+)", zone[0]) if zone else []
    if davis := re.match(r"#DaVis \S+ \S+ \d+ (\d+) (\d+) \"", columns.title):
        sides = list(davis.groups())
    if rows < (count := math.prod(map(int, sides))):
        raise InputError(f"{columns.path} is cut short: it has {rows} of its {count} rows.")


def _is_bare_pivlab(columns: Columns) -> bool:
    """By default it writes no header. It goes down each column, and gives each vector a type."""
    if columns.names[:5] != list("01234"):
        return False
    x, u, kinds = map(columns.numbers, "024")
    is_typed = np.isin(kinds, range(4)).all() and kinds.any() and np.isnan(u[kinds == 0]).all()
    return bool(is_typed and x[0] in x[1:2])


def _pivlab(columns: Columns, values: Values, units: Units, column: Callable) -> Dialect:
    x, y = values["x"], values["y"]
    # It goes down each column from the left, whichever way the calibration turned the axes.
    is_in_order = len(x) > 1 and x[0] == x[1]
    about = _pivlab_directions(is_in_order and x[0] > x[-1], is_in_order and y[0] > y[1])
    own: Units = {}
    found = re.findall(r"conversion factor [^:]*: *(-?\d*\.?\d+(?:e[-+]?\d+)?)", columns.title)
    if len(found) == 2 and all(factors := list(map(float, found))):
        if "TECPLOT" in columns.title:  # its labels are swapped, or missing, but not its factors
            own = _pivlab_units(*factors)
            if own["x"] == "m":
                log.warning(
                    f"PIVlab sorted {columns.path} by y, which hides that axis's direction. If "
                    "the calibration turned it upward, pass --y-axis up or --velocity-y-axis up."
                )
        about |= _pivlab_scale(factors[0], factors[1], (units | own).get("u") or "px")
        about["x_is_mirrored"] = factors[1] < 0
    return Dialect("PIVlab", np.isin(column("vectortype", 1), _PIVLAB_BAD), about, own)


def _pivlab_units(metres: float, speed: float) -> Units:
    length = "px" if metres == 1 else "m"
    unit = f"{length}/frame" if abs(speed) == metres or length == "px" else "m/s"
    return {"x": length, "y": length, "u": unit, "v": unit}


def _pivlab_directions(x_falls: bool, y_falls: bool) -> dict[str, Any]:
    y_axis = "up" if y_falls else "down"
    return {"x_is_mirrored": bool(x_falls), "y_axis": y_axis, "v_follows_y": True}


def _pivlab_scale(metres: float, speed: float, unit: str) -> dict[str, Any]:
    """From the factors of its calibration, which are 1 if there was none."""
    if "px" in unit:
        return {}
    seconds = abs(metres / speed) if unit.endswith("/s") else None
    return {"microns_per_pixel": 1e6 * metres, "seconds_per_frame": seconds}


def _insight(title: str, units: Units, column: Callable) -> Dialect:
    """A displacement in pixels is that between two pulses."""
    stated = {name: float(value) for name, value in re.findall(r'(\w+)="(-?[\d.]+)"', title)}
    seconds = 1e-6 * stated.get("MicrosecondsPerDeltaT", 0) or None
    above = stated.get("SourceImageHeight", 0) - stated.get("OriginInImageY", 0)
    about = {
        "y_axis": "up",
        "offset": (stated.get("OriginInImageX", 0), above),
        "microns_per_pixel": stated.get("MicrometersPerPixelX"),
        "seconds_per_frame": seconds,
    }
    own: Units = {c: f"{1 / seconds} px/s" for c in "uvw" if seconds and units.get(c) == "pixel"}
    return Dialect("Insight", column("chc", 1) <= 0, about, own)


def from_pivlab(source: Source) -> Source:
    """PIVlab's MATLAB file, which has a cell for each frame. Any other comes back as it is."""
    found = source.variables
    if not {"x", "y", "u_original", "typevector_original"} <= found.keys():
        return source

    def frames(name: str) -> np.ndarray:
        return found[name].whole().reshape(-1, *found[name].shape[-2:])

    def number(*names: str) -> float:
        return next((found[name].whole().item() for name in names if name in found), 1.0)

    is_filtered = "u_filtered" in found and found["u_filtered"].shape == found["u_original"].shape
    stage = "filtered" if is_filtered else "original"
    x, y = frames("x")[0, 0], frames("y")[0, :, 0]
    metres, speed = number("calxy"), number("calu", "caluv")
    if metres == 1 and min(abs(x[1] - x[0]), abs(y[1] - y[0])) < 1:
        raise InputError(f"{source.path} is calibrated, but lacks calxy. Export it in pixels.")
    length, _, unit, _ = _pivlab_units(metres, speed).values()
    rows, columns = np.argsort(y), np.argsort(x)
    ticks = Ticks(y[rows], length), Ticks(x[columns], length)
    bad, times = np.isin(frames(f"typevector_{stage}"), _PIVLAB_BAD), found["u_original"].ticks

    def component(name: str) -> Variable:
        values = np.where(bad, np.nan, frames(f"{name}_{stage}"))[:, rows][:, :, columns]
        each = [Variable.of(frame, "yx", unit, ticks) for frame in values]
        return stack_frames(each, each[0], times=times[0] if times else None)

    about = _pivlab_directions(x[0] > x[-1], y[0] > y[-1]) | _pivlab_scale(metres, speed, str(unit))
    variables = {name: component(name) for name in "uv"}
    return dataclasses.replace(source, kind="PIVlab", variables=variables, is_table=True, **about)
