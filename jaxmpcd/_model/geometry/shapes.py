"""Regions of space, each given by a signed distance that is negative inside it."""

import abc
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, Literal, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from ..._errors import InputError
from ..._numerics.grid import Domain
from ..._numerics.vector import Scalars, Vector, dot, norm, root, unit
from .. import checks
from ..checks import AXES, Part, is_traced
from ..declarations import REQUIRED, Number, choice, number, switch, vector

Point = Sequence[float] | Float[Array, " d"]
Bounds = tuple[Float[Array, " d"], Float[Array, " d"]]  # the lower and the upper corner of a box


class Shape(eqx.Module):
    """Combine shapes with `a | b` (union), `a & b` (intersection) and `~a` (complement)."""

    @abc.abstractmethod
    def distance(self, point: Vector, domain: Domain) -> Scalars: ...

    def _bounds(self, dimension: int) -> Bounds:
        """Of a plain shape. They are infinite where it is endless, or where they are not known."""
        return jnp.full(dimension, -jnp.inf, float), jnp.full(dimension, jnp.inf, float)

    def __or__(self, other: "Shape") -> "Shape":
        return Union((self, other))

    def __and__(self, other: "Shape") -> "Shape":
        return ~(~self | ~other)

    def __invert__(self) -> "Shape":
        return Complement(self)


class Union(Shape):
    shapes: tuple[Shape, ...]
    # Whether a config gave it as a part of its own, so that `outline` keeps it as one.
    grouped: bool = eqx.field(static=True, default=False, compare=False)

    def distance(self, point: Vector, domain: Domain) -> Scalars:
        return reduce(jnp.minimum, (shape.distance(point, domain) for shape in self.shapes))

    def __repr__(self) -> str:
        return f"({' | '.join(map(repr, self.shapes))})"


class Complement(Shape):
    shape: Shape

    def distance(self, point: Vector, domain: Domain) -> Scalars:
        return -self.shape.distance(point, domain)

    def __repr__(self) -> str:
        return f"~{self.shape!r}"


def bounds_of(shape: Shape, dimension: int, is_complement: bool = False) -> Bounds:
    if isinstance(shape, Complement):
        return bounds_of(shape.shape, dimension, not is_complement)
    if not isinstance(shape, Union):
        return Shape._bounds(shape, dimension) if is_complement else shape._bounds(dimension)
    parts = (bounds_of(part, dimension, is_complement) for part in shape.shapes)
    low, high = map(jnp.stack, zip(*parts))
    return (low.max(0), high.min(0)) if is_complement else (low.min(0), high.max(0))


def bounds_about(
    centre: Float[Array, " d"], reach: ArrayLike, endless: str | None = None
) -> Bounds:
    reach = jnp.where(np.array([axis == endless for axis in AXES[: len(centre)]]), jnp.inf, reach)
    return centre - reach, centre + reach


def as_group(shape: Shape) -> Shape:
    if isinstance(shape, Complement):
        return Complement(as_group(shape.shape))
    return Union(shape.shapes, grouped=True) if isinstance(shape, Union) else shape


class Outline(NamedTuple):
    """A shape as a config sees it. Each piece has the path to it, such as ".shape.shapes.0"."""

    kind: Literal["union", "intersection", "plain"]
    complement: bool
    pieces: list[tuple[Shape, str]]
    grouped: bool = False


def outline(shape: Shape, path: str = "") -> Outline:
    """`a & b & c` is held as nested unions and complements, but has the parts a, b and c."""
    flips = 0
    while isinstance(shape, Complement):
        shape, path, flips = shape.shape, f"{path}.shape", flips + 1
    if not isinstance(shape, Union):
        return Outline("plain", flips % 2 == 1, [(shape, path)])
    kind: Any = "union"
    pieces: list[Any] = [(part, f"{path}.shapes.{i}") for i, part in enumerate(shape.shapes)]
    if flips and all(isinstance(part, Complement) for part in shape.shapes):
        kind, flips = "intersection", flips - 1
        pieces = [(part.shape, f"{place}.shape") for part, place in pieces]
    first = outline(*pieces[0])
    if first.kind == kind and not (first.complement or first.grouped):
        pieces = [*first.pieces, *pieces[1:]]
    return Outline(kind, flips % 2 == 1, pieces, shape.grouped)


