"""What a model may hold beside its fluid: walls, solids and species."""

import dataclasses
from typing import Any

import equinox as eqx
import numpy as np

from ..._errors import InputError
from .. import checks
from ..checks import AXES, Part
from ..declarations import (
    REQUIRED,
    Number,
    OptionalNumber,
    choice,
    number,
    other,
    switch,
    vector,
    vectors,
)
from .anchoring import (
    NONE,
    RIGHT_ANGLE,
    Anchoring,
    as_anchoring,
    as_contact_angle,
    as_easy_axis,
    as_length,
    as_pair,
    is_named,
)
from .shapes import Complement, Shape

BEADED = ("polymers", "swimmers")


class Walls(Part):
    """A pair of flat walls that close the box along one axis.

    Args:
        axis: "x", "y" or "z".
        slip: Whether the fluid slides along them. This, the three of anchoring and the contact
            angle take one value, or a pair for the lower and the upper wall. Default: False.
        anchoring: "none", "planar", "homeotropic", or the angle in radians from the surface to the
            rods: anticlockwise in 2D, and that of a cone in 3D. Default: "none".
        easy_axis: The direction that the rods take: a vector, or a function `(x, y[, z])` of one
            place on the surface that returns one. Where that is zero, the rods are free. With
            "planar" or an angle, it gives only their heading within the surface.
        anchoring_length: K/W, in cells: how far behind the surface the director would reach its
            anchored direction. 0 is strong anchoring. Default: 0.
        velocity: A pair of vectors in the walls' plane, in cells/τ. By default they are at rest.
        contact_angle: At which an interface meets them, in radians, measured within species 0.
            Default: π/2.

    Examples:
        >>> plates = jaxmpcd.Walls("y", anchoring="planar", velocity=[(0, 0), (0.5, 0)])
        >>> couette = jaxmpcd.Model((32, 16), activity=0, walls=[plates])
    """

    _owner = "The walls' "
    axis: str = choice(REQUIRED, AXES)
    _: dataclasses.KW_ONLY
    slip: Any = other(False, static=True)
    anchoring: Any = other("none")
    easy_axis: Any = other(None)
    anchoring_length: Any = other(0.0)
    velocity: OptionalNumber = vectors(None)
    contact_angle: Any = other(RIGHT_ANGLE)

    def __post_init__(self) -> None:
        self._set(contact_angle=as_contact_angle(self.contact_angle, 2))
        self._set(slip=tuple(checks.as_bool("slip", slip) for slip in _pair("slip", self.slip)))
        pair = tuple(map(as_anchoring, _pair("anchoring", self.anchoring)))
        is_one_angle = not isinstance(self.anchoring, str | list | tuple)
        self._set(anchoring=pair[0] if is_one_angle else pair)
        if np.iterable(lengths := self.anchoring_length):
            self._set(anchoring_length=tuple(map(as_length, _pair("anchoring_length", [*lengths]))))
        else:
            self._set(anchoring_length=as_length(lengths))
        if _has_two_axes(self.easy_axis):
            axes = map(as_easy_axis, _pair("easy_axis", [*self.easy_axis]))
            self._set(easy_axis=tuple(NONE if axis is None else axis for axis in axes))
        else:
            self._set(easy_axis=as_easy_axis(self.easy_axis))
        super().__post_init__()

    def _check(self) -> None:
        as_contact_angle(self.contact_angle, 2)
        if self.velocity is not None:
            _pair("velocity", [None] * len(self.velocity))

    @property
    def anchorings(self) -> tuple[Any, Any]:
        """The lower wall's `anchoring` and the upper's."""
        return as_pair(self.anchoring)

    @property
    def _anchorings(self) -> list[Anchoring]:
        axes = [None if is_named(axis, "none") else axis for axis in as_pair(self.easy_axis)]
        return [*map(Anchoring, self.anchorings, axes, as_pair(self.anchoring_length))]

    @property
    def index(self) -> int:
        return AXES.index(self.axis)


def _has_two_axes(easy_axis: Any) -> bool:
    if not isinstance(easy_axis, list | tuple):
        return getattr(easy_axis, "ndim", 0) == 2
    return any(entry is None or callable(entry) or np.iterable(entry) for entry in easy_axis)


def _pair(name: str, value: Any) -> tuple[Any, Any]:
    pair = as_pair(tuple(value) if isinstance(value, list) else value)
    if len(pair) != 2:
        raise InputError(f"The walls' {name} takes two entries, the lower wall's and the upper's.")
    return pair


class Body(Part):
    """A solid or a colloid."""

    anchoring: eqx.AbstractVar[Any]
    easy_axis: eqx.AbstractVar[Any]
    anchoring_length: eqx.AbstractVar[Number]

    def __post_init__(self) -> None:
        self._set(anchoring=self._read_anchoring(), easy_axis=as_easy_axis(self.easy_axis))
        super().__post_init__()

    def _read_anchoring(self) -> Any:
        return as_anchoring(self.anchoring)

    @property
    def _anchorings(self) -> list[Anchoring]:
        return [Anchoring(self.anchoring, self.easy_axis, self.anchoring_length)]


