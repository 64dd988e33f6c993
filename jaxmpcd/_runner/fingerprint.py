"""What a model built in Python holds, as plain values that a later call can be compared with."""

import dataclasses
import enum
import functools
import hashlib
import inspect
from typing import Any

import jax
import numpy as np

from .._model.couplings.coupling import Coupling
from .._model.static_leaves import thaw_static
from .._numerics.key_words import without_keys

_PLAIN = jax.Array, np.ndarray, np.generic, str, int, float, complex, range, enum.Enum


def fingerprint(name: str, value: Any, callers: tuple = ()) -> dict[str, Any]:
    """By dotted names. Of a function it has the name, and in brackets the values that it holds.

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
        kind = "partial" if _is_partial(value) else type(value).__name__
        found = {name: getattr(value, "__name__", kind)}
        if not any(value is caller for caller in callers):
            for key, held in _held_by(value).items():
                found |= fingerprint(f"{name}({key})", held, (*callers, value))
    for key, part in parts.items():
        found |= fingerprint(f"{name}.{key}", part, callers)
    return found


def _held_by(thing: Any) -> dict[Any, Any]:
    """The arguments, variables and attributes on which a function's result may depend."""
    if isinstance(thing, _PLAIN):
        return {"value": repr(thing)}
    if _is_partial(thing):
        return {"function": thing.func, **dict(enumerate(thing.args)), **thing.keywords}
    if inspect.ismethod(thing):
        return {"self": thing.__self__, "function": thing.__func__}
    module = getattr(thing := inspect.unwrap(thing), "__module__", None) or ""
    if inspect.isclass(thing) or module.partition(".")[0] in ("jaxmpcd", "jax"):
        return {}
    held = getattr(thing, "__dict__", {})
    if inspect.isfunction(thing):
        used, arguments = inspect.getclosurevars(thing), inspect.signature(thing).parameters
        held = {**used.globals, **used.nonlocals} | {n: p.default for n, p in arguments.items()}

    def is_setting(value: Any) -> bool:
        is_helper = inspect.isfunction(value) and value.__module__ == module
        is_plain = all(isinstance(leaf, _PLAIN) for leaf in jax.tree.leaves(value))
        return is_helper or is_plain or isinstance(value, functools.partial)

    return {name: value for name, value in held.items() if is_setting(value)}


def _is_partial(thing: Any) -> bool:
    """Or JAX's wrapper of one, whose private name a later JAX may change."""
    return hasattr(thing, "func") and hasattr(thing, "keywords")


def _is_default(value: Any, default: Any) -> bool:
    if isinstance(value, jax.Array):
        return isinstance(default, float) and np.array_equal(value, np.array(default, value.dtype))
    return fingerprint("", value) == fingerprint("", default)
