"""The box, and the lattice of unit cells that bins the particles."""

import dataclasses
import math

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray, PyTree

from .blocks import Block
from .fusion import materialise
from .noise import draw_uniforms
from .particles import is_real
from .tables import Table
from .vector import Vector


@dataclasses.dataclass(frozen=True)
class Domain:
    """The box [0, size), periodic along every axis that has no walls."""

    size: tuple[int, ...]
    periodic: tuple[bool, ...]

    def wrap(self, point: Vector) -> Vector:
        def wrap_axis(x: Array, length: int) -> Array:
            x = x - length * jnp.floor(x * (1 / length))
            return jnp.where((x < 0) | (x >= length), 0, x)  # rounding can reach either edge

        axes = zip(point, self.size, self.periodic)
        return Vector(wrap_axis(x, length) if wraps else x for x, length, wraps in axes)

    def separation(self, point: Vector, origin: Vector) -> Vector:
        """point − origin, to the nearest periodic image."""
        axes = zip(point - origin, self.size, self.periodic)
        return Vector(x - n * jnp.floor(x * (1 / n) + 0.5) if wraps else x for x, n, wraps in axes)


class Grid(eqx.Module):
    """Cells of side one, whose corners lie at whole numbers minus `shift`.

    If the devices along `axis_name` share the particles, each of them holds every cell.
    """

    shift: Vector
    shape: tuple[int, ...] = eqx.field(static=True)
    periodic: tuple[bool, ...] = eqx.field(static=True)
    axis_name: str | None = eqx.field(static=True, default=None)
    has_fillers: bool = eqx.field(static=True, default=False, kw_only=True)  # even on one device

    @property
    def cells(self) -> int:
        return math.prod(self.shape)

    def locate(self, position: Vector) -> tuple[Int[Array, " n"], Vector]:
        """Each particle's cell, and its offset from that cell's centre.

        With offsets, a cell that straddles the periodic edge is like any other.
        """
        point = position + self.shift
        corner = Vector(jnp.floor(x) for x in point)
        cell = jnp.int32(0)
        for i, n in zip(self._places(corner), self.shape):
            # Written so that NaN, too, lands in range.
            cell = cell * n + jnp.where(i > 0, jnp.where(i < n, i, n - 1), 0).astype(jnp.int32)
        return materialise(cell), point - corner - 0.5

    def holds(self, position: Vector) -> Bool[Array, " n"]:
        places = self._places(Vector(jnp.floor(x) for x in position + self.shift))
        return jnp.stack([(i >= 0) & (i < n) for i, n in zip(places, self.shape)]).all(0)

    def _places(self, corner: Vector) -> list[Array]:
        axes = zip(corner, self.shape, self.periodic)
        return [wrap_index(i, n) if wraps else i for i, n, wraps in axes]

    def corners(self) -> Vector:
        """Each cell's place in the box, in whole numbers."""
        return Vector(i.ravel() for i in jnp.indices(self.shape, jnp.int32, sparse=False))

    def centres(self) -> Vector:
        return Vector(i.astype(self.shift[0].dtype) + 0.5 for i in self.corners()) - self.shift

    def resample(self, maps: PyTree[Float[Array, "*size"]]) -> PyTree[Float[Array, " cells"]]:
        """Maps on the box's fixed cells, averaged over each of these. Numbers stay as they are."""

        def average(values: Array) -> Array:
            for axis, shift in enumerate(self.shift):
                covered = self._covered(values, axis)
                lower = lax.slice_in_dim(covered, 0, -1, axis=axis)
                upper = lax.slice_in_dim(covered, 1, None, axis=axis)
                values = upper + (lower - upper) * shift
            return values.ravel()

        return jax.tree.map(lambda x: materialise(average(x)) if x.ndim else x, maps)

    def _covered(self, values: Array, axis: int) -> Array:
        """The layers of fixed cells that ours overlap along an axis, which are one more."""
        wraps = self.periodic[axis]
        widths = [(1, int(not wraps)) if a == axis else (0, 0) for a in range(values.ndim)]
        return jnp.pad(values, widths, "wrap" if wraps else "edge")

    def labels(self) -> Int[Array, " cells"]:
        """A number for each cell, on which all devices agree."""
        return jnp.arange(self.cells, dtype=jnp.int32)

    def owned(self) -> Bool[Array, " cells"]:
        """The cells that this device answers for, so that a sum over devices has each once."""
        return jnp.full(self.cells, self.axis_name is None or lax.axis_index(self.axis_name) == 0)

    def sum_over_devices(self, values: PyTree) -> PyTree:
        return values if self.axis_name is None else lax.psum(values, self.axis_name)

    def broadcast_from_first(self, values: PyTree) -> PyTree:
        """The first device's, for values that each has worked out with its own rounding."""
        if self.axis_name is None:
            return values
        first = lax.axis_index(self.axis_name) == 0
        shared = self.sum_over_devices(jax.tree.map(lambda x: jnp.where(first, x, 0), values))
        return jax.tree.map(lambda new, old: new.astype(old.dtype), shared, values)

    def sum_by_cell(self, block: Block, cell: Int[Array, " n"], values: PyTree) -> Table:
        """Sum the values of a block's particles into their cells."""
        real = is_real(block.identity) if self.has_fillers or self.axis_name else None
        return Table.of_sums(block.apply_weights(values), cell, self.cells, real)

    def reduce_sums(self, tally: Table) -> PyTree[Float[Array, " cells"]]:
        """This device's sums, with what the others' particles add to them."""
        return self.sum_over_devices(tally).read()


def wrap_index(index: Array, length: int) -> Array:
    """Bring an index that is at most one period out of range back into it."""
    return jnp.where(index >= length, index - length, jnp.where(index < 0, index + length, index))


def fixed_grid(domain: Domain, axis_name: str | None = None, has_fillers: bool = False) -> Grid:
    shift = Vector(jnp.zeros(len(domain.size)))
    return Grid(shift, domain.size, domain.periodic, axis_name, has_fillers=has_fillers)


def shift_grid(
    domain: Domain, key: PRNGKeyArray, axis_name: str | None = None, has_fillers: bool = False
) -> Grid:
    """A grid at a fresh random shift, without which the fluid is not Galilean invariant."""
    shift = materialise(Vector(draw_uniforms(key, len(domain.size))))
    shape = tuple(n + (not wraps) for n, wraps in zip(domain.size, domain.periodic))
    return Grid(shift, shape, domain.periodic, axis_name, has_fillers=has_fillers)