class Solid(Body):
    """A fixed obstacle. To hold the fluid inside a shape, pass its complement, `~shape`.

    Make it at least a cell thick, and periodic along each periodic axis. Its shape stays in place,
    so any motion must lie along its surface.

    Args:
        shape: Such as a `Ball`, or a combination of shapes.
        slip: Whether the fluid slides along its surface. Default: False.
        anchoring: As for `Walls`.
        easy_axis: Likewise.
        anchoring_length: Likewise.
        velocity: At which its surface slides along itself, in cells/τ.
        spin: At which it turns about the shape's centre, in radians/τ: a number in 2D, and a vector
            in 3D.
        ignored_by: What passes through it: species by their index, "polymers" or "swimmers". A
            solid that a species ignores cannot anchor, and the others slip a little along it.
        contact_angle: As for `Walls`.

    Examples:
        >>> wall = jaxmpcd.Solid(~jaxmpcd.Ball((10, 10), 9), anchoring="planar")
        >>> dish = jaxmpcd.Model(20, solids=[wall])
    """

    _owner = "A solid's "
    shape: Shape
    _: dataclasses.KW_ONLY
    slip: bool = switch(False)
    anchoring: Any = other("none")
    easy_axis: Any = other(None)
    anchoring_length: Number = number(0.0, sign="non-negative", idles=True)
    velocity: OptionalNumber = vector(None)
    spin: OptionalNumber = other(None)
    ignored_by: Any = other((), static=True)
    contact_angle: Any = other(RIGHT_ANGLE)

    def __post_init__(self) -> None:
        self._set(contact_angle=as_contact_angle(self.contact_angle, 1))
        listed = self.ignored_by if isinstance(self.ignored_by, list | tuple) else [self.ignored_by]
        self._set(ignored_by=tuple(map(_ignorer, listed)))
        if self.spin is not None:
            self._set(spin=checks.as_number("A solid's spin", self.spin, ndim=None))
        super().__post_init__()

    def _check(self) -> None:
        as_contact_angle(self.contact_angle, 1)
        if not isinstance(self.shape, Shape):
            raise InputError(f"A solid needs a shape, not {type(self.shape).__name__}.")
        if self.spin is not None and self.pivot is None:
            raise InputError("Only a solid whose shape has a centre can spin.")
        if self.moves and self.slip:
            raise InputError("A slip surface cannot drag the fluid: it has no velocity or spin.")
        if self.selective and self._anchorings[0].anchors:
            raise InputError(
                "A solid that a species ignores cannot anchor: cells share their rods."
            )

    @property
    def moves(self) -> bool:
        return self.velocity is not None or self.spin is not None

    @property
    def selective(self) -> bool:
        """Whether some of the fluid passes through it."""
        return any(who not in BEADED for who in self.ignored_by)

    @property
    def pivot(self) -> Any:
        shape = self.shape.shape if isinstance(self.shape, Complement) else self.shape
        return getattr(shape, "centre", None)


def _ignorer(who: Any) -> int | str:
    if isinstance(who, str):
        return checks.as_choice("ignored_by", who, BEADED)
    return checks.as_integer("A species in ignored_by", who, 0)


class Species(Part):
    """One kind of particle in a mixture.

    Args:
        fraction: Its share of the particles. Species with neither a fraction nor a region share
            what the others leave, and all without a region begin mixed outside the regions.
        region: The shape that it fills at the start. Where two overlap, the earlier species has it.
        mass: Of a particle. This and the next two are the model's if they are left out.
        activity: α, in energy/cell.
        alignment: U, an energy.

    Examples:
        >>> kinds = [jaxmpcd.Species(0.3, activity=0.4), jaxmpcd.Species(0.7, activity=0)]
        >>> jaxmpcd.Model(10, species=kinds).populations
        (600, 1400)
        >>> kinds = [jaxmpcd.Species(region=jaxmpcd.Ball((8, 8), 5)), jaxmpcd.Species(alignment=0)]
        >>> drop = jaxmpcd.Model(16, surface_tension=20, species=kinds)
    """

    _owner = "A species' "
    fraction: float | None = number(None, sign="positive", static=True)
    _: dataclasses.KW_ONLY
    mass: OptionalNumber = number(None, sign="positive")
    activity: OptionalNumber = number(None)
    alignment: OptionalNumber = number(None, sign="non-negative")
    region: Shape | None = eqx.field(default=None)

    def __post_init__(self) -> None:
        if isinstance(self.fraction, Shape):
            raise InputError("A species' region goes by its name: Species(region=…).")
        super().__post_init__()

    def _check(self) -> None:
        if not isinstance(self.region, Shape | None):
            raise InputError(f"A species' region is a shape, not a {type(self.region).__name__}.")