class Ball(Part, Shape):
    """A disc in 2D, a sphere in 3D.

    Like every shape, it combines with others: `a | b` is the union, `a & b` the intersection, and
    `~a` the complement.

    Args:
        centre: In cells.
        radius: In cells.

    Examples:
        >>> dish = jaxmpcd.Model(20, solids=[jaxmpcd.Solid(~jaxmpcd.Ball((10, 10), 9))])
    """

    centre: Number = vector()
    radius: Number = number(sign="positive")

    def _bounds(self, _: int) -> Bounds:
        return bounds_about(self.centre, self.radius)

    def distance(self, point: Vector, domain: Domain) -> Scalars:
        return norm(domain.separation(point, Vector(self.centre))) - self.radius


def radius_of_ball(volume: Any, dimension: int) -> Any:
    return (volume / np.pi * (1 if dimension == 2 else 3 / 4)) ** (1 / dimension)


class Annulus(Part, Shape):
    """The ring between two radii in 2D, a spherical shell in 3D.

    Args:
        centre: In cells, as are the radii.
        inner: The radius of the hole.
        outer: The outer radius.

    Examples:
        >>> track = jaxmpcd.Annulus((12, 12), inner=4, outer=11)
        >>> racetrack = jaxmpcd.Model(24, solids=[jaxmpcd.Solid(~track)])
    """

    centre: Number = vector()
    inner: Number = number(sign="positive")
    outer: Number = number(sign="positive")

    def _check(self) -> None:
        if not is_traced((self.inner, self.outer)) and float(self.inner) >= float(self.outer):
            raise InputError("An annulus's outer − inner must be positive.")

    def _bounds(self, _: int) -> Bounds:
        return bounds_about(self.centre, self.outer)

    def distance(self, point: Vector, domain: Domain) -> Scalars:
        radius = norm(domain.separation(point, Vector(self.centre)))
        return jnp.maximum(self.inner - radius, radius - self.outer)


class Cylinder(Part, Shape):
    """An endless cylinder, in 3D.

    Args:
        centre: Any point on its axis, in cells.
        radius: In cells.
        axis: "x", "y" or "z".

    Examples:
        >>> bore = jaxmpcd.Cylinder((0, 5, 5), 4, "x")
        >>> pipe = jaxmpcd.Model((12, 10, 10), solids=[jaxmpcd.Solid(~bore)])
    """

    centre: Number = vector()
    radius: Number = number(sign="positive")
    axis: str = choice(REQUIRED, AXES)

    def _bounds(self, _: int) -> Bounds:
        return bounds_about(self.centre, self.radius, self.axis)

    def distance(self, point: Vector, domain: Domain) -> Scalars:
        offset = domain.separation(point, Vector(self.centre))
        return norm(Vector(x for axis, x in zip(AXES, offset) if axis != self.axis)) - self.radius


class Box(Part, Shape):
    """A rectangle or cuboid along the axes.

    Args:
        centre: In cells.
        size: The lengths of its sides. One as long as a periodic axis makes it endless that way.

    Examples:
        >>> cross = jaxmpcd.Box((10, 10), (12, 3)) | jaxmpcd.Box((10, 10), (3, 12))
    """

    _owner = "A box's "
    centre: Number = vector()
    size: Number = vector(sign="positive")

    def _bounds(self, _: int) -> Bounds:
        return bounds_about(self.centre, self.size / 2)

    def distance(self, point: Vector, domain: Domain) -> Scalars:
        offset = domain.separation(point, Vector(self.centre))
        beyond = [
            # Where it meets its own periodic image, it has no ends.
            jnp.where(wraps & (side >= length), -sum(domain.size), jnp.abs(x) - side / 2)
            for x, side, length, wraps in zip(offset, self.size, domain.size, domain.periodic)
        ]
        return box_distance(Vector(beyond))


