"""Derivatives of cell fields, by the isotropic D2Q9 or D3Q15 stencil."""

import itertools

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from .fusion import materialise, materialise_result
from .grid import Grid
from .vector import Vector, total

Link = tuple[int, ...]


def gradient(grid: Grid, field: Vector, known: Bool[Array, " cells"]) -> Vector:
    """∂f_a/∂x_b, in row a.

    Cells that are not `known` are left out, as is the far side of a wall, and the remaining
    weights are scaled to match.
    """
    d = len(grid.shape)
    present, *parts = materialise([_halo(grid, x) for x in (known.astype(float), *field)])

    def derivative(values: Array, b: int) -> Array:
        links = {c: w * _beside(present, c) for c, w in _weights(d).items() if c[b]}
        here = _beside(values, (0,) * d)
        change = total(w * c[b] * (_beside(values, c) - here) for c, w in links.items())
        return change / jnp.maximum(total(links.values()), 1 / 2)

    rows = materialise([[derivative(part, b) for b in range(d)] for part in parts])
    return Vector(Vector(entry.ravel() for entry in row) for row in rows)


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
    room, present, boost, *parts = materialise(
        [_halo(grid, x) for x in (room, known.astype(float), boost, *totals)]
    )

    def through(c: Link) -> Array:
        def both(values: Array) -> tuple[Array, Array]:
            return _beside(values, (0,) * d), _beside(values, c)

        opening = jnp.minimum(*both(room)) * jnp.minimum(*both(present)) * total(both(boost)) / 2
        flux = total(c[b] * total(both(parts[b])) for b in range(d) if c[b])
        return flux * (2 * opening / jnp.maximum(total(both(room)), 1e-3))

    return materialise(total(w * through(c) for c, w in _weights(d).items())).ravel()


def open_divergence(
    grid: Grid, totals: Vector, room: Float[Array, " cells"]
) -> Float[Array, " cells"]:
    """As `divergence`, for a flux that goes on into walls and solids, as a pressure does."""
    d = len(grid.shape)
    density = Vector(smooth(grid, part) for part in totals) / jnp.maximum(smooth(grid, room), 1e-3)
    haloed, *parts = materialise([_halo(grid, x) for x in (room, *totals)])

    def slope(b: int) -> Array:
        links = {c: w for c, w in _weights(d).items() if c[b]}
        here = density[b].reshape(grid.shape)
        change = total(
            w * c[b] * (_beside(parts[b], c) - _beside(haloed, c) * here) for c, w in links.items()
        )
        return change / jnp.maximum(total(w * _beside(haloed, c) for c, w in links.items()), 1 / 2)

    return room * materialise(total(slope(b) for b in range(d))).ravel()


@materialise_result
def smooth(grid: Grid, values: Float[Array, " cells"]) -> Float[Array, " cells"]:
    """Convolve with [1, 2, 1] / 4 along each axis, with zeros beyond walls."""
    haloed = _halo(grid, values)
    for axis in range(haloed.ndim):
        low, middle, high = (
            lax.slice_in_dim(haloed, i, grid.shape[axis] + i, axis=axis) for i in range(3)
        )
        haloed = (low + high) / 4 + middle / 2
    return haloed.ravel()


def _weights(d: int) -> dict[Link, float]:
    faces = {tuple(sign * (i == a) for i in range(d)): 1 / 3 for a in range(d) for sign in (-1, 1)}
    return faces | dict.fromkeys(itertools.product((-1, 1), repeat=d), 1 / (3 * 2**d))


def _halo(grid: Grid, values: Array) -> Array:
    values = values.reshape(grid.shape)
    for axis, wraps in enumerate(grid.periodic):
        widths = [(1, 1) if i == axis else (0, 0) for i in range(values.ndim)]
        values = jnp.pad(values, widths, "wrap" if wraps else "constant")
    return values


def _beside(haloed: Array, link: Link) -> Array:
    return haloed[tuple(slice(1 + c, n - 1 + c) for c, n in zip(link, haloed.shape))]
