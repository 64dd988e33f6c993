"""How a box is cut: the static sizes, and where the cuts lie for the particles as they are."""

import dataclasses
import math
from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PyTree

from ..fusion import materialise
from ..grid import Domain
from ..particles import is_real

# Thinner slabs would be mostly halo.
_THINNEST = 16
_SAMPLES = 512


class Cuts(NamedTuple):
    """This device's slab, in columns of cells."""

    start: Int[Array, ""]
    width: Int[Array, ""]
    hold: Bool[Array, ""]  # whether every device's slab and halos hold its particles


@dataclasses.dataclass(frozen=True)
class Split:
    axis_name: str
    devices: int
    axis: int
    length: int  # the columns of the shifted grid
    ring: bool
    margin: int  # how far a particle may stray from its slab
    widest: int
    reach: int  # how far away the cells lie whose sums a particle's update reads

    @classmethod
    def of(
        cls, domain: Domain, axis_name: str, devices: int, fluid: float, reach: int
    ) -> Self | None:
        """Along the longest axis, or None if the box is too small. `fluid` is its open share."""
        axis = domain.size.index(max(domain.size))
        ring, side = domain.periodic[axis], domain.size[axis]
        mean = side / devices
        margin = min(int(mean) // 4, 12)
        # A slab is wider where the fluid is dilute, or the box part solid.
        widest = math.ceil((mean + min(mean, side / 16)) / min(fluid, 1) ** 2)
        if devices == 1 or mean < _THINNEST or widest + 2 * (margin + reach) > 1.5 * side:
            return None
        widest = min(widest, side - 2 * (margin + reach))
        split = cls(axis_name, devices, axis, side + (not ring), ring, margin, widest, reach)
        return split if widest >= 1.1 * mean else None

    @property
    def halo(self) -> int:
        return self.margin + self.reach

    @property
    def strip(self) -> int:
        """The columns that go to a neighbour."""
        return self.halo + self.margin

    def pass_along(self, values: PyTree, way: int) -> PyTree:
        """Those of the neighbour below (`way` = 1) or above (−1). Beyond a wall, zeros."""
        pairs = [(i, i + way) for i in range(self.devices)]
        pairs = [(i, j % self.devices) for i, j in pairs if self.ring or 0 <= j < self.devices]
        return lax.ppermute(values, self.axis_name, pairs)

    def nearest(self, columns: Array) -> Array:
        """A difference of columns, the short way round."""
        if not self.ring:
            return columns
        return columns - self.length * jnp.floor(columns * (1 / self.length) + 0.5)

    def columns(self, position: Float[Array, "d n"]) -> Float[Array, " n"]:
        """Each particle's column, counted on past a periodic edge that its slab straddles."""
        along = lax.stop_gradient(position[self.axis])
        if not self.ring:
            return jnp.floor(along)
        turn = 2 * jnp.pi / self.length
        angle = along[:: max(len(along) // _SAMPLES, 1) | 1] * turn
        middle = materialise(
            jnp.rint(jnp.arctan2(jnp.sin(angle).sum(), jnp.cos(angle).sum()) / turn)
        )
        return middle + self.nearest(jnp.floor(along) - middle)

    def cuts(self, particles: dict) -> Cuts:
        """Each cut lies in the middle of the columns that two neighbours' particles share."""
        column = self.columns(particles["position"])
        # Fillers are among the last few, and anywhere in the box.
        few = slice(-min(self.devices, len(column)), None)
        column = column.at[few].set(
            jnp.where(is_real(particles["identity"][few]), column[few], column[0])
        )
        # The grid's shift can take a particle one column up.
        extent = jnp.stack([column.min(), column.max() + 2]).astype(jnp.int32)
        low, end = lax.all_gather(extent, self.axis_name).T
        overlap = self.nearest((jnp.roll(end, 1) - low).astype(float)).astype(jnp.int32)
        start, stop = low + overlap // 2, end - jnp.roll(overlap - overlap // 2, -1)
        if not self.ring:
            start, stop = start.at[0].set(0), stop.at[-1].set(self.length)
        width = stop - start
        near = (low >= start - self.margin) & (end <= stop + self.margin)
        # A thinner slab would let its two neighbours meet.
        hold = (near & (width >= self.strip) & (width <= self.widest)).all()
        me = lax.axis_index(self.axis_name)
        return Cuts(start[me], width[me], hold & (width.sum() == self.length))
