"""Traffic between particles and cells: sums one way, look-ups the other."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Complex, Float, Int, PyTree

from .fusion import materialise, materialise_gradient, on_cpu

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
        each = cls(*_pack(values, _interleave))
        index = cell if counted is None else materialise(lambda: jnp.where(counted, cell, cells))
        mode = "promise_in_bounds" if counted is None else "drop"
        sums = [jax.ops.segment_sum(rows, index, cells, mode=mode) for rows in each.rows]
        return cls(tuple(sums), each.layout)

    def read(self) -> PyTree[Float[Array, " cells"]]:
        columns = [column for rows in self.rows for column in jnp.unstack(rows, axis=1)]
        return jax.tree.unflatten(self.layout, columns[: self.layout.num_leaves])


class LookUp(eqx.Module):
    """A pytree of values for each cell, laid out for particles to read."""

    rows: tuple[Float[Array, "cells _width"], ...]
    # XLA copies a row entry by entry, and parting its columns again is slow. So values come two at
    # a time, as complex numbers. Tangents use the rows, whose transpose is one sum for eight.
    pairs: list[list[Complex[Array, " cells"]]] | None
    layout: Any = eqx.field(static=True)

    @classmethod
    def of(cls, values: PyTree[Float[Array, " cells"]]) -> "LookUp":
        rows, layout = _pack(values, lambda columns: jnp.stack(jnp.broadcast_arrays(*columns), 1))
        pairs = materialise(lambda: [_pair_columns(lax.stop_gradient(own)) for own in rows])
        return cls(rows, pairs if on_cpu() else None, layout)

    def at(self, cell: Int[Array, " n"]) -> PyTree[Float[Array, " n"]]:
        """Each particle's cell's."""
        columns = [
            column
            for i, rows in enumerate(self.rows)
            for column in _look_up(rows, self.pairs[i] if self.pairs else None, cell)
        ]
        return materialise_gradient(jax.tree.unflatten(self.layout, columns))


def _pack(values: PyTree, pack: Callable[[list[Array]], Array]) -> tuple[tuple[Array, ...], Any]:
    columns, layout = jax.tree.flatten(materialise(lambda: values))
    groups = [columns[i : i + _WIDTH] for i in range(0, len(columns), _WIDTH)]
    return materialise(lambda: tuple(map(pack, groups))), layout


def _pair_columns(rows: Float[Array, "cells width"]) -> list[Complex[Array, " cells"]]:
    last = rows.shape[1] - 1
    return [lax.complex(rows[:, i], rows[:, min(i + 1, last)]) for i in range(0, last + 1, 2)]


def gather(rows: Float[Array, "rows *width"], index: Int[Array, " n"]) -> Float[Array, "n *width"]:
    return rows.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


@jax.custom_jvp
def _look_up(rows: Array, pairs: list[Array] | None, index: Int[Array, " n"]) -> list[Array]:
    if pairs is None:
        return list(jnp.unstack(gather(rows, index), axis=1))
    found = materialise(lambda: [gather(pair, index) for pair in pairs])
    return [part for pair in found for part in (pair.real, pair.imag)][: rows.shape[1]]


@_look_up.defjvp
def _look_up_jvp(primals: tuple, tangents: tuple) -> tuple[list, list]:
    # Without `materialise`, the transpose adds straight into the table's cotangent.
    return _look_up(*primals), list(jnp.unstack(gather(tangents[0], primals[2]), axis=1))


@jax.custom_jvp
def _interleave(columns: list[Float[Array, " n"]]) -> Float[Array, "n width"]:
    # Selecting by lane vectorises; `jnp.stack` on the last axis is three times slower.
    lane = np.arange(_WIDTH if len(columns) > _WIDTH // 2 else _WIDTH // 2)[None]
    rows = jnp.zeros((1, 1), columns[0].dtype)
    for i, column in enumerate(columns):
        rows = jnp.where(lane == i, column[:, None], rows)
    return rows


@_interleave.defjvp
def _interleave_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    # The transpose of a stack is a slice, where that of the selects would be masked sums.
    rows, (columns,) = _interleave(*primals), tangents
    return rows, jnp.pad(jnp.stack(columns, 1), ((0, 0), (0, rows.shape[1] - len(columns))))
