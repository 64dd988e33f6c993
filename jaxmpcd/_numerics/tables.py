"""Traffic between particles and cells: sums one way, look-ups the other."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PyTree

from .fusion import materialise, materialise_gradient

# A row of eight floats is one vector instruction, so eight sums cost about as much as two.
_WIDTH = 8


class Table(eqx.Module):
    """A pytree of values for each cell, packed so that a cell's values are adjacent in memory."""

    rows: tuple[Float[Array, "cells _width"], ...]
    layout: Any = eqx.field(static=True)

    @classmethod
    def of(cls, values: PyTree[Float[Array, " cells"]]) -> "Table":
        """For look-ups, which JAX 0.12 makes entry by entry, so that padding costs time."""
        return cls._pack(values, lambda columns: jnp.stack(jnp.broadcast_arrays(*columns), 1))

    @classmethod
    def _pack(cls, values: PyTree, pack: Callable[[list[Array]], Array]) -> "Table":
        columns, layout = jax.tree.flatten(materialise(lambda: values))
        groups = [columns[i : i + _WIDTH] for i in range(0, len(columns), _WIDTH)]
        return cls(materialise(lambda: tuple(map(pack, groups))), layout)

    @classmethod
    def of_sums(
        cls,
        values: PyTree[Float[Array, " n"]],
        cell: Int[Array, " n"],
        cells: int,
        counted: Bool[Array, " n"] | None = None,
    ) -> "Table":
        """Sum the values of particles into their cells."""
        each = cls._pack(values, _interleave)
        index = cell if counted is None else materialise(lambda: jnp.where(counted, cell, cells))
        mode = "promise_in_bounds" if counted is None else "drop"
        sums = [jax.ops.segment_sum(rows, index, cells, mode=mode) for rows in each.rows]
        return cls(tuple(sums), each.layout)

    def at(self, cell: Int[Array, " n"]) -> PyTree[Float[Array, " n"]]:
        """Look up each particle's cell."""
        found = Table(tuple(look_up(rows, cell) for rows in self.rows), self.layout)
        return materialise_gradient(found.read())

    def read(self) -> PyTree[Float[Array, " cells"]]:
        columns = [column for rows in self.rows for column in jnp.unstack(rows, axis=1)]
        return jax.tree.unflatten(self.layout, columns[: self.layout.num_leaves])


def gather(rows: Float[Array, "rows *width"], index: Int[Array, " n"]) -> Float[Array, "n *width"]:
    return rows.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


@jax.custom_jvp
def look_up(rows: Float[Array, "rows width"], index: Int[Array, " n"]) -> Float[Array, "n width"]:
    return materialise(lambda: gather(rows, index))


# Without `materialise`, the transpose adds straight into the table's cotangent.
look_up.defjvps(lambda change, _value, _rows, index: gather(change, index), None)


@jax.custom_jvp
def _interleave(columns: list[Float[Array, " n"]]) -> Float[Array, "n width"]:
    # Selecting by lane vectorises; `jnp.stack` on the last axis is three times slower.
    lane = jnp.arange(_WIDTH if len(columns) > _WIDTH // 2 else _WIDTH // 2)[None]
    rows = jnp.zeros((1, 1), columns[0].dtype)
    for i, column in enumerate(columns):
        rows = jnp.where(lane == i, column[:, None], rows)
    return rows


@_interleave.defjvp
def _interleave_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    # The transpose of a stack is a slice, where that of the selects would be masked sums.
    rows, (columns,) = _interleave(*primals), tangents
    return rows, jnp.pad(jnp.stack(columns, 1), ((0, 0), (0, rows.shape[1] - len(columns))))
