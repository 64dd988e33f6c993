"""Shapes whose distance is known only near the surface, as a level over its slope."""

import dataclasses
from collections.abc import Callable
from functools import reduce

import jax
import jax.numpy as jnp
import numpy as np

from ..._errors import InputError
from ..._numerics.grid import Domain
from ..._numerics.vector import Scalars, Vector, cross, dot, norm, total, unit, where
from ..checks import AXES, Part, is_traced
from ..declarations import Number, OptionalNumber, choice, number, vector, whole
from .shapes import Bounds, Shape, bounds_about


class Ellipsoid(Part, Shape):
    """Where Σ |(x − centre) / semi_axes|^power < 1 + ripple cos(lobes φ) cos(polar_lobes θ).

    It is an ellipse in 2D. φ is the azimuth from x, and θ the angle from z.

    Args:
        centre: In cells.
        semi_axes: In cells, one for each axis.
        power: Above 2 it makes a rounded box. Default: 2.
        ripple: The relative depth of the lobes. By default there are none.
        lobes: Their number round the azimuth. Default: 0.
        polar_lobes: In 3D, their number in θ. Default: 0.
        axis: "x", "y" or "z" makes it endless along that axis, and φ then goes round it.

    Examples:
        >>> flower = jaxmpcd.Ellipsoid((12, 12), (8, 8), ripple=0.3, lobes=5)
    """

    _owner = "An ellipsoid's "
    centre: Number = vector()
    semi_axes: Number = vector(sign="positive")
    _: dataclasses.KW_ONLY
    power: float = number(2.0, sign="positive", static=True)
    ripple: OptionalNumber = number(None)
    lobes: int = whole(0, "non-negative")
    polar_lobes: int = whole(0, "non-negative")
    axis: str | None = choice(None, AXES)

    def _check(self) -> None:
        if not 1 <= self.power <= 64 or max(self.lobes, self.polar_lobes) > 256:
            raise InputError("An ellipsoid's power is from 1 to 64, and it has at most 256 lobes.")
        if (self.ripple is None) != (self.lobes + self.polar_lobes == 0):
            raise InputError("An ellipsoid's ripple and lobes go together: give both.")
        if self.ripple is not None and not is_traced(self.ripple) and np.abs(self.ripple) >= 1:
            raise InputError("An ellipsoid's ripple must lie between −1 and 1.")
        if (self.axis and len(self.centre) < 3) or (self.polar_lobes and len(self._axes) < 3):
            raise InputError("An ellipsoid has an axis or polar_lobes only in 3D, and not both.")

    @property
    def _axes(self) -> list[int]:
        if self.axis is None:
            return list(range(len(self.centre)))
        return [(AXES.index(self.axis) + i) % 3 for i in (1, 2)]

    def _level(self, offset: Vector) -> Scalars:
        """It grows in proportion to the offset, which keeps the distance fair far away."""
        u = Vector(x / self.semi_axes[axis] for x, axis in zip(offset, self._axes))
        # Scaled so that high powers cannot overflow.
        scale = jax.lax.stop_gradient(reduce(jnp.maximum, map(jnp.abs, u)) + 1e-6)
        power = int(self.power) if self.power % 1 == 0 else self.power
        level = jnp.maximum(total(jnp.abs(x) ** power for x in u / scale), 1e-3)
        if self.ripple is not None:
            wave = _cosine(self.lobes, unit(Vector(u.parts[:2]))[0])
            level = level / (1 + self.ripple * wave * _cosine(self.polar_lobes, unit(u)[-1]))
        return scale * _root(level, self.power) - 1

    def _bounds(self, _: int) -> Bounds:
        crest = 1 if self.ripple is None else (1 + jnp.abs(self.ripple)) ** (1 / self.power)
        return bounds_about(self.centre, self.semi_axes * crest, self.axis)

    def distance(self, point: Vector, domain: Domain) -> Scalars:
        offset = domain.separation(point, Vector(self.centre))
        return _over_slope(self._level, Vector(offset[axis] for axis in self._axes))


class WavyPlane(Part, Shape):
    """A half space whose surface rises by amplitude × cos(2π s / wavelength) along its normal.

    Args:
        point: Where s = 0, at a crest. From there s runs along the plane, level in z.
        normal: It points out of the shape.
        amplitude: In cells, as are the wavelengths.
        wavelength: Along s.
        cross_wavelength: In 3D, it multiplies the height by a wave at right angles. Give this,
            `wavelength` or both.

    Examples:
        >>> floor = jaxmpcd.Solid(jaxmpcd.WavyPlane((0, 3), (0, 1), amplitude=1, wavelength=8))
        >>> rough = jaxmpcd.Model((16, 12), walls=["y"], solids=[floor])
    """

    _owner = "A wavy plane's "
    point: Number = vector()
    normal: Number = vector()
    amplitude: Number = number()
    wavelength: OptionalNumber = number(None, sign="positive")
    cross_wavelength: OptionalNumber = number(None, sign="positive")

    def _check(self) -> None:
        if not is_traced(self.normal) and not np.asarray(self.normal).any():
            raise InputError("The length of a wavy plane's normal must be positive.")
        if self.wavelength is None and self.cross_wavelength is None:
            raise InputError("A wavy plane needs a wavelength.")
        if self.cross_wavelength is not None and len(self.normal) < 3:
            raise InputError("A wavy plane has a cross_wavelength only in 3D.")

    def _level(self, offset: Vector) -> Scalars:
        normal, height = unit(Vector(self.normal)), self.amplitude
        along = Vector([normal[1], -normal[0], 0.0][: len(normal)])
        along = where(norm(along) > 1e-6, unit(along), Vector([1.0, 0.0, 0.0][: len(normal)]))
        for way, length in (along, self.wavelength), (cross(normal, along), self.cross_wavelength):
            if length is not None:
                height = height * jnp.cos(dot(offset, way) * (2 * jnp.pi / length))
        return dot(offset, normal) - height

    def distance(self, point: Vector, domain: Domain) -> Scalars:
        return _over_slope(self._level, domain.wrap(point) - Vector(self.point))


def _over_slope(level: Callable[[Vector], Scalars], offset: Vector) -> Scalars:
    """The slope is held fixed in space, so that the normal is the level's, off the surface too."""
    offset = Vector(jnp.broadcast_arrays(*offset))
    slope = jax.grad(lambda x: level(x).sum())(jax.lax.stop_gradient(offset))
    return level(offset) / jnp.maximum(norm(slope), 1e-4)


def _cosine(multiple: int, cosine: Scalars) -> Scalars:
    """cos(multiple × angle), by Chebyshev's recurrence."""
    this, following = jnp.ones_like(cosine), cosine
    for _ in range(multiple):
        this, following = following, 2 * cosine * following - this
    return this


def _root(x: Scalars, degree: float) -> Scalars:
    """Square roots are far quicker than a power."""
    if degree % 2 == 0:
        return _root(jnp.sqrt(x), degree / 2)
    return x if degree == 1 else x ** (1 / degree)
