"""Active polymers: each bead kicks the fluid of its cell along the chain, outward or inward."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from ..._model.inclusions.groups import block_signs, per_bead, spans
from ..._model.model import Model
from ..._model.state import Chains
from ..._numerics.counting import counts, stable_order
from ..._numerics.grid import Grid
from ..._numerics.sites import Sites
from ..._numerics.sparse import where_needed
from ..._numerics.vector import Vector, dot, unit
from ..cells import Cells

# By dimension, the most beads of diameter 1 that a cell can hold. Of more, these act for all.
_MOST_BEADS = {2: 4, 3: 8}


class Dipoles(NamedTuple):
    """The beads in the order of their cells."""

    first: Int[Array, " cells"]
    beads: Int[Array, " cells"]
    tangent: Vector
    midplane: Float[Array, " beads"]
    impulse: Float[Array, " beads"]  # on each particle

    def kick(self, cell: Int[Array, " n"], offset: Vector) -> Vector:
        """(d dt / N) κ t of each bead. The Andersen correction later removes its net force."""

        def from_beads(some: tuple, _: Array) -> tuple[Vector, None]:
            cell, offset = some
            rank = jnp.arange(_MOST_BEADS[len(offset)], dtype=jnp.int32)[:, None]
            bead, count = self.first[cell][None] + rank, self.beads[cell][None]
            tangent, midplane, impulse = jax.tree.map(lambda x: x[bead], self[2:])
            is_ahead = dot(Vector(x[None] for x in offset), tangent) > midplane
            weight = (rank < count) * jnp.maximum(count / len(rank), 1).astype(impulse.dtype)
            kick = tangent * (jnp.where(is_ahead, impulse, -impulse) * weight)
            return Vector(x.sum(0) for x in kick), None

        return where_needed(self.beads[cell] > 0, from_beads, (cell, offset), offset * 0)[0]


def find_dipoles(model: Model, grid: Grid, chains: Chains | None, cells: Cells) -> Dipoles | None:
    groups = model.polymers
    if chains is None or all(group.dipole is None for group in groups):
        return None
    bonds = unit(chains.bonds(model.geometry.domain)) * jnp.asarray(spans(groups, 2), float)
    tangent = unit(Vector(jnp.pad(x, (1, 0)) + jnp.pad(x, (0, 1)) for x in bonds))
    sites, signs = Sites.of(grid, Vector(chains.position)), block_signs(groups)
    impulse = per_bead(groups, "dipole") * jnp.asarray(signs, float) * model.dt
    impulse = impulse / jnp.maximum(sites.read(cells.population), 1)
    midplane = dot(sites.read(cells.centre), tangent)
    cell = jnp.where(sites.inside & (signs != 0), sites.cell, grid.cells)
    count, order = counts(cell, grid.cells + 1)[:-1], stable_order(cell, grid.cells + 1)
    in_order = jax.tree.map(lambda x: x[order], (tangent, midplane, impulse))
    return Dipoles(jnp.cumsum(count, dtype=np.int32) - count, count, *in_order)
