"""The dotted name of a parameter, which is the same in Python, in configs and in flags.

It is the path through a config's tables: `solids.0.radius`, `solids.0.parts.1.centre.0`, `force.0`.
The path through the pytree, such as `solids.0.shape.radius`, names the same parameter.
"""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import jax
import numpy as np

from .._errors import InputError, suggestion
from .couplings.patterns import Pattern
from .geometry.shapes import Shape, outline


def parameters(model: Any) -> dict[str, Any]:
    """Every array leaf, by its path through the pytree."""
    leaves = jax.tree.leaves_with_path(model)
    return {jax.tree_util.keystr(path, simple=True, separator="."): leaf for path, leaf in leaves}


def shape_names(model: Any) -> dict[str, str]:
    """For each setting of a shape, its name and its path."""

    def walk(shape: Shape, name: str, path: str) -> Iterator[tuple[str, str]]:
        found = outline(shape, path)
        for i, (piece, place) in enumerate(found.pieces):
            if found.kind == "plain":
                yield from ((f"{name}.{key}", f"{place}.{key}") for key in vars(piece))
            else:
                yield from walk(piece, f"{name}.parts.{i}", place)

    roots = [
        (body.shape, f"{kind}.{i}", f"{kind}.{i}.shape")
        for kind in ("solids", "colloids")
        for i, body in enumerate(getattr(model, kind))
        if body.shape is not None
    ]
    regions = enumerate(own.region for own in model.species)
    roots += [(x, f"species.{i}", f"species.{i}.region") for i, x in regions if x is not None]
    if isinstance(model.pattern, Pattern):
        roots.append((model.pattern.region, "pattern", "pattern.region"))
    return dict(pair for root in roots for pair in walk(*root))


def _respell(name: str, spellings: Mapping[str, str]) -> str:
    start = next((start for start in spellings if f"{name}.".startswith(f"{start}.")), None)
    return name if start is None else spellings[start] + name.removeprefix(start)


def path_of(model: Any, name: str) -> str:
    return _respell(name, shape_names(model))


def name_of(model: Any, path: str) -> str:
    return _respell(path, {own: name for name, own in shape_names(model).items()})


def bounds_by_name(vary: Any) -> dict[str, Any]:
    """What a search varies, given as a name, several, or a mapping from each to its bounds."""
    names = [vary] if isinstance(vary, str) else vary
    return dict(names) if isinstance(names, Mapping) else dict.fromkeys(names)


def coordinate_name(name: str) -> str:
    """Of a swept parameter in a data set, where "density" is a field."""
    return "mean_density" if name == "density" else name


def locate(model: Any, name: str) -> tuple[str, tuple[int, ...]]:
    """The path of the array that holds a parameter, and its index there."""
    known, path, index = parameters(model), path_of(model, name), list[int]()
    while path not in known and path.rpartition(".")[2].isdecimal():
        path, _, last = path.rpartition(".")
        index.insert(0, int(last))
    if name in ("size", "density"):
        raise InputError(f"{name} sets the number of particles: each value needs its own Model.")
    if path not in known:
        hint = suggestion(name, [name_of(model, path) for path in known])
        raise InputError(f"The model has no parameter {name}. {hint}")
    shape = np.shape(known[path])
    if len(index) > len(shape) or any(i >= length for i, length in zip(index, shape)):
        raise InputError(f"There is no {name}: {name_of(model, path)} has the shape {shape}.")
    return path, tuple(index)


def rebuild(model: Any, values: Mapping[str, Any]) -> Any:
    """The model as its constructor would make it with these settings, which may be static."""

    def change(node: Any, changes: dict[str, Any], where: str) -> Any:
        if "" in changes:
            node = changes.pop("")
        if not changes:
            return node
        if dataclasses.is_dataclass(node):
            own = {f.name: getattr(node, f.name) for f in dataclasses.fields(node) if f.init}
        else:
            is_row = isinstance(node, tuple | list) or np.ndim(node) > 0
            own = {str(i): entry for i, entry in enumerate(node if is_row else ())}
        below: dict[str, dict[str, Any]] = {}
        for path, value in changes.items():
            key, _, rest = path.partition(".")
            if key not in own:
                hint = suggestion(key, own) if own else ""
                raise InputError(f"The model has no parameter {where}{path}. {hint}")
            below.setdefault(key, {})[rest] = value
        new = {key: change(own[key], rest, f"{where}{key}.") for key, rest in below.items()}
        if dataclasses.is_dataclass(node):
            return dataclasses.replace(node, **new)  # type: ignore[type-var]
        return tuple((own | new).values())

    return change(model, {path_of(model, name): value for name, value in values.items()}, "")
