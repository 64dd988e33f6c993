"""Closed forms for 2×2 and 3×3 matrices, with finite values and gradients where they degenerate."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax.lax import stop_gradient

from .fusion import materialise, materialise_result
from .vector import Scalars, Vector, cross, dot, root, total, unit, where


def matrix(size: int, entry: Callable[[int, int], Any]) -> Vector:
    return Vector(Vector(entry(i, j) for j in range(size)) for i in range(size))


def outer(a: Vector) -> Vector:
    return matrix(len(a), lambda i, j: a[i] * a[j])


def trace(m: Vector) -> Scalars:
    return total(m[i][i] for i in range(len(m)))


def inner(a: Vector, b: Vector) -> Scalars:
    """The double contraction a : b."""
    return total(dot(*rows) for rows in zip(a, b))


def add_identity(m: Vector, amount: Any) -> Vector:
    """m + amount × identity."""
    return matrix(len(m), lambda i, j: m[i][j] + amount if i == j else m[i][j])


def _triangle(size: int) -> list[tuple[int, int]]:
    return [(i, j) for i in range(size) for j in range(i, size)]


def pack(m: Vector) -> Vector:
    """The upper triangle of a symmetric matrix."""
    return Vector(m[i][j] for i, j in _triangle(len(m)))


def unpack(entries: Vector) -> Vector:
    size = {1: 1, 3: 2, 6: 3}[len(entries)]
    upper = dict(zip(_triangle(size), entries))
    return matrix(size, lambda i, j: upper[min(i, j), max(i, j)])


def inertia(r: Vector) -> Vector:
    """The inertia of a unit mass at r, as a matrix on axial vectors: 1×1 in 2D."""
    if len(r) == 2:
        return Vector([Vector([dot(r, r)])])
    return add_identity(-outer(r), dot(r, r))


def rotation_matrix(spin: Vector) -> Vector:
    """The antisymmetric matrix that takes r to spin × r."""
    zero = jnp.zeros_like(spin[0])
    if len(spin) == 1:
        return Vector([Vector([zero, -spin[0]]), Vector([spin[0], zero])])
    x, y, z = spin
    return Vector(map(Vector, [(zero, -z, y), (z, zero, -x), (-y, x, zero)]))


def inverse(m: Vector) -> Vector:
    """Of a symmetric matrix on axial vectors."""
    if len(m) == 1:
        return Vector([Vector([1 / m[0][0]])])
    m, scale = m / trace(m), trace(m)
    cofactors = Vector(cross(m[(i + 1) % 3], m[(i + 2) % 3]) for i in range(3))
    return cofactors / (dot(m[0], cofactors[0]) * scale)


def cholesky(m: Vector, floor: Any) -> Vector:
    """The lower factor of m + floor × identity, for m positive but for rounding."""
    lower: dict[tuple[int, int], Any] = {}
    for j, i in _triangle(len(m)):
        rest = m[i][j] - sum(lower[i, k] * lower[j, k] for k in range(j))
        lower[i, j] = root(jnp.maximum(rest, 0) + floor) if i == j else rest / lower[j, j]
    return matrix(len(m), lambda i, j: lower.get((i, j), 0.0))


@materialise_result
def solve(m: Vector, b: Vector, floor: Any) -> Vector:
    """The pseudo-inverse of a positive matrix, applied to b.

    Eigenvalues well below `floor` count as zero. One above it errs by (2 floor / value)².
    """
    m, b = materialise((m, b))
    lower, axes = cholesky(m, floor), range(len(m))

    def solve_damped(x: Vector) -> Vector:
        y = list(x)
        for i in axes:
            y[i] = (y[i] - sum(lower[i][k] * y[k] for k in axes[:i])) / lower[i][i]
        for i in reversed(axes):
            y[i] = (y[i] - sum(lower[k][i] * y[k] for k in axes[i + 1 :])) / lower[i][i]
        return Vector(y)

    first = solve_damped(m @ solve_damped(b))
    return first + solve_damped(m @ solve_damped(b - m @ first))


@materialise_result
def largest_eigenpair(q: Vector) -> tuple[Scalars, Vector]:
    """The largest eigenvalue of a symmetric traceless matrix, and its unit eigenvector."""
    if len(q) == 2:
        a, b = q[0]
        value = root(a * a + b * b)
        return value, unit(where(a < 0, Vector([b, value - a]), Vector([value + a + 1e-8, b])))
    # The closed form has an infinite slope at a uniaxial q, so the gradient comes from
    # first-order perturbation theory, through a term whose value is zero.
    frozen = stop_gradient(q)
    value, axis = _largest_of_three(frozen)
    change = (q - frozen) @ axis
    axis = axis + solve(add_identity(-frozen, value), change - axis * dot(axis, change), 1e-4)
    return dot(axis, q @ axis), axis


def _largest_of_three(q: Vector) -> tuple[Scalars, Vector]:
    scale = root(inner(q, q) / 6)
    q = q / scale
    square = matrix(3, lambda i, j: dot(q[i], q[j]))
    half_determinant = inner(square, q) / 6
    value = 2 * jnp.cos(jnp.arccos(jnp.clip(half_determinant, -1, 1)) / 3)
    # Every row of adj(value − q) lies along the eigenvector. The adjugate vanishes when the two
    # largest eigenvalues meet; the small second term then picks a vector in their plane.
    rows = add_identity(square + q * value, value * value - 3)
    rows = where(trace(rows) < 1e-2, rows + add_identity(q, 2) * 1e-2, rows)
    best = where(rows[0][0] > rows[1][1], rows[0], rows[1])
    best = where(rows[2][2] > jnp.maximum(rows[0][0], rows[1][1]), rows[2], best)
    return value * scale, unit(best)
