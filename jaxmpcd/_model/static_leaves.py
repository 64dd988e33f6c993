"""Users' modules as arguments of `jax.jit`, though they hold functions, counts or strings.

Such a leaf is swapped for a stand-in that belongs to the pytree's structure. Arrays keep their
paths, so dotted names and `eqx.tree_at` reach them as in the module that the user built.
"""

import dataclasses
import re
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from .._errors import InputError

T = TypeVar("T")


@jax.tree_util.register_static
class _StaticInt(int):
    pass


@jax.tree_util.register_static
class StaticString(str):
    """A string that is no leaf."""


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True, repr=False)
class _StaticObject:
    value: Any

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self.value(*arguments, **options)

    def __bool__(self) -> bool:
        return bool(self.value)

    def __repr__(self) -> str:
        return repr(self.value)


def freeze_static(name: str, node: Any, is_number: bool = False) -> Any:
    """Floats become arrays, and so do integers that are declared as floats or arrays."""
    if jax.tree_util.all_leaves([node]):
        return _freeze_leaf(name, node, is_number)
    children, structure = eqx.tree_flatten_one_level(node)
    if isinstance(node, jax.tree_util.Partial):
        is_number = True  # its arguments are there to be varied
    numbers = [is_number] * len(children)
    if dataclasses.is_dataclass(node):
        declared = {f.name: str(f.type) for f in dataclasses.fields(node)}
        paths = jax.tree.leaves_with_path(node, is_leaf=lambda child: child is not node)
        kinds = (declared.get(getattr(path[0], "name", ""), "") for path, _ in paths)
        numbers = [bool(re.search("float|Float|Array", kind)) for kind in kinds]
    return jax.tree.unflatten(
        structure, [freeze_static(name, *pair) for pair in zip(children, numbers)]
    )


def _freeze_leaf(name: str, leaf: Any, is_number: bool) -> Any:
    if isinstance(leaf, jax.Array):
        return leaf
    if isinstance(leaf, float | complex | np.ndarray | np.number) or (
        is_number and type(leaf) is int
    ):
        with jax.ensure_compile_time_eval():
            return jnp.asarray(leaf, float if type(leaf) in (int, float) else None)
    if type(leaf) in (int, str):
        return (_StaticInt if type(leaf) is int else StaticString)(leaf)
    try:
        hash(leaf)
    except TypeError:
        kind = type(leaf).__name__
        raise InputError(
            f"{name} holds a {kind}, which is neither an array nor hashable."
        ) from None
    return _StaticObject(leaf)


def thaw_static(module: T) -> T:
    """The module with its own functions, counts and strings back."""

    def thaw(node: Any) -> Any:
        if isinstance(node, _StaticObject):
            return node.value
        return {_StaticInt: int, StaticString: str}.get(type(node), lambda same: same)(node)

    stand_ins = _StaticInt | StaticString | _StaticObject
    return jax.tree.map(thaw, module, is_leaf=lambda node: isinstance(node, stand_ins))
