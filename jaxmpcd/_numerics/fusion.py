"""Hints to the compiler. None changes a result by more than rounding."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array, Float

from .tangents import is_varying

P = ParamSpec("P")
T = TypeVar("T")
# Older versions drop a barrier before they fuse, but do not fuse across a call.
_BARRIERS_HOLD = jax.__version_info__ >= (0, 12)


def on_cpu() -> bool:
    return jax.default_backend() == "cpu"


def materialise(values: T) -> T:
    """The values, computed once and kept in memory.

    On a CPU, XLA otherwise repeats a cheap producer inside every loop that uses it.
    """
    return _materialise(values) if on_cpu() else values


def materialise_result(function: Callable[P, T]) -> Callable[P, T]:
    """Mark a function whose results go through `materialise`."""
    return functools.wraps(function)(lambda *a, **k: materialise(function(*a, **k)))


def _stop_fusion(values: T) -> T:
    if _BARRIERS_HOLD:
        return jax.lax.optimization_barrier(values)
    with set_xla_metadata(inlineable="false"):
        return _pass_through(values)


@jax.jit
def _pass_through(values: T) -> T:
    return jax.tree.map(jax.lax.optimization_barrier, values)


def _materialise_tangents(tangents: T) -> T:
    if not on_cpu():
        return tangents
    # One barrier each: JAX cannot transpose a shared one if some of the tangents are constant.
    return jax.tree.map(lambda t: t if isinstance(t, SymbolicZero) else _stop_fusion(t), tangents)


@jax.custom_jvp
def _materialise(values: T) -> T:
    # The values share one barrier: with one each, the step is three times slower.
    return _stop_fusion(values)


_materialise.defjvp(
    lambda x, dx: (_materialise(*x), _materialise_tangents(*dx)), symbolic_zeros=True
)


@jax.custom_jvp
def materialise_gradient(values: T) -> T:
    """The values as they are. Their derivatives are computed once and kept in memory."""
    return values


@materialise_gradient.defjvp
def _materialise_gradient_jvp(primals: tuple, tangents: tuple) -> tuple:
    return primals[0], _materialise_tangents(*tangents)


@jax.custom_jvp
def copy_gradient(values: T) -> T:
    """The values as they are. Their derivatives get memory of their own, to be changed in place.

    If two branches of a `cond` shared that, XLA would copy a whole array for every block of a pass.
    """
    return values


@functools.partial(copy_gradient.defjvp, symbolic_zeros=True)
def _copy_gradient_jvp(primals: tuple, tangents: tuple) -> tuple:
    def copy(tangent: Array) -> Array:
        if not (is_varying(tangent) and on_cpu()):
            return tangent
        return tangent * _stop_fusion(jnp.ones((), tangent.dtype))  # a plain copy would be dropped

    return primals[0], jax.tree.map(copy, *tangents)


def broadcast_to_particles(parameter: Float[Array, ""], count: int) -> Float[Array, " n"]:
    """A value for each particle. Its gradient is a sum, which is slow with arithmetic fused in."""
    return materialise_gradient(jnp.broadcast_to(parameter, (count,)))
