"""Tables with a row for each grid point, as arrays with coordinates."""

import logging
import math
from pathlib import Path

import numpy as np

from ..._errors import InputError
from ..config.data import Conventions
from .delimited import Columns
from .names import counts_frames, find, unit_in_name
from .programs import recognise
from .source import MOST_PIXELS, Source, Ticks, Variable

log = logging.getLogger("jaxmpcd")


def open_table(path: Path, conventions: Conventions) -> Source:
    columns = Columns(path)
    roles = find(path, columns.names, conventions.variables or {})
    if missing := [axis for axis in "xy" if axis not in roles]:
        raise InputError(
            f"{path} has no column {missing[0]}, only {', '.join(columns.names)[:200]}. Name or "
            "number them, as in --variables x=0 y=1 u=2 v=3."
        )
    units = {role: unit_in_name(name) for role, name in roles.items()}
    values = {}
    if "t" in roles and (seconds := columns.seconds(roles["t"])) is not None:
        values["t"], units["t"] = seconds, "s"
    elif counts_frames(roles.get("t", "")):
        units["t"] = "frame"
    values |= {role: columns.numbers(name) for role, name in roles.items() if role not in values}
    if "z" in values and len(np.unique(values["z"])) == 1:  # a plane in space
        del values["z"]
    dialect = recognise(columns, values, units)
    units |= dialect.units
    is_in_doubt = not dialect.program and roles.get("v", "").isdecimal()
    if is_in_doubt and conventions.y_axis == "down" and not conventions.components:
        log.warning(
            f"v in {path} is taken to point up. If it points down with y, as PIV programs have "
            "it, pass --components column-row."
        )
    axes = "".join(axis for axis in "txyz" if axis in values)
    index, places = zip(*(_locate(path, axis, values[axis]) for axis in axes))
    shape, ticks = tuple(map(len, places)), tuple(map(Ticks, places, map(units.get, axes)))
    _check_grid(path, index, shape, is_full=dialect.program not in ("", "OrientationJ"))

    def to_grid(role: str) -> Variable:
        grid = np.full(shape, np.nan)
        grid[index] = np.where(dialect.bad, np.nan, values[role])
        return Variable.of(grid, axes, units[role], ticks)

    variables = {roles[role]: to_grid(role) for role in values if role not in axes}
    kind = f"{dialect.program} table".strip()
    return Source(path, kind, variables, is_table=True, **dialect.about)


def _locate(path: Path, axis: str, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's index along the axis, and the coordinates. Only times may be uneven."""
    if not np.isfinite(values).all():
        raise InputError(f"{path}: a row has no {axis}.")
    ticks, index = np.unique(values, return_inverse=True)
    if axis == "t" or len(ticks) == 1:
        return index, ticks
    steps = np.rint(np.sum(np.rint(np.diff(ticks) / np.median(np.diff(ticks)))))
    if steps > 20 * len(values):
        raise InputError(f"{path}: its x and y do not lie on a regular grid.")
    place = (values - ticks[0]) / (np.ptp(ticks) / steps)
    if np.abs(place - np.rint(place)).max() > 0.2:
        raise InputError(f"{path}: the values of {axis} are not evenly spaced.")
    return np.rint(place).astype(int), np.linspace(ticks[0], ticks[-1], int(steps) + 1)


def _check_grid(path: Path, index: tuple, shape: tuple[int, ...], is_full: bool) -> None:
    """`is_full` says that the program writes every point."""
    rows, points = len(index[0]), math.prod(shape)
    if points > min(MOST_PIXELS, 20 * rows):
        raise InputError(f"{path}: its x and y do not lie on a regular grid.")
    if len(np.unique(np.ravel_multi_index(index, shape))) < rows:
        raise InputError(
            f"{path} has a point twice. If it has frames, name their column: --variables t=NAME."
        )
    # Rows that were cut off are all missing from the last layer of the axis that varies slowest.
    slowest = min(index, key=lambda own: np.count_nonzero(np.diff(own)))
    in_last = np.count_nonzero(slowest == slowest[-1])
    layer = points // (slowest.max() + 1)
    if points - rows == layer - in_last > 0:
        message = f"{path} seems to be cut short: the last {points - rows} rows are missing."
        if is_full:
            raise InputError(message)
        log.warning(message)
