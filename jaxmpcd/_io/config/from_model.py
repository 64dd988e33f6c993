"""From a model, a key and a start back to the settings of a config.

What a config cannot say is left out. So whoever needs the same model builds it, and compares.
"""

import dataclasses
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jaxtyping import PRNGKeyArray

from ..._model.checks import Part
from ..._model.couplings.averaging import TimeAverage
from ..._model.couplings.effect_maps import EffectMap
from ..._model.couplings.forces import records_forces
from ..._model.couplings.light import Lamp
from ..._model.couplings.patterns import Pattern, PatternMap
from ..._model.geometry.shapes import Shape, outline
from ..._model.model import Model
from ..._model.static_leaves import thaw_static
from ..._numerics.key_words import without_keys
from ..._simulation.defects import Defects
from .map_file import write_map
from .parts import SHAPES, picture_tables
from .values import as_list


def model_settings(model: Model, folder: Path) -> dict[str, Any]:
    """Maps, masks and a policy are written to files in the folder."""

    def with_file(part: PatternMap | EffectMap, name: str) -> dict[str, Any]:
        write_map(folder / name, np.asarray(part.values), None)
        return _table(part, "values") | {"map": str(folder / name)}

    settings: dict[str, Any] = _table(model, "pattern", "couplings") | {
        "precision": model.dt.dtype.name
    }
    if isinstance(model.pattern, Pattern):
        settings["pattern"] = plain(model.pattern)
    if isinstance(model.pattern, PatternMap):
        settings["pattern"] = with_file(model.pattern, "pattern.npz")
    for i, table in enumerate(picture_tables(settings)):
        write_map(folder / f"mask_{i}.npz", table["picture"].cover, None)
        table["picture"] = str(folder / f"mask_{i}.npz")
    settings |= {"couplings": [], "average": False, "forces": records_forces(model)}
    for i, coupling in enumerate(model.couplings):
        if isinstance(coupling, EffectMap):
            settings["couplings"].append(with_file(coupling, f"coupling_{i}.npz"))
        if isinstance(coupling, TimeAverage):
            settings["average"] = True
        if isinstance(coupling, Lamp):
            from ..._jobs.feedback.policy_file import save

            settings["policy"] = str(folder / "weights.npz")
            save(coupling, settings["policy"])
    return settings


def plain(value: Any) -> Any:
    """As lists, tables and the shortest numbers that give the same floats."""
    if isinstance(value, Shape):
        return _shape_table(value)
    if isinstance(value, Part):
        return _table(value)
    if isinstance(value, tuple | list) or np.ndim(value):
        return [plain(entry) for entry in (np.asarray(value) if hasattr(value, "shape") else value)]
    if hasattr(value, "dtype"):
        array = np.asarray(value)
        return float(str(array)) if array.dtype.kind == "f" else array.item()
    return float(value) if isinstance(value, float) else thaw_static(value)


def _table(part: Any, *without: str) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for name in (f.name for f in dataclasses.fields(part) if f.init and f.name not in without):
        if isinstance(value := getattr(part, name), Shape):
            table |= plain(value)
        elif value is not None and not any(map(callable, as_list(value))):
            table[name] = plain(value)
    return table


def _shape_table(shape: Shape) -> dict[str, Any]:
    kind, complement, pieces, _ = outline(shape)
    if kind != "plain":
        return {"shape": kind, "complement": complement, "parts": [plain(p) for p, _ in pieces]}
    names = [name for name, own in SHAPES.items() if type(pieces[0][0]) is own]
    table = _table(pieces[0][0]) if names else {}
    name = names[-1 if len(table.get("centre", ())) == 3 else 0] if names else None
    return {"shape": name, "complement": complement} | table


def seed_of(key: PRNGKeyArray) -> int:
    upper, lower = np.asarray(without_keys(key)).ravel()[-2:].tolist()
    return upper << 32 | lower


def start_settings(start: Any) -> dict[str, Any]:
    if not isinstance(start, Defects):
        return (
            {"start": plain(start)}
            if isinstance(start, str | tuple | list | jax.Array | np.ndarray)
            else {}
        )
    rows = zip(*start.found())
    tables = [dict(zip(Defects._fields, plain(row))) for row in rows]
    return {"defects": [{n: v for n, v in t.items() if not np.isnan(v).any()} for t in tables]}
