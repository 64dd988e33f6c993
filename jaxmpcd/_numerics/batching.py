"""What `vmap` does to a simulation on a CPU: its members take turns.

Side by side, their blocks of particles would outgrow the cache, and take twice as long each.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
from jax.custom_batching import custom_vmap
from jax.custom_derivatives import SymbolicZero

from .fusion import on_cpu

T = TypeVar("T")
Flat = Callable[..., list]


def in_turn(function: Callable[..., T], *arguments: Any) -> T:
    """`function(*arguments)`, which `vmap` makes a loop. Derivatives are batched as usual."""
    if not on_cpu():
        return function(*arguments)
    program, shapes = jax.make_jaxpr(jax.jit(function), return_shape=True)(*arguments)
    # What the function closes over may be batched or differentiated too.
    leaves, closed = [*program.consts, *jax.tree.leaves(arguments)], len(program.consts)

    def run(*leaves: Any) -> list:
        return jax.core.eval_jaxpr(program.jaxpr, leaves[:closed], *leaves[closed:])

    # A sum over a named axis needs its members side by side.
    results = run(*leaves) if program.effects else _with_rules(run)(*leaves)
    return jax.tree.unflatten(jax.tree.structure(shapes), results)


def _with_rules(run: Flat) -> Flat:
    looped = custom_vmap(run)

    @looped.def_vmap
    def _(_size: int, batched: Sequence[bool], *leaves: Any) -> tuple[list, list[bool]]:
        member, own = _of_some(looped, leaves, batched), _some(leaves, batched)
        results = jax.lax.map(lambda own: member(*own), own)
        varies = _find_batched(_of_some(run, leaves, batched), own)
        return [x if flag else x[0] for x, flag in zip(results, varies)], varies

    # Reverse mode cannot pass through `custom_vmap`.
    def differentiate(primals: tuple, tangents: tuple) -> tuple:
        varies = [not isinstance(tangent, SymbolicZero) for tangent in tangents]
        given = _some(primals, varies), _some(tangents, varies)
        return jax.jvp(_of_some(run, primals, varies), *given)

    whole = jax.custom_jvp(lambda *leaves: looped(*leaves))
    whole.defjvp(differentiate, symbolic_zeros=True)
    return whole


def _find_batched(function: Flat, members: list) -> list[bool]:
    found: list[bool] = []
    probe = custom_vmap(lambda *_: None)

    @probe.def_vmap
    def _(_size: int, batched: Sequence[bool], *_: Any) -> tuple[None, None]:
        found.extend(batched)
        return None, None

    jax.eval_shape(jax.vmap(lambda *own: probe(*own[:1], *function(*own))), *members)
    return found[1:]


def _some(values: Sequence[Any], chosen: Sequence[bool]) -> list:
    return [value for value, flag in zip(values, chosen) if flag]


def _of_some(function: Flat, values: Sequence[Any], chosen: Sequence[bool]) -> Flat:
    """As a function of the chosen arguments, with the others held at these values."""

    def call(*some: Any) -> list:
        given = iter(some)
        return function(*(next(given) if flag else x for x, flag in zip(values, chosen)))

    return call
