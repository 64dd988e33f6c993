"""What a model may hold beside its fluid: walls, solids, colloids and species."""

import dataclasses
import math
from typing import Any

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
    whole,
)
from ..static_leaves import StaticString
from .shapes import Complement, Shape

BEADED = ("polymers", "swimmers")
ANCHORINGS = ("none", "planar", "homeotropic")


def _as_anchoring(anchoring: Any) -> Any:
    """A name, which is static, or an angle, which is an array leaf."""
    if isinstance(anchoring, str):
        return StaticString(checks.as_choice("anchoring", anchoring, ANCHORINGS))
    if anchoring is None or isinstance(anchoring, bool):
        raise InputError(f"anchoring is an angle or one of {', '.join(ANCHORINGS)}.")
    angle = checks.as_number("anchoring", anchoring)
    if not checks.is_traced(angle) and abs(float(angle)) > 2 * math.pi:
        raise InputError(f"An angle of anchoring is in radians, so it cannot be {anchoring}.")
    return angle


def anchors(anchoring: Any) -> bool:
    return not (isinstance(anchoring, str) and anchoring == "none")


class Walls(Part):
    """A pair of flat walls that close the box along one axis.

    Args:
        axis: "x", "y" or "z".
        slip: Whether the fluid slides along them. This and `anchoring` take one value, or a pair
            for the lower and the upper wall.
        anchoring: "none", "planar", "homeotropic", or the angle in radians from the surface to the
            rods: anticlockwise in 2D, and that of a cone in 3D.
        velocity: A pair of vectors in the walls' plane, in cells/τ.

    Examples:
        >>> plates = jaxmpcd.Walls("y", anchoring="planar", velocity=[(0, 0), (0.5, 0)])
        >>> couette = jaxmpcd.Model((32, 16), activity=0, walls=[plates])
    """

    _owner = "The walls' "
    axis: str = choice(REQUIRED, AXES)
    _: dataclasses.KW_ONLY
    slip: Any = other(False, static=True)
    anchoring: Any = other("none")
    velocity: OptionalNumber = vectors(None)

    def __post_init__(self) -> None:
        self._set(slip=tuple(checks.as_bool("slip", slip) for slip in _pair("slip", self.slip)))
        pair = tuple(map(_as_anchoring, _pair("anchoring", self.anchoring)))
        is_one_angle = not isinstance(self.anchoring, str | list | tuple)
        self._set(anchoring=pair[0] if is_one_angle else pair)
        super().__post_init__()

    def _check(self) -> None:
        if self.velocity is not None:
            _pair("velocity", [None] * len(self.velocity))

    @property
    def anchorings(self) -> tuple[Any, Any]:
        return _pair("anchoring", self.anchoring)

    @property
    def index(self) -> int:
        return AXES.index(self.axis)


def _pair(name: str, value: Any) -> tuple[Any, Any]:
    pair = tuple(value) if isinstance(value, list | tuple) else (value, value)
    if len(pair) != 2:
        raise InputError(f"The walls' {name} takes two entries, the lower wall's and the upper's.")
    return pair[0], pair[1]


class Solid(Part):
    """A fixed obstacle. To hold the fluid inside a shape, pass its complement, `~shape`.

    Args:
        shape: Such as a `Ball`, or a combination of shapes.
        slip: Whether the fluid slides along its surface.
        anchoring: As for `Walls`.
        velocity: At which its surface slides along itself, in cells/τ.
        spin: At which it turns about the shape's centre, in radians/τ: a number in 2D, and a vector
            in 3D.
        ignored_by: What passes through it: species by their index, "polymers" or "swimmers".

    Examples:
        >>> wall = jaxmpcd.Solid(~jaxmpcd.Ball((10, 10), 9), anchoring="planar")
        >>> dish = jaxmpcd.Model(20, solids=[wall])
    """

    _owner = "A solid's "
    shape: Shape
    _: dataclasses.KW_ONLY
    slip: bool = switch(False)
    anchoring: Any = other("none")
    velocity: OptionalNumber = vector(None)
    spin: OptionalNumber = other(None)
    ignored_by: Any = other((), static=True)

    def __post_init__(self) -> None:
        listed = self.ignored_by if isinstance(self.ignored_by, list | tuple) else [self.ignored_by]
        self._set(ignored_by=tuple(map(_ignorer, listed)), anchoring=_as_anchoring(self.anchoring))
        if self.spin is not None:
            self._set(spin=checks.as_number("A solid's spin", self.spin, ndim=None))
        super().__post_init__()

    def _check(self) -> None:
        if not isinstance(self.shape, Shape):
            raise InputError(f"A solid needs a shape, not {type(self.shape).__name__}.")
        if self.spin is not None and self.pivot is None:
            raise InputError("Only a solid whose shape has a centre can spin.")
        if self.moves and self.slip:
            raise InputError("A slip surface cannot drag the fluid: it has no velocity or spin.")
        if self.selective and anchors(self.anchoring):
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


class Colloid(Part):
    """A mobile disc or sphere that starts at rest.

    Args:
        position: Of its centre at the start, in cells.
        radius: In cells. Use two or more.
        mass: In the unit of the model's. By default it is as dense as the fluid.
        slip: Whether the fluid slides along its surface.
        anchoring: As for `Walls`.
        force: Per unit mass, in cells/τ². It takes the place of the model's.
        held: The steps from the start for which it stays still.

    Examples:
        >>> bead = jaxmpcd.Colloid((12, 10), radius=3, anchoring="homeotropic")
        >>> suspension = jaxmpcd.Model((24, 20), colloids=[bead])
    """

    _owner = "A colloid's "
    position: Number = vector()
    radius: Number = number(sign="positive")
    _: dataclasses.KW_ONLY
    mass: OptionalNumber = number(None, sign="positive")
    slip: bool = switch(False)
    anchoring: Any = other("none")
    force: OptionalNumber = vector(None)
    held: int = whole(0, "non-negative")

    def __post_init__(self) -> None:
        self._set(anchoring=_as_anchoring(self.anchoring))
        super().__post_init__()


class Species(Part):
    """One kind of particle in a mixture.

    Args:
        fraction: Its share of the particles. The shares must add up to 1.
        mass: Of a particle. This and the next two are the model's if they are left out.
        activity: α, in energy/cell.
        alignment: U, an energy.

    Examples:
        >>> kinds = [jaxmpcd.Species(0.3, activity=0.4), jaxmpcd.Species(0.7, activity=0)]
        >>> jaxmpcd.Model(10, species=kinds).populations
        (600, 1400)
    """

    _owner = "A species' "
    fraction: float = number(sign="positive", static=True)
    _: dataclasses.KW_ONLY
    mass: OptionalNumber = number(None, sign="positive")
    activity: OptionalNumber = number(None)
    alignment: OptionalNumber = number(None, sign="non-negative")
