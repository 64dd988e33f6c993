"""Strong anchoring: a cut cell's rods enter the collision at a set angle to the surface."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from ..._model.geometry.geometry import TILTED, Geometry, Surface
from ..._model.geometry.nearby import ColloidSet
from ..._model.geometry.parts import ANCHORINGS
from ..._model.model import Model
from ..._numerics.grid import Grid
from ..._numerics.matrix import add_identity, largest_eigenpair, matrix, outer, trace
from ..._numerics.sparse import where_needed
from ..._numerics.vector import Vector, dot, total, where
from ..cells import Cells, PerCell, q_tensor


def anchor(
    model: Model, grid: Grid, cells: Cells, spheres: ColloidSet | None
) -> tuple[Vector, Bool[Array, " cells"]]:
    """Each cell's Q after anchoring, and which cells are anchored."""
    geometry = model.geometry
    assert cells.q is not None
    if not geometry.anchors:
        return cells.q, jnp.zeros(grid.cells, bool)
    surface = geometry.nearest(grid.centres(), spheres)
    normal = geometry.normal(grid.centres(), spheres)
    cut = surface.distance < total(jnp.abs(n) for n in normal) / 2
    anchored = cut & (surface.anchoring != ANCHORINGS.index("none"))
    imposed = _easy_q(geometry, cells.q, surface, normal)
    if geometry.solids or len(geometry.walls) > 1:  # a colloid is too round for this to matter

        def average(some: tuple, _: Array) -> tuple[Vector, None]:
            centres, q, middle, near = some
            own = spheres and spheres._replace(near=near)
            return _mean_over_fluid(geometry, centres, q, own, middle), None

        inputs = grid.centres(), cells.q, imposed, spheres and spheres.near
        imposed = where_needed(anchored & (surface.distance > -1), average, inputs, imposed)[0]
    return where(anchored, imposed, cells.q), anchored


def _mean_over_fluid(
    geometry: Geometry, centres: Vector, q: Vector, spheres: ColloidSet | None, otherwise: Vector
) -> Vector:
    """Each rod follows the normal at its own place, which turns within a corner or a lobe."""
    share, offsets = geometry.solid_share(centres, spheres)

    def add_sample(sums: tuple, sample: tuple) -> tuple[tuple, None]:
        solid, offset = sample
        point = centres + Vector(offset)
        surface = geometry.nearest(point, spheres)
        anchors = surface.anchoring != ANCHORINGS.index("none")
        weight = jnp.where(anchors, jnp.maximum(1 - solid * len(share), 0), 0)
        own = _easy_q(geometry, q, surface, geometry.normal(point, spheres))
        return (sums[0] + own * weight, sums[1] + weight), None

    # A little of the middle's value serves a cell whose samples all lie in the solid.
    first = otherwise * 1e-3, jnp.full_like(centres[0], 1e-3)
    summed, weight = jax.lax.scan(add_sample, first, (share, jnp.asarray(offsets.T, float)))[0]
    return summed / weight


def _easy_q(geometry: Geometry, q: Vector, surface: Surface, normal: Vector) -> Vector:
    """What a surface with this normal makes of the rods."""
    d = len(normal)
    # ⟨uu⟩ projected on the surface. The small isotropic part serves when every rod is normal.
    uu, flatten = add_identity(q * (d - 1), 1 + 1e-2), add_identity(-outer(normal), 1)
    flat = matrix(d, lambda i, j: dot(flatten[i], uu @ flatten[j]))
    planar = add_identity(flat * (d / trace(flat)), -1) * (1 / (d - 1))
    imposed = where(surface.anchoring == ANCHORINGS.index("planar"), planar, q_tensor(normal))
    if not geometry.tilts:
        return imposed
    tilted = q_tensor(_tilted_axis(q, planar, normal, surface.tilt))
    return where(surface.anchoring == TILTED, tilted, imposed)


def _tilted_axis(q: Vector, planar: Vector, normal: Vector, tilt: PerCell) -> Vector:
    """In 3D the angle gives a cone, on which this is the axis nearest to the rods."""
    if len(normal) == 2:
        return Vector([normal[1], -normal[0]]) * jnp.cos(tilt) + normal * jnp.sin(tilt)
    along = largest_eigenpair(planar)[1]
    rise = jnp.where(dot(along, q @ normal) * jnp.sin(2 * tilt) < 0, -1, 1) * jnp.sin(tilt)
    return along * jnp.cos(tilt) + normal * rise
