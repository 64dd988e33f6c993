"""Changing derivatives, and watching for them, while every value stays as it is."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import jax
from jax.custom_derivatives import SymbolicZero
from jaxtyping import PyTree

T = TypeVar("T")


def is_varying(tangent: Any) -> bool:
    """Whether a tangent is neither a known zero nor that of an integer."""
    return not isinstance(tangent, SymbolicZero) and tangent.dtype != jax.dtypes.float0


def tangent_of(values: T) -> T:
    """Zeros that have the values' derivatives."""
    return jax.tree.map(lambda x: x - jax.lax.stop_gradient(x), values)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def with_derivatives_of(function: Callable[..., Any], values: Any, *context: PyTree) -> Any:
    """The values, with the derivatives of `function(values, *context)`.

    The function is not even traced unless a derivative is taken.
    """
    del function, context
    return values


@with_derivatives_of.defjvp
def _borrow_tangents(function: Callable[..., Any], primals: tuple, tangents: tuple) -> tuple:
    return primals[0], jax.jvp(function, primals, tangents)[1]


def on_differentiation(values: T, notice: Callable[[Any], None]) -> T:
    """The values. Under differentiation, `notice` gets a tree that is True where they vary."""

    def rule(primals: tuple, tangents: tuple) -> tuple:
        notice(jax.tree.map(lambda t: not isinstance(t, SymbolicZero), tangents[0]))
        return same(*primals), tangents[0]

    same = jax.custom_jvp(lambda values: values)
    same.defjvp(rule, symbolic_zeros=True)
    return same(values)
