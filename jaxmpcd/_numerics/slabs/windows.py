"""Parts of a grid, which serve the stages of a step as the whole would."""

import math
from typing import TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PyTree

from ..fusion import materialise
from ..grid import Grid, wrap_index
from ..tables import Table
from ..vector import Vector
from .split import Cuts, Split

# A tile is as wide as this many slabs, so that it takes about as much memory as the particles.
_SLABS_IN_A_TILE = 4


W = TypeVar("W", bound="Window")


class Window(Grid):
    """`width` columns from `start` on, with a halo on each side, that all devices hold."""

    start: Int[Array, ""] = eqx.field(kw_only=True)
    width: Int[Array, ""] = eqx.field(kw_only=True)
    first: Float[Array, ""] = eqx.field(kw_only=True)  # the halo's column in the box
    halo: int = eqx.field(static=True, kw_only=True)
    split: Split = eqx.field(static=True, kw_only=True)

    def _places(self, corner: Vector) -> list[Array]:
        places, split = super()._places(corner), self.split
        column = places[split.axis]
        column = (wrap_index(column, split.length) if split.ring else column) - self.first
        places[split.axis] = jnp.where(split.ring & (column < 0), column + split.length, column)
        return places

    def corners(self) -> Vector:
        corners, split = list(super().corners()), self.split
        column = corners[split.axis] + (self.start - self.halo)
        corners[split.axis] = column % split.length if split.ring else column
        return Vector(corners)

    def _covered(self, values: Array, axis: int) -> Array:
        if axis != self.split.axis:
            return super()._covered(values, axis)
        columns = jnp.arange(-1, self.shape[axis], dtype=jnp.int32) + (self.start - self.halo)
        return jnp.take(values, columns, axis, mode="wrap" if self.split.ring else "clip")

    def labels(self) -> Int[Array, " cells"]:
        label = jnp.int32(0)
        for axis, (i, n) in enumerate(zip(self.corners(), self.shape)):
            label = label * (self.split.length if axis == self.split.axis else n) + i
        return label

    def inner(self) -> Bool[Array, " cells"]:
        column = super().corners()[self.split.axis] - self.halo
        return (column >= 0) & (column < self.width)

    def owned(self) -> Bool[Array, " cells"]:
        return self.inner() & super().owned()


class Slab(Window):
    """The window of one device. Where two overlap, both work out the same values."""

    def owned(self) -> Bool[Array, " cells"]:
        return self.inner()

    def reduce_sums(self, tally: Table) -> PyTree[Float[Array, " cells"]]:
        split = self.split

        def strip(rows: Array, first: Array | int) -> Array:
            return lax.dynamic_slice_in_dim(rows, first, split.strip, split.axis)

        def exchange_halos(flat: Array) -> Array:
            rows = flat.reshape(*self.shape, -1)
            from_below = split.pass_along(strip(rows, self.width), 1)
            from_above = split.pass_along(strip(rows, split.reach), -1)
            for first, theirs in (0, from_below), (self.width + split.reach, from_above):
                both = strip(rows, first) + theirs
                rows = lax.dynamic_update_slice_in_dim(rows, both, first, split.axis)
            return rows.reshape(flat.shape)

        return jax.tree.map(exchange_halos, tally).read()


def slab_of(grid: Grid, split: Split, cuts: Cuts) -> Slab:
    return _cut(Slab, grid, split, cuts.start, cuts.width, split.widest, split.halo)


def tile_count(split: Split) -> int:
    return math.ceil(split.devices / _SLABS_IN_A_TILE)


def tile_of(grid: Grid, split: Split, index: Int[Array, ""]) -> Window:
    """One of the windows that cover the box. Particles beyond it spoil its outermost columns."""
    widest = math.ceil(split.length / tile_count(split))
    start = index * widest
    width = jnp.minimum(widest, split.length - start)
    return _cut(Window, grid, split, start, width, widest, split.reach + 1)


def _cut(
    kind: type[W], grid: Grid, split: Split, start: Array, width: Array, widest: int, halo: int
) -> W:
    shape = tuple(widest + 2 * halo if a == split.axis else n for a, n in enumerate(grid.shape))
    periodic = tuple(wraps and a != split.axis for a, wraps in enumerate(grid.periodic))
    first = (start - halo) % split.length if split.ring else start - halo
    return kind(
        grid.shift,
        shape,
        periodic,
        split.axis_name,
        start=start,
        width=width,
        first=materialise(first.astype(float)),
        halo=halo,
        split=split,
    )
