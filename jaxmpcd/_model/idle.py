"""Numbers that switch a feature on. At its default, such a number is no leaf of the model.

So a feature that is off leaves nothing in the compiled program. `Model.replace` makes it a leaf.
"""

from collections.abc import Collection
from typing import Any, TypeVar

import jax
import jax.numpy as jnp

T = TypeVar("T")


@jax.tree_util.register_static
class Idle(float):
    """A default, as a constant of the compiled program."""


def is_used(*numbers: Any) -> bool:
    return not all(isinstance(number, Idle) for number in numbers)


def with_leaves(tree: T, paths: Collection[str]) -> T:
    """The idle numbers at these dotted paths become arrays."""

    def wake(path: Any, node: Any) -> Any:
        if is_used(node) or jax.tree_util.keystr(path, simple=True, separator=".") not in paths:
            return node
        with jax.ensure_compile_time_eval():
            return jnp.asarray(float(node), float)

    return jax.tree.map_with_path(wake, tree, is_leaf=lambda node: not is_used(node))
