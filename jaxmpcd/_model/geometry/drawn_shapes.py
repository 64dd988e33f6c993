"""Shapes that are drawn: as a polygon, or as a picture. In 3D a drawing is endless along z."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from ..._errors import InputError
from ..._numerics.grid import Domain
from ..._numerics.interpolation import interpolate
from ..._numerics.vector import Scalars, Vector, cross, dot, norm, root, unit, where
from .. import checks
from ..checks import Part, is_traced
from ..declarations import Number, OptionalNumber, number, other, vector, whole
from .shapes import Bounds, Shape, box_distance

_MOST_VERTICES = 2000
# By its axes, the fewest and the most nodes along the longest side of a picture's distances
_NODES = {2: (256, 2048), 3: (64, 192)}


class Polygon(Part, Shape):
    """A polygon, which need not be convex. In 3D it is a prism that is endless along z.

    One that crosses a periodic box should reach a little beyond both faces. As a solid it costs
    time for each vertex, so draw one of hundreds as a `Mask`.

    Args:
        vertices: The (x, y) of its corners in cells, in their order round it, either way.
        centre: If it is given, the vertices are counted from there.
        symmetry: The vertices are repeated so many times round the centre. So a gear needs those of
            one tooth alone, and each of their numbers shapes every tooth. Default: 1.

    Examples:
        >>> wedge = jaxmpcd.Polygon([(4, 4), (12, 4), (4, 9)])
        >>> gear = jaxmpcd.Polygon([(4, 0), (6, 1)], symmetry=8)
    """

    _owner = "A polygon's "
    vertices: Number = other()
    _: dataclasses.KW_ONLY
    centre: OptionalNumber = vector(None)
    symmetry: int = whole(1)

    def __post_init__(self) -> None:
        self._set(vertices=checks.as_number("A polygon's vertices", self.vertices, ndim=2))
        super().__post_init__()

    def _check(self) -> None:
        count, components = self.vertices.shape
        if components != 2 or not 3 <= count * self.symmetry <= _MOST_VERTICES:
            raise InputError(f"A polygon needs from 3 to {_MOST_VERTICES} vertices, each (x, y).")
        if is_traced(self.vertices):
            return
        with jax.core.eval_context():
            x, y = np.asarray(self._corners().stack(), float)
        corners = x + 1j * y
        edges = np.roll(corners, -1) - corners
        side = ((corners[None] - corners[:, None]) * edges[:, None].conj()).imag
        straddles = side * np.roll(side, -1, 1) < -1e-8
        if (crossed := np.argwhere(straddles & straddles.T)).size:
            raise InputError(
                f"A polygon's edges cross, after its vertices {crossed[0, 0]} and {crossed[0, 1]}. "
                "List the vertices in their order round it."
            )
        if abs((corners.conj() * edges).imag.sum()) < 1e-6:
            raise InputError("A polygon's vertices lie on one line.")

    def _corners(self) -> Vector:
        """From the centre."""
        angle = 2 * np.pi / self.symmetry * np.arange(self.symmetry)[:, None]
        cosine, sine = (jnp.asarray(f(angle), float) for f in (np.cos, np.sin))
        x, y = self.vertices.T[:, None]
        return Vector([(x * cosine - y * sine).ravel(), (x * sine + y * cosine).ravel()])

    def _bounds(self, dimension: int) -> Bounds:
        corners = self._corners().stack(1)
        corners = corners if self.centre is None else corners + self.centre[None, :2]
        return _endless_along_z((corners.min(0), corners.max(0)), dimension)

    def distance(self, point: Vector, domain: Domain) -> Scalars:
        corners, middle = self._corners(), jnp.add(*self._bounds(2)) / 2
        offset = domain.separation(point, Vector([*middle, 0.0][: len(point)]))
        point = Vector(offset.parts[:2]) + Vector(middle)
        point = point if self.centre is None else point - Vector(self.centre[:2])
        ends = Vector(jnp.roll(x, -1) for x in corners)
        nearest, is_inside = _survey_edges(*jax.lax.stop_gradient((point, corners, ends)))

        start, end = (Vector(x[nearest] for x in own) for own in (corners, ends))
        along = _share_along(point, start, end)
        # Beside an edge this has the edge's normal even at no distance, which a root has not.
        beside = cross(point - start, unit(end - start))[0] * jnp.sign(
            cross(corners, ends)[0].sum()
        )
        to_corner = norm(point - where(along < 0.5, start, end))
        return jnp.where(
            (along > 0) & (along < 1), beside, jnp.where(is_inside, -to_corner, to_corner)
        )


def _share_along(point: Vector, start: Vector, end: Vector) -> Scalars:
    edge = end - start
    return dot(point - start, edge) * (1 / jnp.maximum(dot(edge, edge), 1e-12))


def _survey_edges(point: Vector, starts: Vector, ends: Vector) -> tuple[Array, Array]:
    """The nearest edge, and whether a ray from the point crosses an odd number of them."""

    def visit(found: tuple, edge: tuple) -> tuple[tuple, None]:
        (best, is_inside), (index, start, end) = found, edge
        miss = point - start - (end - start) * jnp.clip(_share_along(point, start, end), 0, 1)
        best = where(dot(miss, miss) < best[0], (dot(miss, miss), index), best)
        spans = (start[1] <= point[1]) != (end[1] <= point[1])
        is_left = (cross(end - start, point - start)[0] > 0) == (end[1] > start[1])
        return (best, is_inside ^ (spans & is_left)), None

    shape = jnp.broadcast_shapes(*(x.shape for x in point))
    first = (jnp.full(shape, jnp.inf, float), jnp.zeros(shape, jnp.int32)), jnp.zeros(shape, bool)
    edges = jnp.arange(len(starts[0]), dtype=jnp.int32), starts, ends
    (_, nearest), is_inside = jax.lax.scan(visit, first, edges)[0]
    return nearest, is_inside


def _endless_along_z(bounds: Bounds, dimension: int) -> Bounds:
    low, high = bounds
    more = jnp.full(dimension - len(low), jnp.inf, float)
    return jnp.append(low, -more), jnp.append(high, more)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Picture:
    """How much of each pixel is covered, on (x, y[, z]). It is a constant of a compiled program."""

    cover: Float[np.ndarray, "*pixels"]

    def __hash__(self) -> int:
        return hash(self.cover.shape)

    def __eq__(self, other: Any) -> bool:
        return self is other or (
            isinstance(other, Picture) and np.array_equal(self.cover, other.cover)
        )

    def __repr__(self) -> str:
        return f"<picture {self.cover.shape}>"

    @functools.cached_property
    def distances(self) -> Float[np.ndarray, "*nodes"]:
        """To the contour of half cover, over the picture's width, at the middles of even tiles."""
        from scipy import ndimage

        longest = max(self.cover.shape)
        fewest, most = _NODES[self.cover.ndim]
        zoom = most / longest if longest > most else -(-fewest // longest)
        fine = ndimage.zoom(self.cover, zoom, order=1, mode="nearest", grid_mode=True)
        inside: Bool[np.ndarray, "*nodes"] = fine >= 0.5
        if inside.all() or not inside.any():
            raise InputError("A mask's picture needs both a shape and a ground.")
        depth, height = (ndimage.distance_transform_edt(own) - 0.5 for own in (inside, ~inside))
        # The blur takes out the steps of the pixels, which would roughen the normal.
        smooth = ndimage.gaussian_filter(np.where(inside, -depth, height), 1.5, mode="nearest")
        return smooth.astype(np.float32) / len(smooth)


class PictureShape(Part, Shape):
    """The geometry of a `Mask`, which adds the reading of files."""

    _owner = "A mask's "
    picture: Any = other(static=True)
    centre: Number = vector()
    width: Number = number(sign="positive")

    def _check(self) -> None:
        if self.picture.cover.ndim > len(self.centre):
            raise InputError("A mask with three axes needs a 3D box.")

    @property
    def _sides(self) -> Float[Array, " axes"]:
        pixels = np.array(self.picture.cover.shape)
        return self.width * jnp.asarray(pixels / pixels[0], float)

    def _bounds(self, dimension: int) -> Bounds:
        centre, half = self.centre[: len(self._sides)], self._sides / 2
        return _endless_along_z((centre - half, centre + half), dimension)

    def distance(self, point: Vector, domain: Domain) -> Scalars:
        distances, sides = self.picture.distances, Vector(self._sides)
        offset = Vector(domain.separation(point, Vector(self.centre)).parts[: len(sides)])
        axes = zip(offset, sides, distances.shape)
        place = Vector((x / side + 0.5) * nodes - 0.5 for x, side, nodes in axes)
        drawn = interpolate(jnp.asarray(distances.ravel(), float), distances.shape, place)[0]
        drawn = drawn * self.width
        # A picture that spans the box, to within a pixel, has no ends.
        pixel = self.width / len(self.picture.cover)
        sides = Vector(
            jnp.where(side > n - pixel, 4 * n, side) for side, n in zip(sides, domain.size)
        )
        frame = box_distance(Vector(map(jnp.abs, offset)) - sides / 2)
        return jnp.where(
            (frame > 0) & (drawn > 0), root(frame**2 + drawn**2), jnp.maximum(frame, drawn)
        )
