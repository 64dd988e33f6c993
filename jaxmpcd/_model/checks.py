"""Turning users' numbers into array leaves, and refusing bad ones by name."""

import dataclasses
import math
import reprlib
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._errors import InputError, suggestion
from .declarations import Declaration, Sign, declarations
from .idle import Idle, is_used

LAST_STEP = 2**31 - 1  # steps are counted in 32 bits
AXES = ("x", "y", "z")
_RANKS = {"number": 0, "vector": 1, "vectors": 2}


class Part(eqx.Module):
    """A model or a piece of one, which converts and checks the values that it declares."""

    _owner: ClassVar[str] = ""  # what messages put before a parameter's name

    def __post_init__(self) -> None:
        for name, declared in declarations(self).items():
            self._set(**{name: _convert(self._owner + name, getattr(self, name), declared)})
        self._check()

    def __repr__(self) -> str:
        return describe_part(self)

    def _set(self, **values: Any) -> None:
        """For construction only."""
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _copy_with(self, **values: Any) -> Self:
        """Nothing is converted or checked."""
        copy = jax.tree.map(lambda leaf: leaf, self)
        copy._set(**values)
        return copy

    def _check(self) -> None:
        """Refuse values that do not go together."""


def _convert(name: str, value: Any, declared: Declaration) -> Any:
    """Convert and check a value as its declaration says."""
    if value is None and declared.default is None:
        return value
    if declared.kind == "whole":
        return as_integer(name, value, int(declared.sign == "positive"), LAST_STEP)
    if declared.kind == "choice":
        return as_choice(name, value, declared.choices)
    if declared.kind == "switch":
        return as_bool(name, value)
    if declared.kind not in _RANKS:
        return value
    array = as_number(name, value, declared.sign, _RANKS[declared.kind])
    if declared.idles and not is_traced(array) and np.asarray(array) == declared.default:
        return Idle(declared.default)
    return float(value) if declared.static else array


def describe_part(value: Any) -> str:
    """A part as the call that builds it, without what it leaves empty."""
    if isinstance(value, Part):
        given = {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.init}
        entries = [
            f"{n}={describe_part(v)}"
            for n, v in given.items()
            if v is not None and is_used(v) and not (isinstance(v, tuple) and not v)
        ]
        if len(line := ", ".join(entries)) > 80:
            line = "".join(f"\n{textwrap.indent(entry, '    ')}," for entry in entries) + "\n"
        return f"{type(value).__name__}({line})"
    if isinstance(value, jax.Array) and not is_traced(value):
        if value.size > 8:
            return f"<array {value.shape}>"
        return np.array2string(
            np.asarray(value), separator=", ", formatter={"float": "{:.6g}".format}
        ).replace("\n", "")
    return repr(value)


def parts_of(tree: Any) -> Iterator[Part]:
    """The parts in a pytree, each after those that it holds."""
    for part in jax.tree.leaves(tree, is_leaf=lambda node: isinstance(node, Part)):
        if isinstance(part, Part):
            yield from parts_of(eqx.tree_flatten_one_level(part)[0])
            yield part


def check_declared(tree: Any, dimension: int) -> None:
    """Check each array leaf of each part against its declaration."""
    for part in parts_of(tree):
        for name, declared in declarations(part).items():
            if declared.kind in _RANKS and not declared.static:
                value = _convert(part._owner + name, getattr(part, name), declared)
                if declared.kind != "number":
                    check_components(part._owner + name, value, dimension)
        part._check()


def as_number(
    name: str, value: Any, sign: Sign = "any", ndim: int | None = 0
) -> Float[Array, "..."]:
    """The value as a float array. A traced value is checked for its shape alone."""
    kinds: dict = {0: "a number", 1: "a list of numbers", 2: "a list of vectors"}
    kind = kinds.get(ndim, "an array of numbers" if ndim is None else f"an array with {ndim} axes")
    try:
        with jax.ensure_compile_time_eval(), np.errstate(over="ignore"):
            array = jnp.asarray(value, float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be {kind}, not {reprlib.repr(value)}.") from None
    if ndim not in (None, array.ndim):
        raise InputError(f"{name} must be {kind}, not {reprlib.repr(value)}.")
    if not is_traced(array):
        known = np.asarray(array)
        if not np.isfinite(known).all():
            raise InputError(f"{name} must be finite in {known.dtype}, not {value!s:.80}.")
        if (sign != "any" and (known < 0).any()) or (sign == "positive" and (known == 0).any()):
            raise InputError(f"{name} must be {sign}, not {value!s:.80}.")
    return array


def as_integer(name: str, value: Any, least: int, most: float = math.inf) -> int:
    """The value as an int, refused unless it is whole and within the bounds."""
    if not (
        isinstance(value, int | float | np.integer | np.floating)
        and value >= least
        and value % 1 == 0
    ):
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if value > most:
        raise InputError(f"{name} must be at most {most:,}, not {value!r}.")
    return int(value)


def as_bool(name: str, value: Any) -> bool:
    if np.ndim(value) or value not in (True, False):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def as_choice(name: str, value: Any, known: Sequence[str]) -> Any:
    """The value, refused with a suggestion unless it is one of those known."""
    if value not in known:
        raise InputError(f"{name} cannot be {value!r}. {suggestion(str(value), known)}")
    return value


def is_traced(tree: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def check_components(name: str, vector: Array | None, dimension: int) -> None:
    if vector is not None and vector.shape[-1] != dimension:
        raise InputError(
            f"{name} needs {dimension} components in a {dimension}D box, not {vector.shape[-1]}."
        )
