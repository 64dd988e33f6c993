"""The points of a sweep: the values along each axis, their labels, and the model at each."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..._errors import InputError, suggestion
from ..._io.config.config import ContinuumConfig
from ..._io.config.from_model import plain
from ..._model.checks import is_traced
from ..._model.material.continuum import KEPT, choose_parameters, continuum_numbers
from ..._model.model import Model, is_geometric, parameter
from ..._model.names import rebuild

MOST_MEMBERS = 100_000
Rows = dict[str, Any]  # the values of each parameter


def read_grid(grid: Mapping[str, Any]) -> Rows:
    """As lists of plain values, unless they are traced."""
    for name, row in grid.items():
        is_row = not isinstance(row, str) and (is_traced(row) or np.iterable(row))
        if not (is_row and len(row)):
            raise InputError(
                f"The sweep over {name} needs a list of one or more values, not {row!r}."
            )
        if name.startswith(("size.", "tracers")) or name.endswith((".axis", ".map", ".picture")):
            raise InputError(
                f"Cannot sweep {name}: sweep whole sizes, and keep axes, files and tracers fixed."
            )
    rows = {name: row if is_traced(row) else plain(row) for name, row in grid.items()}
    if "size" in rows:
        rows["size"] = sizes = [as_box(size) for size in rows["size"]]
        if len(set(sizes)) < len(sizes) or len(set(map(len, sizes))) > 1:
            raise InputError("The sizes of a sweep must be each given once, and all 2D or all 3D.")
    return rows


def as_box(size: Any) -> tuple[Any, ...]:
    if isinstance(size, str):
        size = [int(side) if side.strip().isdecimal() else side for side in size.lower().split("x")]
    sides = np.ravel(np.array(size, object)).tolist()
    return tuple(sides * 2 if len(sides) == 1 else sides)


def label_row(name: str, row: Sequence[Any]) -> list[Any]:
    """Numbers and words stay. Boxes become 32 or "64x32", and vectors "0.1,0"."""
    if name == "size":
        squares = all(list(size) == [size[0]] * 2 for size in row)
        return [size[0] if squares else "x".join(map(str, size)) for size in row]
    if all(type(value) in (int, float) for value in row):
        return list(row)
    parts = (np.ravel(np.array(value, object)) for value in row)
    return [",".join(f"{x:.7g}" if isinstance(x, float) else str(x) for x in own) for own in parts]


def axes_of(rows: Rows, replicas: int) -> dict[str, list[Any]]:
    """The coordinates along each leading axis of a store."""
    if math.prod(map(len, rows.values())) * replicas > MOST_MEMBERS:
        raise InputError(f"The sweep is over the limit of {MOST_MEMBERS:,} members.")
    axes = {name: label_row(name, row) for name, row in rows.items()}
    for name, row in rows.items():
        if any(isinstance(value, bool | dict) or value is None for value in row):
            raise InputError(f"Cannot sweep {name}: sweep numbers, vectors or words.")
        if len(set(axes[name])) < len(row):
            raise InputError(f"The sweep over {name} needs values, each given once.")
    return axes | {"replica": list(range(replicas))}


def points_of(rows: Rows) -> Iterator[dict[str, Any]]:
    """Every combination, with the last parameter changing fastest."""
    for place in np.ndindex(*map(len, rows.values())):
        yield {name: row[i] for (name, row), i in zip(rows.items(), place)}


def static_names(model: Model, rows: Rows) -> list[str]:
    """Those whose values each need a model of their own. A shape sets the number of particles."""
    holds_continuum = any(name.startswith("continuum.") for name in rows)

    def is_static(name: str) -> bool:
        try:
            parameter(model, name)
        except InputError:
            return True
        sets_others = is_geometric(name) or (holds_continuum and name in KEPT)
        is_word = not is_traced(rows[name]) and any(isinstance(x, str) for x in rows[name])
        return is_word or (sets_others and not is_traced((rows[name], model.geometry)))

    return [name for name in rows if is_static(name)]


def model_at(model: Model, point: Mapping[str, Any], static: Sequence[str]) -> Model:
    """If `continuum.*` is swept, the model's other continuum numbers hold at each point."""
    numbers = {n.partition(".")[2]: x for n, x in point.items() if n.startswith("continuum.")}
    if unknown := sorted(numbers.keys() - ContinuumConfig.model_fields.keys()):
        hint = suggestion(unknown[0], ContinuumConfig.model_fields)
        raise InputError(f"There is no continuum.{unknown[0]}. {hint}")
    own = rebuild(model, {n: point[n] for n in static if not n.startswith("continuum.")})
    if numbers:
        own = rebuild(own, choose_parameters(own, continuum_numbers(model) | numbers))
    return own.replace(**{name: x for name, x in point.items() if name not in static})
