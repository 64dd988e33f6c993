"""Differences between cells and their corners, at each of which 2^d cells meet.

`at_corners` and `onto_cells` are each other's transposes. So forces that derive from an energy on
the corners add up to zero, and so do their torques.
"""

from collections.abc import Callable, Iterable, Sequence

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from .fusion import materialise, materialise_result
from .grid import Grid
from .stencil import components, halo
from .vector import Vector, total

PerCell = Float[Array, " cells"]
# There is one more along each axis than there are cells. On a periodic axis it repeats the first.
PerCorner = Float[Array, "*corners"]


def at_corners(grid: Grid, field: Iterable[PerCell]) -> tuple[Vector, list[Vector]]:
    """The mean of the cells round each corner, and its derivative along each axis."""
    cells, axes = halo(grid, field), range(len(grid.shape))
    mean, *slopes = (Vector(_across(cells, along)) for along in (None, *axes))
    return mean, slopes


def matrix_at_corners(grid: Grid, values: Vector) -> Vector:
    """The mean of the cells round each corner."""
    d, means = len(values), at_corners(grid, (x for row in values for x in row))[0]
    return Vector(Vector(means.parts[a * d : (a + 1) * d]) for a in range(d))


def onto_cells(values: Vector | None, fluxes: Sequence[Vector]) -> Vector:
    """The divergence of the fluxes along each axis, less the mean of the values."""
    stacks = materialise([flux.stack() for flux in fluxes])
    result = total(_across(stack, axis) for axis, stack in enumerate(stacks))
    if values is not None:
        result = result - _across(materialise(values.stack()), None)
    return components(materialise(result))


@materialise_result
def least_at_corners(grid: Grid, field: Iterable[PerCell]) -> Vector:
    """Of the cells round each corner. Beyond a wall, they count as zero."""
    cells = halo(grid, field)
    for axis in range(1, cells.ndim):
        cells = _pairs(cells, axis, jnp.minimum)
    return Vector(cells)


def sums_round_corners(grid: Grid, field: Iterable[PerCell]) -> Vector:
    """Over the hollow square or cube of the cells whose middles are 2.5 from a corner."""
    outer = halo(grid, field, 3)
    inner = outer[:, *[slice(1, -1)] * len(grid.shape)]
    for axis in range(1, outer.ndim):
        outer, inner = materialise((_window(outer, axis, 6), _window(inner, axis, 4)))
    return Vector(outer - inner)


def _window(stack: Array, axis: int, width: int) -> Array:
    count = stack.shape[axis] - width + 1
    return total(lax.slice_in_dim(stack, i, i + count, axis=axis) for i in range(width))


def _across(stack: Array, along: int | None) -> Array:
    """The difference of neighbours along one axis, and their mean along the others."""
    for axis in range(stack.ndim - 1):
        combine = (lambda a, b: b - a) if axis == along else (lambda a, b: (a + b) / 2)
        stack = _pairs(stack, axis + 1, combine)
    return stack


def _pairs(stack: Array, axis: int, combine: Callable[[Array, Array], Array]) -> Array:
    lower = lax.slice_in_dim(stack, 0, -1, axis=axis)
    return combine(lower, lax.slice_in_dim(stack, 1, None, axis=axis))
