"""Where the colloids' surfaces cut the plane that pictures show, by marching squares."""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ..._model.geometry.anchoring import ANCHORINGS, Anchoring
from ..._model.geometry.geometry import TILTED, Geometry
from ..._model.geometry.placed import Placed
from ..._numerics.vector import Vector, where

_NODES_FOR_A_SPHERE = 11


def outline_sizes(geometry: Geometry) -> tuple[int, int]:
    """The nodes across a body, and the segments that there is room for."""
    if not geometry.lattices:
        return _NODES_FOR_A_SPHERE, 4 * _NODES_FOR_A_SPHERE
    d = len(geometry.domain.size)
    nodes = min(max(max(own.counts) for own in geometry.lattices) // (4 - d), 96)
    # How much more surface a body has than a box of its size
    folds = max(
        own.points / sum(3 * math.prod(own.counts) / n / 2 ** (d - 1) for n in own.counts)
        for own in geometry.lattices
    )
    return nodes, 8 * math.ceil(nodes * max(folds, 0.75))


def trace_outlines(
    geometry: Geometry, placed: Placed
) -> tuple[Float[Array, "colloids segments 2 2"], Float[Array, "colloids segments"]]:
    """The ends of each segment from the body's centre, and the anchoring there."""
    placed, (nodes, room) = jax.lax.stop_gradient(placed), outline_sizes(geometry)
    index = jnp.arange(len(placed.radius), dtype=jnp.int32)
    pose, ticks = placed.pose(index[:, None, None]), jnp.linspace(-1.02, 1.02, nodes)
    x, y = pose.radius * ticks[None, :, None], pose.radius * ticks[None, None]
    x, y = jnp.broadcast_arrays(x, y)
    height = [jnp.full_like(x, n // 2 + 0.5) for n in geometry.domain.size[2:]]
    point = Vector([x + pose.centre[0], y + pose.centre[1], *height])
    distance = placed.distance(pose, point, geometry.domain)
    ends, is_real = _march(distance, Vector([x, y]))
    chosen = jax.vmap(lambda flags: jnp.flatnonzero(flags, size=room, fill_value=-1))(is_real)
    ends = jnp.take_along_axis(ends, chosen[..., None, None], 1)
    ends = jnp.where(chosen[..., None, None] >= 0, ends, 0)

    middle = Vector(jnp.moveaxis(ends.mean(2), 2, 0))
    depth = pose.arm(point, geometry.domain).parts[2:]
    arm = Vector([*middle, *(z[:, 0, :1] for z in depth)])
    codes = ([_face_code(own._anchorings[0], face) for own in geometry.colloids] for face in (0, 1))
    front, back = (jnp.array(own, float)[:, None] for own in codes)
    return ends, jnp.where(placed.to_body(index[:, None], arm)[0] > 0, front, back)


def _face_code(anchoring: Anchoring, face: int) -> int:
    kind = anchoring.faces[face]
    if not isinstance(kind, str) or (kind == "none" and anchoring.easy_axis is not None):
        return TILTED
    return ANCHORINGS.index(kind)


def _march(
    distance: Float[Array, "k n n"], node: Vector
) -> tuple[Float[Array, "k m 2 2"], Bool[Array, "k m"]]:
    """A segment for each side of each square, if it is real. They run anticlockwise."""
    low, high = slice(None, -1), slice(1, None)
    corners = [
        jax.tree.map(lambda x, i=i, j=j: x[:, i, j].reshape(len(x), -1), (distance, node))
        for i, j in ((low, low), (high, low), (high, high), (low, high))
    ]
    leaves, enters, crossings = [], [], []
    for (a, start), (b, end) in zip(corners, [*corners[1:], corners[0]]):
        leaves.append((a < 0) & (b >= 0))
        enters.append((a >= 0) & (b < 0))
        crossings.append(start + (end - start) * (a / jnp.where(a == b, 1, a - b)))
    segments = []
    for side in range(4):
        end = crossings[(side + 3) % 4]
        for later in (side + 2) % 4, (side + 1) % 4:
            end = where(enters[later], crossings[later], end)
        segments.append(jnp.stack([crossings[side].stack(2), end.stack(2)], 2))
    return jnp.concatenate(segments, 1), jnp.concatenate(leaves, 1)
