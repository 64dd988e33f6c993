"""From a config to its models: one for a run, and one for each point of a sweep."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._errors import InputError, suggestion
from ..._jobs.sweep.sweep import size_labels
from ..._model.couplings.averaging import TimeAverage
from ..._model.model import Model, parameter
from ..._simulation.defects import Defects, read_defects
from ..._simulation.start import Start, convert_start
from .config import Config, Physics
from .validation import validate

MOST_MEMBERS = 100_000


class Member(NamedTuple):
    """One fluid. `place` is its index along each swept axis and then its replica, if any."""

    place: tuple[int, ...]
    model: Model
    label: str


def model_of(config: Config) -> Model:
    def build(value: Any) -> Any:
        if isinstance(value, list):
            return [build(entry) for entry in value]
        for name in (n for n in ("held", "pinned") if getattr(value, n, None) == "warmup"):
            value = value.model_copy(update={name: config.warmup})
        return value.part() if hasattr(value, "part") else value

    names = Physics.model_fields.keys() - {"couplings"}
    model = Model(**{name: build(getattr(config, name)) for name in names})
    couplings: list = [coupling.part_for(model.geometry.domain) for coupling in config.couplings]
    couplings += [] if config.policy is None else [_load_policy(config.policy)]
    couplings += [TimeAverage(config.every, config.warmup)] if config.average else []
    return dataclasses.replace(model, couplings=couplings) if couplings else model


def _load_policy(path: str) -> Any:
    from ..._jobs.feedback.policy_file import load  # which brings in the training's libraries

    return load(path)


def start_of(config: Config) -> Start:
    """But for `start_from`."""
    if not config.defects:
        return config.start
    rows = [(d.charge, d.position, np.nan if d.angle is None else d.angle) for d in config.defects]
    columns: Any = map(np.array, zip(*rows))
    return Defects(*columns)


def _entry(settings: Any, name: str) -> tuple[Any, str | int]:
    """The table or list that holds a dotted name, and its key there."""
    *path, last = (int(step) if step.isdecimal() else step for step in name.split("."))
    for step in path:
        settings = settings[step]
    return settings, last


def with_settings(config: Config, values: dict[str, Any]) -> Config:
    """The config with settings replaced by their dotted names."""
    settings = config.model_dump()
    for name, value in values.items():
        if name.split(".")[0] not in Physics.model_fields:
            raise InputError(f"Cannot sweep {name}. {suggestion(name, Physics.model_fields)}")
        if name.startswith(("size.", "tracers")) or name.endswith((".axis", ".map")):
            raise InputError(
                f"Cannot sweep {name}: sweep whole sizes, and keep axes, maps and tracers fixed."
            )
        try:
            holder, key = _entry(settings, name)
            holder[key] = value
        except (LookupError, TypeError):
            raise InputError(f"Cannot sweep {name}: the config has no such entry.") from None
    return validate(settings)


def with_model_values(config: Config, values: dict[str, float]) -> Config:
    """As `with_settings`, by the model's names, which nest shapes otherwise than a config does."""

    def entries(node: Any, path: str) -> Iterator[str]:
        children = node.items() if isinstance(node, dict) else enumerate(node)
        for key, child in children:
            name = f"{path}.{key}"
            yield from entries(child, name) if isinstance(child, dict | list) else [name]

    def sets(entry: str, name: str) -> bool:
        try:
            found = parameter(model_of(with_settings(config, {entry: values[name]})), name)
        except InputError:
            return False
        return bool(np.isclose(found, values[name], rtol=1e-6, atol=0))

    def entry_for(name: str) -> str:
        table, last = name.split(".")[0], name.split(".")[-1]
        if not {"shape", "region"} & set(name.split(".")):
            return name
        options = (e for e in entries(config.model_dump()[table], table) if e.endswith(f".{last}"))
        return next((entry for entry in options if sets(entry, name)), name)

    return with_settings(config, {entry_for(name): value for name, value in values.items()})


def axes_of(config: Config) -> dict[str, list[Any]]:
    """The coordinates along each leading axis of the results."""
    if config.sweep is None:
        return {}
    if math.prod(map(len, config.sweep.values())) * config.replicas > MOST_MEMBERS:
        raise InputError(f"The sweep is over the limit of {MOST_MEMBERS:,} members.")
    axes = {}
    for name, values in config.sweep.items():
        entries = (
            _entry(with_settings(config, {name: value}).model_dump(), name) for value in values
        )
        row = [holder[key] for holder, key in entries]
        if name == "size":
            if len({len(size) for size in row}) > 1:
                raise InputError("The sizes of a sweep must be all 2D or all 3D.")
            row = size_labels(row)
        if not all(type(value) in (int, float, str) for value in row):
            raise InputError(f"Cannot sweep {name}: sweep one number in it, as in force.0.")
        if not row or len(set(row)) < len(row):
            raise InputError(f"The sweep over {name} needs values, each given once.")
        axes[name] = row
    return axes | {"replica": list(range(config.replicas))}


def label_of(axes: dict[str, list[Any]], place: tuple[int, ...]) -> str:
    return ", ".join(f"{name} = {row[i]}" for (name, row), i in zip(axes.items(), place))


def members_of(
    config: Config, check_size: Callable[[list[int]], None] = lambda _: None
) -> list[Member]:
    axes, members = axes_of(config), []
    swept = list(axes.items())[:-1]
    for point in np.ndindex(*(len(row) for _, row in swept)):
        own = with_settings(config, {name: row[i] for (name, row), i in zip(swept, point)})
        check_size(own.size)
        model, start = model_of(own), start_of(config)
        if isinstance(start, Defects):  # their director is too costly for a mere check
            read_defects(start, model.geometry.domain)
        else:
            convert_start(start, model)
        places = [(*point, replica) for replica in axes["replica"]] if axes else [()]
        members += [Member(place, model, label_of(axes, place)) for place in places]
    return members
