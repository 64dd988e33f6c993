"""A rigid body that the fluid moves and turns."""

import dataclasses
import math
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..._errors import InputError
from ..._numerics.vector import axial_size
from .. import checks
from ..checks import is_traced
from ..declarations import Number, OptionalNumber, number, other, switch, vector, whole
from .anchoring import RIGHT_ANGLE, as_anchoring, as_contact_angle
from .parts import Body
from .shapes import Shape

_AXIAL = "torque", "spin"
# What makes a sphere more than plain
_FEATURES = "shape angle axle torque load trap squirm velocity spin".split()


class Colloid(Body):
    """A rigid body that the fluid moves and turns: a disc or a sphere, or one of any shape.

    Its mass is spread evenly over it. It has a frame of its own, which turns with it, and whose
    +x is its front. Energies, and so torques, are in the model's unit, in which kT is 1 by default.
    Unless they are given, it has no angle, easy axis, torque, load, trap or squirm.

    Args:
        position: Of its frame's origin at the start, in cells.
        radius: Of a disc or a sphere, in cells. Use two or more.
        shape: In place of a radius: any bounded shape, in the body's frame. It must be a cell
            thick, with no point sharper than about 20°.
        angle: By which its frame is turned at the start, in radians and anticlockwise. In 3D a
            number turns it about z, and a vector about that vector, by its length.
        mass: In the unit of the model's. By default it is as dense as the fluid. A much lighter
            body jitters more than the temperature would have it.
        slip: Whether the fluid slides along its surface. Default: False.
        anchoring: As for `Walls`. A pair makes a Janus body: its front, where x > 0, and its back.
            Default: "none".
        easy_axis: As for `Walls`, with directions and places in the body's frame.
        anchoring_length: As for `Walls`. Default: 0.
        force: Per unit mass, in cells/τ². By default it is the model's, so a dense body sinks.
        torque: A steady one: a number in 2D, and a vector in 3D, in the box's frame.
        pinned: It only turns, about its frame's origin. Default: False.
        axle: In 3D, the one direction about which a pinned body turns, in the box's frame. By
            default it turns every way.
        load: A brake, whose torque is −`load` × spin, in energy × τ. It has no thermal noise of its
            own.
        trap: The stiffness of a spring that pulls its centre to where that began, in energy/cell².
        squirm: (B₁, B₂), in cells/τ. Where the normal is at θ from the front, the surface slips
            backward at B₁ sin θ + ½ B₂ sin 2θ. A disc swims at B₁/2, and a sphere at 2B₁/3. It is a
            pusher if B₂ < 0.
        velocity: With which it sets out, in cells/τ. By default it starts at rest.
        spin: Likewise, in radians/τ: a number in 2D, and a vector in 3D.
        held: The steps from the start for which it stays still. Default: 0.
        contact_angle: As for `Walls`. A pair gives its front's and its back's. Default: π/2.

    Examples:
        >>> janus = jaxmpcd.Colloid((6, 10), radius=3, anchoring=("planar", "homeotropic"))
        >>> rod = jaxmpcd.Colloid((16, 10), shape=jaxmpcd.Ellipsoid((0, 0), (4, 2)), angle=0.5)
        >>> suspension = jaxmpcd.Model((24, 20), colloids=[janus, rod])
    """

    _owner = "A colloid's "
    position: Number = vector()
    radius: OptionalNumber = number(None, sign="positive")
    _: dataclasses.KW_ONLY
    mass: OptionalNumber = number(None, sign="positive")
    slip: bool = switch(False)
    anchoring: Any = other("none")
    easy_axis: Any = other(None)
    anchoring_length: Number = number(0.0, sign="non-negative", idles=True)
    force: OptionalNumber = vector(None)
    held: int = whole(0, "non-negative")
    shape: Shape | None = eqx.field(default=None)
    angle: OptionalNumber = other(None)
    torque: OptionalNumber = other(None)
    pinned: bool = switch(False)
    axle: OptionalNumber = vector(None)
    load: OptionalNumber = number(None, sign="non-negative")
    trap: OptionalNumber = number(None, sign="non-negative")
    squirm: OptionalNumber = other(None)
    velocity: OptionalNumber = vector(None)
    spin: OptionalNumber = other(None)
    contact_angle: Any = other(RIGHT_ANGLE)

    def __post_init__(self) -> None:
        self._set(contact_angle=as_contact_angle(self.contact_angle, 2))
        if isinstance(self.radius, Shape):
            raise InputError("A colloid's shape goes by its name: Colloid(position, shape=…).")
        for name in "angle", "squirm", *_AXIAL:
            if (value := getattr(self, name)) is not None:
                self._set(**{name: checks.as_number(self._owner + name, value, ndim=None)})
        super().__post_init__()

    def _read_anchoring(self) -> Any:
        if not isinstance(self.anchoring, list | tuple):
            return as_anchoring(self.anchoring)
        if len(self.anchoring) != 2:
            raise InputError("A colloid's anchoring is one value, or two: its front's and back's.")
        return tuple(map(as_anchoring, self.anchoring))

    def _check(self) -> None:
        as_contact_angle(self.contact_angle, 2)
        if (self.radius is None) == (self.shape is None):
            raise InputError("A colloid needs either a radius or a shape.")
        if not isinstance(self.shape, Shape | None):
            raise InputError(f"A colloid's shape cannot be a {type(self.shape).__name__}.")
        axial = () if len(self.position) == 2 else (3,)
        for name in _AXIAL:
            if (value := getattr(self, name)) is not None and value.shape != axial:
                raise InputError(f"A colloid's {name} is a number in 2D, and a vector in 3D.")
        if self.angle is not None:
            self._check_angle(self.angle, axial)
        if self.squirm is not None and (self.squirm.shape != (2,) or self.slip):
            raise InputError("A colloid's squirm is a pair (B1, B2), and needs a no-slip surface.")
        if self.pinned and (self.trap is not None or self.velocity is not None):
            raise InputError("A pinned colloid stays in place, so it has no trap or velocity.")
        if self.axle is not None and not (self.pinned and axial):
            raise InputError("A colloid has an axle only if it is pinned, in 3D.")
        if self.axle is not None and not is_traced((self.axle, self.spin)):
            axle, spin = np.asarray(self.axle), np.zeros(3) if self.spin is None else self.spin
            if not axle.any() or np.abs(np.cross(axle, np.asarray(spin))).max() > 1e-6:
                raise InputError("A colloid's axle cannot be zero, and its spin must lie along it.")

    @staticmethod
    def _check_angle(angle: Array, axial: tuple[int, ...]) -> None:
        if angle.shape not in ((), axial):
            raise InputError("A colloid's angle is a number, or in 3D a vector.")
        if not is_traced(angle) and (size := np.linalg.norm(np.asarray(angle))) > 4 * math.pi:
            raise InputError(f"A colloid's angle is in radians, so it cannot be {size:g}.")

    @property
    def _is_janus(self) -> bool:
        return isinstance(self.anchoring, tuple) or isinstance(self.contact_angle, tuple)

    @property
    def _is_plain(self) -> bool:
        """A free, uniform, passive sphere."""
        has_more = any(getattr(self, name) is not None for name in _FEATURES)
        return not (has_more or self.pinned or self._is_janus)

    def _axial(self, name: str) -> Float[Array, " axial"]:
        """Its angle, torque or spin. A number lies along z."""
        value, zero = getattr(self, name), jnp.zeros(axial_size(len(self.position)))
        if value is None:
            return zero
        return value if value.ndim else zero.at[-1].set(value)
