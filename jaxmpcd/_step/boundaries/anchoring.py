"""Anchoring: a cut cell's rods enter the collision along the surface's easy axis, or nearer it."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from ..._model.geometry.anchoring import ANCHORINGS
from ..._model.geometry.geometry import TILTED, Geometry, Surface
from ..._model.geometry.placed import Placed
from ..._model.idle import is_used
from ..._model.material.transport import director_diffusivity
from ..._model.model import Model
from ..._numerics.grid import Grid
from ..._numerics.matrix import add_identity, inner, largest_eigenpair, matrix, outer, trace
from ..._numerics.sparse import where_needed
from ..._numerics.vector import Vector, dot, root, total, unit, where
from ..cells import Cells, PerCell, q_tensor
from .easy_axes import easy_axes


def anchor(
    model: Model, grid: Grid, cells: Cells, placed: Placed | None
) -> tuple[Vector, Bool[Array, " cells"]]:
    """Each cell's Q after anchoring, and which cells are anchored."""
    geometry = model.geometry
    assert cells.q is not None
    if not geometry.anchors:
        return cells.q, jnp.zeros(grid.cells, bool)
    surface = geometry.nearest(grid.centres(), placed)
    normal = geometry.normal(grid.centres(), placed)
    depth = cell_depth(normal)
    imposed, anchors = _easy_q(geometry, grid.centres(), cells.q, placed, surface, normal)
    anchored = (surface.distance < depth / 2) & anchors
    if geometry.solids or len(geometry.walls) > 1:  # a colloid moves, which evens it out

        def average(some: tuple, _: Array) -> tuple[Vector, None]:
            centres, q, middle, near = some
            own = placed and placed._replace(near=near)
            return _mean_over_fluid(geometry, centres, q, own, middle), None

        inputs = grid.centres(), cells.q, imposed, placed and placed.near
        imposed = where_needed(anchored & (surface.distance > -1), average, inputs, imposed)[0]
    if is_used(*(lengths := [anchoring.length for anchoring in geometry.anchorings])):
        length = jnp.stack([jnp.asarray(x, float) for x in lengths])[surface.part]
        imposed = _weaken(cells.q, imposed, _share_anchored(model, length, depth))
    return where(anchored, imposed, cells.q), anchored


def cell_depth(normal: Vector) -> PerCell:
    """A cell's extent along a normal."""
    return total(jnp.abs(n) for n in normal)


def _share_anchored(model: Model, length: PerCell, depth: PerCell) -> PerCell:
    """How far the rods go toward the easy axis, so that D ∂θ/∂ν = D (θ − θ_easy) / length.

    The fluid in cut cells is half their `depth` thick, and on average a third of a cell from the
    surface. Rods that are seldom redrawn cannot be anchored more strongly than by `least`.
    """
    least = 2 * director_diffusivity(model) * model.dt / (model.relaxation * jnp.maximum(depth, 1))
    return least / jnp.maximum(length + jnp.minimum(least, 1 / 3), least)


def _weaken(q: Vector, imposed: Vector, share: PerCell) -> Vector:
    """A blend of tensors, whose torque goes as sin 2Δθ, as Rapini and Papoular's does."""
    order = root(inner(q, q) * (len(q) - 1) / len(q))
    return q * (1 - share) + imposed * (share * (share + (1 - share) * order))


def _mean_over_fluid(
    geometry: Geometry, centres: Vector, q: Vector, placed: Placed | None, otherwise: Vector
) -> Vector:
    """Each rod follows the normal at its own place, which turns within a corner or a lobe."""
    share, offsets = geometry.solid_share(centres, placed)

    def add_sample(sums: tuple, sample: tuple) -> tuple[tuple, None]:
        solid, offset = sample
        point = centres + Vector(offset)
        surface = geometry.nearest(point, placed)
        normal = geometry.normal(point, placed)
        own, anchors = _easy_q(geometry, point, q, placed, surface, normal)
        weight = jnp.where(anchors, jnp.maximum(1 - solid * len(share), 0), 0)
        return (sums[0] + own * weight, sums[1] + weight), None

    # A little of the middle's value serves a cell whose samples all lie in the solid.
    first = otherwise * 1e-3, jnp.full_like(centres[0], 1e-3)
    summed, weight = jax.lax.scan(add_sample, first, (share, jnp.asarray(offsets.T, float)))[0]
    return summed / weight


def _easy_q(
    geometry: Geometry,
    point: Vector,
    q: Vector,
    placed: Placed | None,
    surface: Surface,
    normal: Vector,
) -> tuple[Vector, Bool[Array, " n"]]:
    """What the surface makes of the rods at these points, and where it anchors them at all."""
    is_plain = surface.anchoring == ANCHORINGS.index("none")
    imposed = _q_by_normal(geometry, q, surface, normal)
    if (found := easy_axes(geometry, point, placed, surface, normal)) is None:
        return imposed, ~is_plain
    axis, has_axis = found
    has_axis &= surface.anchoring != ANCHORINGS.index("homeotropic")  # a face of a Janus body
    heading = axis - normal * dot(axis, normal)
    tilted = unit(heading) * jnp.cos(surface.tilt) + normal * jnp.sin(surface.tilt)
    has_heading = dot(heading, heading) > 1e-6 * dot(axis, axis)
    own = where(is_plain, q_tensor(unit(axis)), where(has_heading, q_tensor(tilted), imposed))
    is_set = dot(axis, axis) > 0
    return where(is_set, own, imposed), jnp.where(has_axis, is_set, ~is_plain)


def planar_q(q: Vector, normal: Vector) -> Vector:
    """⟨uu⟩ projected on a surface. The small isotropic part serves when every rod is normal."""
    d = len(normal)
    uu, flatten = add_identity(q * (d - 1), 1 + 1e-2), add_identity(-outer(normal), 1)
    flat = matrix(d, lambda i, j: dot(flatten[i], uu @ flatten[j]))
    return add_identity(flat * (d / trace(flat)), -1) * (1 / (d - 1))


def _q_by_normal(geometry: Geometry, q: Vector, surface: Surface, normal: Vector) -> Vector:
    planar = planar_q(q, normal)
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
