"""Strong anchoring: a cut cell's rods enter the collision at a set angle to the surface."""

import jax.numpy as jnp
from jaxtyping import Array, Bool

from ..._model.geometry import TILTED
from ..._model.model import Model
from ..._model.nearby import ColloidSet
from ..._model.parts import ANCHORINGS
from ..._numerics.grid import Grid
from ..._numerics.matrix import add_identity, largest_eigenpair, matrix, outer, trace
from ..._numerics.vector import Vector, dot, total, where
from ..cells import Cells, PerCell, q_tensor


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
    if geometry.tilts:
        axis = _tilted_axis(cells.q, planar, normal, surface.tilt)
        imposed = where(surface.anchoring == TILTED, q_tensor(axis), imposed)
    return where(anchored, imposed, cells.q), anchored


def _tilted_axis(q: Vector, planar: Vector, normal: Vector, tilt: PerCell) -> Vector:
    """In 3D the angle gives a cone, on which this is the axis nearest to the rods."""
    if len(normal) == 2:
        return Vector([normal[1], -normal[0]]) * jnp.cos(tilt) + normal * jnp.sin(tilt)
    along = largest_eigenpair(planar)[1]
    rise = jnp.where(dot(along, q @ normal) * jnp.sin(2 * tilt) < 0, -1, 1) * jnp.sin(tilt)
    return along * jnp.cos(tilt) + normal * rise
