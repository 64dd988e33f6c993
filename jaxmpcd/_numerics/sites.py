"""Traffic between cells and a few points, of which every device has all."""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PyTree

from .grid import Grid
from .tables import Table
from .vector import Vector


class Sites(NamedTuple):
    grid: Grid
    cell: Int[Array, " n"]
    offset: Vector
    inside: Bool[Array, " n"]

    @classmethod
    def of(cls, grid: Grid, position: Vector) -> Self:
        return cls(grid, *grid.locate(position), grid.holds(position))

    def sums(self, values: PyTree[Float[Array, " n"]]) -> PyTree[Float[Array, " cells"]]:
        values = jax.tree.map(lambda x: jnp.broadcast_to(x, self.cell.shape), values)
        return Table.of_sums(values, self.cell, self.grid.cells, self.inside).read()

    def read(self, values: PyTree[Array]) -> PyTree[Array]:
        """Each point's cell's."""
        return jax.tree.map(lambda x: x[self.cell], values)

    def keep_owned(self, values: PyTree[Float[Array, " n"]]) -> PyTree[Float[Array, " n"]]:
        """Zero except on the device that owns a point's cell, so that a sum over them is right."""
        mine = self.inside & self.grid.owned()[self.cell]
        return jax.tree.map(lambda x: jnp.where(mine, x, 0), values)
