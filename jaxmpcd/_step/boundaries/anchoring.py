"""Strong anchoring: a cut cell's rods enter the collision normal or tangent to the surface."""

import jax.numpy as jnp
from jaxtyping import Array, Bool

from ..._model.model import Model
from ..._model.nearby import ColloidSet
from ..._model.parts import ANCHORINGS
from ..._numerics.grid import Grid
from ..._numerics.matrix import add_identity, matrix, outer, trace
from ..._numerics.vector import Vector, dot, total, where
from ..moments import Cells, q_tensor


def anchor(
    model: Model, grid: Grid, cells: Cells, spheres: ColloidSet | None
) -> tuple[Vector, Bool[Array, " cells"]]:
    """Each cell's Q after anchoring, and which cells are anchored."""
    geometry, d = model.geometry, model.dimension
    assert cells.q is not None
    if not geometry.anchors:
        return cells.q, jnp.zeros(grid.cells, bool)
    surface = geometry.nearest(grid.centres(), spheres)
    normal = geometry.normal(grid.centres(), spheres)
    cut = surface.distance < total(jnp.abs(n) for n in normal) / 2
    anchored = cut & (surface.anchoring != ANCHORINGS.index("none"))

    # ⟨uu⟩ projected on the surface. The small isotropic part serves when every rod is normal.
    uu, flatten = add_identity(cells.q * (d - 1), 1 + 1e-2), add_identity(-outer(normal), 1)
    flat = matrix(d, lambda i, j: dot(flatten[i], uu @ flatten[j]))
    planar = add_identity(flat * (d / trace(flat)), -1) * (1 / (d - 1))
    imposed = where(surface.anchoring == ANCHORINGS.index("planar"), planar, q_tensor(normal))
    return where(anchored, imposed, cells.q), anchored
