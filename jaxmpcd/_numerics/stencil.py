"""Derivatives of cell fields, by the isotropic D2Q9 or D3Q15 stencil."""

import itertools
from collections.abc import Iterable

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from .fusion import materialise, materialise_result
from .grid import Grid
from .vector import Vector, total

Link = tuple[int, ...]
# Components go through a stencil together, as each on its own would be compiled again.
Stack = Float[Array, "components *shape"]


def gradient(grid: Grid, field: Vector, known: Bool[Array, " cells"]) -> Vector:
    """∂f_a/∂x_b, in row a.

    Cells that are not `known` are left out, as is the far side of a wall, and the remaining
    weights are scaled to match.
    """
    d = len(grid.shape)
    present, parts = halo(grid, [known.astype(float)]), halo(grid, field)

    def derivative(b: int) -> Array:
        links = {c: w * _beside(present, c) for c, w in _weights(d).items() if c[b]}
        here = _beside(parts, (0,) * d)
        change = total(w * c[b] * (_beside(parts, c) - here) for c, w in links.items())
        return change / jnp.maximum(total(links.values()), 1 / 2)

    columns = map(components, materialise([derivative(b) for b in range(d)]))
    return Vector(map(Vector, zip(*columns)))


def divergence(
    grid: Grid,
    totals: Vector,
    room: Float[Array, " cells"],
    known: Bool[Array, " cells"],
    boost: Float[Array, " cells"],
) -> Float[Array, " cells"]:
    """What flows out of each cell, for a flux given by its totals over the cells.

    `room` is the share of each cell that the flux may use. Nothing passes to a cell that is not
    `known`, or through a wall, and what one cell loses another gains.
    """
    d = len(grid.shape)
    room, present, boost = halo(grid, [room, known.astype(float), boost])
    parts = halo(grid, totals)

    def through(c: Link) -> Array:
        def both(values: Array) -> tuple[Array, Array]:
            return _beside(values, (0,) * d), _beside(values, c)

        opening = jnp.minimum(*both(room)) * jnp.minimum(*both(present)) * total(both(boost)) / 2
        share = 2 * opening / jnp.maximum(total(both(room)), 1e-3)
        along = np.reshape(c, (d,) + (1,) * d).astype(parts.dtype)
        return along * total(both(parts)) * share[None]

    return total(components(materialise(total(w * through(c) for c, w in _weights(d).items()))))


def open_divergence(grid: Grid, totals: Vector, room: Float[Array, " cells"]) -> Vector:
    """As `divergence`, for each row of a stress, which goes on into walls and solids."""
    d, entries = len(grid.shape), Vector(entry for row in totals for entry in row)
    haloed, parts = halo(grid, [room]), halo(grid, entries)
    density = _smooth(parts) / jnp.maximum(_smooth(haloed), 1e-3)

    def slope(b: int) -> Array:
        links = {c: w for c, w in _weights(d).items() if c[b]}
        column, here = parts[b::d], density[b::d]
        change = total(
            w * c[b] * (_beside(column, c) - _beside(haloed, c) * here) for c, w in links.items()
        )
        return change / jnp.maximum(total(w * _beside(haloed, c) for c, w in links.items()), 1 / 2)

    return components(materialise(total(slope(b) for b in range(d)))) * room


def second_difference(grid: Grid, field: Vector, axis: int) -> Vector:
    """With zeros beyond walls."""
    parts, link = halo(grid, field), np.eye(len(grid.shape), dtype=int)[axis]
    behind, here, ahead = (_beside(parts, tuple(link * i)) for i in (-1, 0, 1))
    return components(materialise(behind + ahead - 2 * here))


def smooth(grid: Grid, field: Vector) -> Vector:
    """Convolve with [1, 2, 1] / 4 along each axis, with zeros beyond walls."""
    return components(_smooth(halo(grid, field)))


@materialise_result
def _smooth(haloed: Float[Array, "components *haloed"]) -> Stack:
    for axis, n in enumerate(haloed.shape[1:], 1):
        low, middle, high = (lax.slice_in_dim(haloed, i, n - 2 + i, axis=axis) for i in range(3))
        haloed = (low + high) / 4 + middle / 2
    return haloed


def _weights(d: int) -> dict[Link, float]:
    faces = {tuple(sign * (i == a) for i in range(d)): 1 / 3 for a in range(d) for sign in (-1, 1)}
    return faces | dict.fromkeys(itertools.product((-1, 1), repeat=d), 1 / (3 * 2**d))


@materialise_result
def halo(grid: Grid, parts: Iterable[Float[Array, " cells"]], width: int = 1) -> Stack:
    """In the grid's shape, with more cells on each side. Beyond a wall they are zero."""
    values = jnp.stack(list(parts)).reshape(-1, *grid.shape)
    for axis, wraps in enumerate(grid.periodic, 1):
        widths = [(width, width) if i == axis else (0, 0) for i in range(values.ndim)]
        values = jnp.pad(values, widths, "wrap" if wraps else "constant")
    return values


def components(stack: Stack) -> Vector:
    return Vector(jnp.unstack(stack.reshape(len(stack), -1)))


def _beside(haloed: Array, link: Link) -> Array:
    sides = haloed.shape[-len(link) :]
    return haloed[..., *(slice(1 + c, n - 1 + c) for c, n in zip(link, sides))]