def box_distance(beyond: Vector) -> Scalars:
    """From how far a point lies beyond each pair of faces."""
    inside = jnp.minimum(reduce(jnp.maximum, beyond), 0)
    return norm(Vector(jnp.maximum(x, 0) for x in beyond)) + inside


class HalfSpace(Part, Shape):
    """Everything behind a plane.

    Args:
        point: Any point on the plane, in cells.
        normal: It points out of the shape, and may have any length.

    Examples:
        >>> below_the_diagonal = jaxmpcd.HalfSpace((0, 0), (-1, 1))
    """

    _owner = "A half space's "
    point: Number = vector()
    normal: Number = vector()

    def _check(self) -> None:
        if not is_traced(self.normal) and not np.asarray(self.normal).any():
            raise InputError("The length of a half space's normal must be positive.")

    def distance(self, point: Vector, domain: Domain) -> Scalars:
        return dot(domain.wrap(point) - Vector(self.point), unit(Vector(self.normal)))


class WavyChannel(Part, Shape):
    """The channel along x between y = middle ± (width / 2 + amplitude cos(2π x / wavelength)).

    Args:
        middle: The y of its axis. All lengths are in cells.
        width: Its mean width.
        amplitude: Of each side's wave.
        wavelength: It must divide the length of a periodic box.
        meander: Both sides bend the same way, and the width stays the same. Default: False.

    Examples:
        >>> channel = jaxmpcd.WavyChannel(middle=8, width=8, amplitude=2, wavelength=16)
        >>> wavy = jaxmpcd.Model((32, 16), solids=[jaxmpcd.Solid(~channel)])
    """

    middle: Number = number()
    width: Number = number(sign="positive")
    amplitude: Number = number()
    wavelength: Number = number(sign="positive")
    meander: bool = switch(False)

    def distance(self, point: Vector, domain: Domain) -> Scalars:
        x, y, *rest = domain.wrap(point)
        k = 2 * jnp.pi / self.wavelength
        # The slope is held fixed in space, so that it does not tilt the normal off the surface.
        wave = self.amplitude * jnp.cos(k * x)
        slope = self.amplitude * k * jnp.sin(k * jax.lax.stop_gradient(x))
        middle = self.middle + wave if self.meander else self.middle
        y = domain.separation(Vector([x, y, *rest]), Vector([x, middle, *rest]))[1]
        height = jnp.abs(y) if self.meander else jnp.abs(y) - wave
        return (height - self.width / 2) / root(1 + slope * slope)


class Implicit(Shape):
    """A shape of your own, from its signed distance.

    Args:
        function: `function(x, y[, z], *parameters)`, in JAX operations on arrays. It must be
            negative inside, and close to the true distance in cells within a cell of the surface.
        *parameters: Numbers or arrays, which become parameters of the model.

    Examples:
        >>> def diamond(x, y, size):
        ...     return (jnp.abs(x - 8) + jnp.abs(y - 6) - size) / 2**0.5
        >>> obstacle = jaxmpcd.Solid(jaxmpcd.Implicit(diamond, 3.0))
    """

    function: Callable[..., Scalars] = eqx.field(static=True)
    parameters: tuple[Float[Array, ""], ...]

    def __init__(self, function: Callable[..., Scalars], *parameters: ArrayLike) -> None:
        if not callable(function):
            raise InputError(f"An implicit shape needs a function, not {function!r}.")
        self.function = function
        self.parameters = jax.tree.map(
            lambda value: checks.as_number("parameters", value), parameters
        )

    def distance(self, point: Vector, domain: Domain) -> Scalars:
        return self.function(*domain.wrap(point), *self.parameters)
