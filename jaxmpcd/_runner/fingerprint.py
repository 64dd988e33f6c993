"""What a model built in Python holds, as plain values that a later call can be compared with."""

import dataclasses
import hashlib
from typing import Any

import jax
import numpy as np

from .._model.couplings.coupling import Coupling
from .._model.static_leaves import thaw_static
from .._numerics.key_words import without_keys


def fingerprint(name: str, value: Any) -> dict[str, Any]:
    """By dotted names. Of code it has only the names of the classes and functions.

    What is at its default is left out, so that a release may add parameters.
    """
    value = thaw_static(value)
    if isinstance(value, (jax.Array, np.ndarray, np.generic)):
        array = np.asarray(without_keys(value))
        if array.ndim == 0:
            return {name: str(array)}
        return {name: f"{array.shape} {hashlib.sha256(array.tobytes()).hexdigest()[:16]}"}
    found: dict[str, Any] = {}
    parts: dict[Any, Any] = {}
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        found = {name: type(value).__name__}
        parts = {"every": value.every} if isinstance(value, Coupling) else {}
        for field in (field for field in dataclasses.fields(value) if field.init and field.compare):
            own = getattr(value, field.name)
            if field.default is dataclasses.MISSING or not _is_default(own, field.default):
                parts[field.name] = own
    elif hasattr(value, "_arguments"):  # a goal of ours
        found, parts = {name: type(value).__name__}, value._arguments
    elif isinstance(value, jax.tree_util.Partial):
        parts = {"function": value.func, "args": value.args, "keywords": value.keywords}
    elif isinstance(value, dict | list | tuple):
        parts = dict(value.items() if isinstance(value, dict) else enumerate(value))
    elif value is None or isinstance(value, str | int | float):
        found = {name: repr(value)}
    else:
        found = {name: getattr(value, "__name__", type(value).__name__)}
    for key, part in parts.items():
        found |= fingerprint(f"{name}.{key}", part)
    return found


def _is_default(value: Any, default: Any) -> bool:
    if isinstance(value, jax.Array):
        return isinstance(default, float) and np.array_equal(value, np.array(default, value.dtype))
    return fingerprint("", value) == fingerprint("", default)
