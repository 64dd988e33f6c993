"""Work that is skipped under `vmap` too, unless some member needs it."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Shaped

T = TypeVar("T")


@jax.custom_batching.custom_vmap
def largest_of_members(value: Shaped[Array, ""]) -> Shaped[Array, ""]:
    """The value; under `vmap`, the largest of all members', which they then share."""
    return value


@largest_of_members.def_vmap
def _largest_vmap(_size: int, _batched: list[bool], values: Array) -> tuple[Array, bool]:
    return largest_of_members(values.max()), False


def any_member(flag: Bool[Array, ""]) -> Bool[Array, ""]:
    """The flag; under `vmap`, whether any member has it, so that a `cond` can still skip work."""
    return largest_of_members(flag)


def only_if(due: Bool[Array, ""], change: Callable[[T], T], values: T) -> T:
    """`change(values)` if it is due. Under `vmap` the work is skipped unless some member is."""

    @jax.checkpoint  # or else reverse mode would keep zeros for each time that it is not due
    def apply(old: T) -> T:
        return jax.tree.map(lambda a, b: jnp.where(due, a, b), change(old), old)

    return jax.lax.cond(any_member(due), apply, lambda same: same, values)
