"""Traffic between particles and cells: sums one way, look-ups the other."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PyTree

from .fusion import materialise, materialise_gradient, on_cpu
from .sums import sum_by_index

# A row of eight floats is one vector instruction, so eight sums cost about as much as two.
_WIDTH = 8


class Table(eqx.Module):
    """A pytree of sums over each cell, packed so that a cell's values are adjacent in memory."""

    rows: tuple[Float[Array, "cells _width"], ...]
    layout: Any = eqx.field(static=True)

    @classmethod
    def of_sums(
        cls,
        values: PyTree[Float[Array, " n"]],
        cell: Int[Array, " n"],
        cells: int,
        counted: Bool[Array, " n"] | None = None,
    ) -> "Table":
        """Sum the values of particles into their cells."""
        groups, layout = _in_groups(values)
        each = materialise([_interleave(group) for group in groups])
        if not on_cpu():  # there each entry costs an addition, and so would the padding
            each = [rows[:, : len(group)] for rows, group in zip(each, groups)]
        index = cell if counted is None else materialise(jnp.where(counted, cell, cells))
        mode = "promise_in_bounds" if counted is None else "drop"
        sums = [sum_by_index(rows, index, cells, mode) for rows in each]
        return cls(tuple(sums), layout)

    def read(self) -> PyTree[Float[Array, " cells"]]:
        columns = [column for rows in self.rows for column in jnp.unstack(rows, axis=1)]
        return _as_tree(self.layout, columns)


class LookUp(eqx.Module):
    """A pytree of values for each cell, laid out for particles to read."""

    rows: tuple[Float[Array, "cells _width"], ...]
    # On a CPU, XLA would copy a row entry by entry, while a column is read within the loop that
    # needs it. Tangents use the rows, whose transpose is one sum for eight.
    columns: list[list[Float[Array, " cells"]]] | None
    layout: Any = eqx.field(static=True)

    @classmethod
    def of(cls, values: PyTree[Float[Array, " cells"]]) -> "LookUp":
        groups, layout = _in_groups(values)
        groups = [list(jnp.broadcast_arrays(*group)) for group in groups]
        rows = tuple(materialise(_as_rows(group)) for group in groups)
        return cls(rows, lax.stop_gradient(groups) if on_cpu() else None, layout)

    def at(self, cell: Int[Array, " n"]) -> PyTree[Float[Array, " n"]]:
        """Each particle's cell's. Give `materialise` those that several loops will read."""
        columns = [
            column
            for i, rows in enumerate(self.rows)
            for column in _look_up(rows, self.columns[i] if self.columns else None, cell)
        ]
        return _as_tree(self.layout, columns)


def _in_groups(values: PyTree) -> tuple[list[list[Array]], Any]:
    columns, layout = jax.tree.flatten(materialise(values))
    return [columns[i : i + _WIDTH] for i in range(0, len(columns), _WIDTH)], layout


def _as_tree(layout: Any, columns: list[Array]) -> PyTree:
    return materialise_gradient(jax.tree.unflatten(layout, columns[: layout.num_leaves]))


def gather(rows: Float[Array, "rows *width"], index: Int[Array, " n"]) -> Float[Array, "n *width"]:
    # XLA clamps each index all the same, and an unsigned one only from above.
    return rows.at[index.astype(jnp.uint32)].get(mode="promise_in_bounds")


@jax.custom_jvp
def _look_up(rows: Array, columns: list[Array] | None, index: Int[Array, " n"]) -> list[Array]:
    if columns is None:
        return list(jnp.unstack(gather(rows, index), axis=1))
    return [gather(column, index) for column in columns]


@_look_up.defjvp
def _look_up_jvp(primals: tuple, tangents: tuple) -> tuple[list, list]:
    # Without `materialise`, the transpose adds straight into the table's cotangent.
    found = _look_up(*primals)
    return found, list(jnp.unstack(gather(tangents[0], primals[2]), axis=1))[: len(found)]


@jax.custom_jvp
def _interleave(columns: list[Float[Array, " n"]]) -> Float[Array, "n width"]:
    # Selecting by lane vectorises; `jnp.stack` on the last axis is three times slower.
    lane = np.arange(_width(columns))[None]
    rows = jnp.zeros((1, 1), columns[0].dtype)
    for i, column in enumerate(columns):
        rows = jnp.where(lane == i, column[:, None], rows)
    return rows


@_interleave.defjvp
def _interleave_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    # The transpose of a stack is a slice, where that of the selects would be masked sums.
    return _interleave(*primals), _as_rows(*tangents)


def _as_rows(columns: list[Float[Array, " n"]]) -> Float[Array, "n width"]:
    return jnp.pad(jnp.stack(columns, 1), ((0, 0), (0, _width(columns) - len(columns))))


def _width(columns: list) -> int:
    return _WIDTH if len(columns) > _WIDTH // 2 else _WIDTH // 2
