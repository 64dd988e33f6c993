"""What a fit varies and what it aims at, in the coordinates that it works in."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..._ensembles.motions import motion_named
from ..._errors import InputError
from ..._model.checks import as_choice, as_number
from ..._model.couplings.coupling import first_memory
from ..._model.couplings.forces import mean_forces, records_forces
from ..._model.fields import Fields
from ..._model.material.phases import has_interfaces
from ..._model.model import Model, check_model, parameter, with_values
from ...measure import Estimate
from ...measure._toolkit import (
    LENGTHS,
    OF_INCLUSIONS,
    OF_INTERFACES,
    QUANTITIES,
    Motion,
    force_components,
    names_a_force,
    names_a_motion,
)

Bounds = tuple[float, float] | None
Observable = Callable[[Fields], Float[Array, ""]]
POSITIVE = tuple(name for name in QUANTITIES if not name.endswith("non_gaussianity"))


@dataclasses.dataclass(frozen=True)
class FitParameter:
    """A parameter with its coordinate z: value = scale·exp(z), or scale·z if it may be zero."""

    name: str
    scale: float
    logarithmic: bool
    start: float
    lowest: float
    highest: float

    def value(self, z: Any) -> Any:
        return self.scale * (np.exp(z) if self.logarithmic else z)

    def slope(self, z: float) -> float:
        return self.value(z) if self.logarithmic else self.scale


def _within_reach(model: Model, name: str, end: float) -> float:
    """The end of a default range, moved toward the start until the model allows it."""
    start = float(parameter(model, name))
    for _ in range(12):
        try:
            with_values(model, {name: end})
        except InputError:
            end = start * (end / start) ** 0.7
        else:
            return end
    return start


def fit_parameter(model: Model, name: str, bounds: Bounds) -> FitParameter:
    if jnp.ndim(parameter(model, name)):
        raise InputError(f"{name} is a vector: vary its components, such as {name}.0.")
    start = float(parameter(model, name))
    if bounds is None:
        if start == 0:
            raise InputError(f"{name} starts at 0: give it bounds, or another starting value.")
        # Above an activity of 1 the fluid moves several cells in a step.
        most = max(1, abs(start)) if name.endswith("activity") else 30 * abs(start)
        ends = math.copysign(abs(start) / 30, start), math.copysign(most, start)
        bounds = _within_reach(model, name, ends[0]), _within_reach(model, name, ends[1])
    low, high = sorted(np.asarray(as_number(f"The bounds of {name}", bounds, ndim=1)).tolist())
    if not low <= start <= high or low == high:
        raise InputError(f"{name} starts at {start:g}, not within its bounds {low:g} to {high:g}.")
    for end in low, high:
        try:
            with_values(model, {name: end})
        except InputError as error:
            raise InputError(f"{name} needs narrower bounds. At {end:g}: {error}") from None
    if low * high > 0:
        return FitParameter(
            name, start, True, 0.0, *sorted(math.log(x / start) for x in (low, high))
        )
    scale = (high - low) / 4
    return FitParameter(name, scale, False, start / scale, low / scale, high / scale)


@dataclasses.dataclass(frozen=True)
class Target:
    """A wanted value. Misses are log ratios, or relative differences for a user's function."""

    name: str
    value: float
    error: float
    function: Observable | Motion | None

    @property
    def relative_error(self) -> float:
        return self.error / (abs(self.value) or 1)

    def miss(self, measured: Any) -> Any:
        if self.function is None:
            return np.log(np.maximum(measured / self.value, 1e-6))
        return (measured - self.value) / (abs(self.value) or 1)


def cap(name: str, size: tuple[int, ...]) -> float:
    """What a length counts as where it is undefined: for the spacing, that of one defect."""
    return math.sqrt(math.prod(sorted(size)[-2:])) if name == "defect_spacing" else min(size)


def length_range(name: str, size: tuple[int, ...]) -> tuple[float, float]:
    return 1, cap(name, size) / (1 if name == "defect_spacing" else 2)


@dataclasses.dataclass(frozen=True)
class _Force:
    """One component of a force or a torque, which may have either sign."""

    field: str
    part: int
    axis: int

    def __call__(self, frame: Fields) -> Float[Array, ""]:
        return getattr(frame, self.field)[self.part, self.axis]


def _force_named(model: Model, name: str) -> _Force:
    if not records_forces(model):
        raise InputError(
            f"The target {name} needs the forces: set forces = true in a config, or add "
            "jaxmpcd.Forces(every) to the model's couplings."
        )
    memory = jax.eval_shape(first_memory, model, jax.random.key(0))
    shapes = {field: x.shape for field, x in jax.eval_shape(mean_forces, model, memory).items()}
    known = force_components(shapes)
    return _Force(*known[as_choice("A target", name, list(known))])


def target(model: Model, what: str | Observable, wanted: float | Estimate) -> Target:
    name = getattr(what, "__name__", "function") if callable(what) else what
    value, error = wanted if isinstance(wanted, tuple) else (wanted, 0)
    function: Any = what if callable(what) else None
    if function is None and (names_a_force(name) or names_a_motion(name)):
        function = _force_named(model, name) if names_a_force(name) else motion_named(model, name)
    as_number(f"The target {name}", value, "positive" if function is None else "any")
    if function is not None:
        return Target(name, float(value), float(error or 0), function)
    as_choice("A target", name, POSITIVE)
    shortest, longest = length_range(name, model.size)
    if name in LENGTHS and not shortest <= value <= longest:
        raise InputError(
            f"The target {name} = {value:g} is out of reach: in this box it must lie between one "
            f"cell and {longest:g}."
        )
    if name.endswith("order") and value >= 1:
        raise InputError(f"The target {name} = {value:g} is out of reach: order is below 1.")
    if not model.nematic and name.startswith(("defect", "director", "order", "global")):
        raise InputError(f"The target {name} needs a nematic fluid.")
    if name in OF_INCLUSIONS and not (model.swimmers if "swimmer" in name else model.polymers):
        raise InputError(f"The target {name} needs {'swimmers' if 'swim' in name else 'polymers'}.")
    if name in OF_INTERFACES and not has_interfaces(model):
        raise InputError(f"The target {name} needs a surface_tension above 0.")
    if name == ("interface_area" if model.dimension == 2 else "interface_length"):
        raise InputError("The target is interface_length in 2D, and interface_area in 3D.")
    return Target(name, float(value), float(error or 0), None)


def define(
    model: Model, bounds: Mapping[str, Bounds], targets: Mapping[Any, float | Estimate]
) -> tuple[tuple[FitParameter, ...], tuple[Target, ...]]:
    check_model(model)
    if not bounds or not targets:
        raise InputError("A fit needs at least one parameter to vary and one target.")
    varied = tuple(fit_parameter(model, name, limits) for name, limits in bounds.items())
    if len(varied) > len(targets):
        raise InputError(
            f"{len(targets)} target(s) cannot tell {' and '.join(bounds)} apart: "
            "give at least one target for each parameter."
        )
    return varied, tuple(target(model, what, wanted) for what, wanted in targets.items())
