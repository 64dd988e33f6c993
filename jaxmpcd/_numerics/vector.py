"""Vectors held as one array for each component, the layout that XLA vectorises on a CPU."""

import operator
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

Scalars = Float[Array, "*#points"]


@jax.tree_util.register_pytree_node_class
class Vector:
    """Components with elementwise arithmetic. A matrix is a Vector of its rows.

    An axial vector (a spin, a torque) has one component in 2D and three in 3D.
    """

    __array_ufunc__ = None

    def __init__(self, parts: Iterable[Any]) -> None:
        self.parts = tuple(parts)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.parts)

    def __len__(self) -> int:
        return len(self.parts)

    def __getitem__(self, axis: int) -> Any:
        return self.parts[axis]

    def _each(self, operation: Callable[[Any, Any], Any], other: Any) -> "Vector":
        others = other if isinstance(other, Vector) else [other] * len(self)
        return Vector(operation(a, b) for a, b in zip(self, others, strict=True))

    def __add__(self, other: "Vector | ArrayLike") -> "Vector":
        return self._each(operator.add, other)

    def __sub__(self, other: "Vector | ArrayLike") -> "Vector":
        return self._each(operator.sub, other)

    def __mul__(self, other: "Vector | ArrayLike") -> "Vector":
        return self._each(operator.mul, other)

    def __truediv__(self, other: ArrayLike) -> "Vector":
        return self * (1 / other)

    def __neg__(self) -> "Vector":
        return Vector(-part for part in self)

    def __matmul__(self, other: "Vector") -> "Vector":
        return Vector(dot(row, other) for row in self)

    def stack(self, axis: int = 0) -> Float[Array, "..."]:
        return jnp.stack(jnp.broadcast_arrays(*self), axis)

    def tree_flatten(self) -> tuple[tuple[Any, ...], None]:
        return self.parts, None

    @classmethod
    def tree_unflatten(cls, _: None, parts: Iterable[Any]) -> "Vector":
        return cls(parts)


def total(terms: Iterable[Any]) -> Any:
    return reduce(operator.add, terms)


def dot(a: Vector, b: Vector) -> Scalars:
    return total(a * b)


def cross(a: Vector, b: Vector) -> Vector:
    """The cross product. In 2D, of two vectors, or of an axial vector and a vector."""
    if len(a) == 1:
        return Vector([-a[0] * b[1], a[0] * b[0]])
    pairs = [(0, 1)] if len(a) == 2 else [(1, 2), (2, 0), (0, 1)]
    return Vector(a[i] * b[j] - a[j] * b[i] for i, j in pairs)


def root(x: Scalars) -> Scalars:
    """A square root whose gradient is finite at zero."""
    return jnp.sqrt(jnp.maximum(x, 1e-20))


def norm(a: Vector) -> Scalars:
    return root(dot(a, a))


def unit(a: Vector) -> Vector:
    # 1 / sqrt becomes an rsqrt, which JAX 0.10 does not vectorise.
    return a * jnp.sqrt(1 / jnp.maximum(dot(a, a), 1e-18))


def where(condition: Bool[Array, "*points"], a: Any, b: Any) -> Any:
    """`jnp.where` over two pytrees of the same structure."""
    return jax.tree.map(lambda x, y: jnp.where(condition, x, y), a, b)


def axial_size(dimension: int) -> int:
    return dimension * (dimension - 1) // 2


def complete_basis(normal: Vector) -> list[Vector]:
    """Unit vectors that complete an orthonormal frame."""
    if len(normal) == 2:
        return [Vector([-normal[1], normal[0]])]
    x, y, z = normal
    sign = jnp.where(z < 0, -jnp.ones_like(z), 1)
    a = -1 / (sign + z)
    return [
        Vector([1 + sign * x * x * a, sign * x * y * a, -sign * x]),
        Vector([x * y * a, sign + y * y * a, -y]),
    ]
