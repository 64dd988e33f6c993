"""Factors on the activity that vary in space and time, as under a lamp or a projector."""

import dataclasses
import inspect
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..._errors import InputError
from ..._numerics.grid import Domain
from ..._numerics.long_runs import cycles
from ..._numerics.resampling import interpolate_at
from ..._numerics.vector import Scalars, Vector
from .. import checks
from ..checks import AXES, Part
from ..declarations import Number, OptionalNumber, number, other, switch, vector
from ..geometry.shapes import Shape
from ..static_leaves import freeze_static, thaw_static


class Pattern(Part):
    """A factor on the activity with one value within a region and another outside, like a lamp.

    Args:
        region: A shape, such as a `Ball`.
        inside: The factor within it. Default: 1.
        outside: The factor elsewhere. Default: 0.
        edge: The width of the tanh between them, in cells. Default: 1.
        velocity: At which the region drifts, in cells/τ.
        period: In τ. The inside then dims smoothly to the outside's level and back.

    Examples:
        >>> spot = jaxmpcd.Pattern(jaxmpcd.Ball((16, 16), 6), velocity=(0.1, 0))
        >>> lit = jaxmpcd.Model(32, activity=0.2, pattern=spot)
    """

    _owner = "The pattern's "
    region: Shape
    _: dataclasses.KW_ONLY
    inside: Number = number(1.0)
    outside: Number = number(0.0)
    edge: Number = number(1.0, sign="positive")
    velocity: OptionalNumber = vector(None)
    period: OptionalNumber = number(None, sign="positive")

    def factor(self, point: Vector, step: Int[Array, ""], dt: Array, domain: Domain) -> Scalars:
        if self.velocity is not None:
            drift = [
                length * cycles(step, v * dt / length) if wraps else v * dt * step.astype(float)
                for v, length, wraps in zip(self.velocity, domain.size, domain.periodic)
            ]
            point = domain.wrap(point - Vector(drift))
        lit = (1 - jnp.tanh(self.region.distance(point, domain) / self.edge)) / 2
        if self.period is not None:
            lit = lit * jnp.cos(jnp.pi * cycles(step, dt / self.period)) ** 2
        return self.outside + (self.inside - self.outside) * lit


class PatternMap(Part):
    """A factor on the activity from an array, which is stretched over the box and interpolated.

    Args:
        values: On (x, y[, z]). A 2D map shines through a 3D box along z.
        interval: In τ. With it, a first axis has the maps for the times 0, interval, …, and the
            last one stays.
        hold: Each map stays until the next is due, and they are not blended. Default: False.
        inside: The factor for a value of 1. Default: 1.
        outside: The factor for a value of 0. Default: 0.

    Examples:
        >>> stripes = jaxmpcd.PatternMap(np.indices((8, 8))[0] % 2, outside=0.2)
        >>> lit = jaxmpcd.Model(32, activity=0.2, pattern=stripes)
    """

    _owner = "The map's "
    values: Number = other()
    _: dataclasses.KW_ONLY
    interval: OptionalNumber = number(None, sign="positive")
    hold: bool = switch(False)
    inside: Number = number(1.0)
    outside: Number = number(0.0)

    def __post_init__(self) -> None:
        self._set(values=checks.as_number("The map's values", self.values, ndim=None))
        super().__post_init__()

    def _check(self) -> None:
        checks.as_number("The map's values", self.values, ndim=None)
        if len(self.space) not in (2, 3) or not self.values.size:
            raise InputError(
                f"A map has the axes (x, y[, z]), after one of time if it has an interval: "
                f"{self.values.shape} does not fit."
            )

    @property
    def space(self) -> tuple[int, ...]:
        return self.values.shape[self.interval is not None :]

    def factor(self, point: Vector, step: Int[Array, ""], dt: Array, domain: Domain) -> Scalars:
        places = [x * (n / length) - 0.5 for x, n, length in zip(point, self.space, domain.size)]
        lit = interpolate_at(self._now(step.astype(float) * dt), places, domain.periodic)
        return self.outside + (self.inside - self.outside) * lit

    def on_cells(self, domain: Domain) -> Float[Array, "*size"]:
        """The factor at the middle of each of the box's cells, at the start."""
        if len(self.space) > len(domain.size):
            raise InputError("A map with three axes needs a 3D box.")
        middles = Vector(jnp.indices(domain.size, float) + 0.5)
        return self.factor(middles, jnp.int32(0), jnp.ones(()), domain)

    def _now(self, time: Float[Array, ""]) -> Float[Array, "*space"]:
        if self.interval is None:
            return self.values
        place = time / self.interval
        # A change that is due at a whole step must not be late by rounding.
        return interpolate_at(
            self.values, [jnp.floor(place * (1 + 1e-6)) if self.hold else place], [False]
        )


def as_pattern(pattern: Any, dimension: int) -> Any:
    """A user's function or module, as a pytree whose leaves are all arrays."""
    if pattern is None or isinstance(pattern, Pattern | PatternMap):
        return pattern
    if not callable(pattern):
        raise InputError("pattern must be a PatternMap, a Pattern or a function.")
    arguments = (*AXES[:dimension], "time")
    try:
        inspect.signature(pattern).bind(*arguments)
    except TypeError:
        raise InputError(
            f"A pattern is called as pattern({', '.join(arguments)}), with arrays of places, which "
            f"this {type(pattern).__name__} does not take."
        ) from None
    except ValueError:
        pass  # it has no signature to check
    is_bare = jax.tree_util.all_leaves([pattern])
    return freeze_static("pattern", jax.tree_util.Partial(pattern) if is_bare else pattern)


def pattern_factor(
    pattern: Any, point: Vector, step: Int[Array, ""], dt: Array, domain: Domain
) -> Scalars:
    if isinstance(pattern, Pattern | PatternMap):
        return pattern.factor(point, step, dt, domain)
    factor = thaw_static(pattern)(*point, step.astype(float) * dt)
    if jnp.shape(factor) not in ((), (1,), point[0].shape):
        raise InputError(
            f"The pattern must return one factor for each place, in the shape {point[0].shape} of "
            f"its x, and not {jnp.shape(factor)}."
        )
    return factor
