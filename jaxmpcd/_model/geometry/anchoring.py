"""What a user may say about how a surface anchors the rods, and how it is wetted."""

import inspect
import math
import reprlib
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..._errors import InputError
from .. import checks
from ..checks import AXES
from ..idle import Idle
from ..static_leaves import StaticString, freeze_static, thaw_static

ANCHORINGS = ("none", "planar", "homeotropic")
NONE = StaticString("none")
RIGHT_ANGLE = math.pi / 2


class Anchoring(NamedTuple):
    """Of one surface."""

    kind: Any  # a name or an angle, or a pair of them for a front and a back
    easy_axis: Any  # a vector, a function of place or None
    length: Any

    @property
    def faces(self) -> tuple[Any, Any]:
        return as_pair(self.kind)

    @property
    def anchors(self) -> bool:
        return self.easy_axis is not None or not all(is_named(f, "none") for f in self.faces)

    def check(self, dimension: int) -> None:
        checks.as_number("anchoring_length", self.length, "non-negative")
        if not self.anchors and not checks.is_traced(self.length) and np.asarray(self.length) > 0:
            raise InputError("An anchoring_length needs an anchoring or an easy_axis.")
        if self.easy_axis is None:
            return
        if all(is_named(face, "homeotropic") for face in self.faces):
            raise InputError(
                "Homeotropic anchoring has no easy_axis. To give one to one wall alone, use a "
                'pair such as [(1, 0), "none"].'
            )
        if callable(self.easy_axis):
            _check_function(self.easy_axis, dimension)
        else:
            checks.check_components("easy_axis", as_easy_axis(self.easy_axis), dimension)


def as_pair(value: Any) -> tuple[Any, Any]:
    """One value serves both walls, or both faces of a body."""
    return value if isinstance(value, tuple) else (value, value)


def is_named(value: Any, name: str) -> bool:
    return isinstance(value, str) and value == name


def as_anchoring(anchoring: Any) -> Any:
    """A name, which is static, or an angle, which is an array leaf."""
    if isinstance(anchoring, str):
        return StaticString(checks.as_choice("anchoring", anchoring, ANCHORINGS))
    if anchoring is None or isinstance(anchoring, bool):
        raise InputError(f"anchoring is an angle or one of {', '.join(ANCHORINGS)}.")
    angle = checks.as_number("anchoring", anchoring)
    if not checks.is_traced(angle) and abs(float(angle)) > 2 * math.pi:
        raise InputError(f"An angle of anchoring is in radians, so it cannot be {anchoring}.")
    return angle


def as_contact_angle(angle: Any, faces: int) -> Any:
    """A number, or one for each of two faces."""
    is_several = isinstance(angle, list | tuple) or getattr(angle, "ndim", 0) == 1
    if faces == 2 and is_several and len(angle) == 2:
        return tuple(as_contact_angle(own, 1) for own in angle)
    array = checks.as_number("contact_angle", angle, "non-negative")
    if checks.is_traced(array):
        return array
    if float(array) > 3.15:
        raise InputError(f"contact_angle is in radians, from 0 to π, so it cannot be {angle}.")
    return Idle(RIGHT_ANGLE) if abs(float(array) - RIGHT_ANGLE) < 1e-7 else array


def as_length(length: Any) -> Any:
    array = checks.as_number("anchoring_length", length, "non-negative")
    return Idle(0) if not checks.is_traced(array) and np.asarray(array) == 0 else array


def as_easy_axis(axis: Any) -> Any:
    """An array, or a function as a pytree whose leaves are all arrays."""
    if axis is None or is_named(axis, "none"):
        return None
    if callable(axis):
        is_bare = jax.tree_util.all_leaves([axis])
        return freeze_static("easy_axis", jax.tree_util.Partial(axis) if is_bare else axis)
    vector = checks.as_number("easy_axis", axis, ndim=1)
    if not checks.is_traced(vector) and not np.asarray(vector).any():
        raise InputError("easy_axis is a direction, so it cannot be zero.")
    return vector


def axis_at(function: Any, *place: Float[Array, ""]) -> Float[Array, " d"]:
    """What a user's function gives at one place."""
    axis = thaw_static(function)(*place)
    if not hasattr(axis, "__len__") or jnp.shape(jnp.asarray(axis)) != (len(place),):
        raise InputError(
            f"The function easy_axis must return a vector of {len(place)} components, and not "
            f"{reprlib.repr(jax.tree.map(jax.typeof, axis))}."
        )
    return jnp.asarray(axis, float)


def _check_function(function: Any, dimension: int) -> None:
    call = f"easy_axis({', '.join(AXES[:dimension])})"
    try:
        inspect.signature(thaw_static(function)).bind(*AXES[:dimension])
    except TypeError:
        raise InputError(f"The function is called as {call}, which it does not take.") from None
    try:
        jax.eval_shape(axis_at, function, *[0.0] * dimension)
    except jax.errors.JAXTypeError:
        raise InputError(
            f"{call} is traced by JAX: write it with jax.numpy, and with jnp.where for an if."
        ) from None
