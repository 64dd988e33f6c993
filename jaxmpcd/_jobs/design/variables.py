"""What a design varies: free numbers, and the bounded, blurred parameters that they stand for."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._errors import InputError
from ..._model.checks import as_number
from ..._model.couplings.patterns import PatternMap
from ..._model.model import Model, is_geometric, parameter, parameters
from ..._numerics.resampling import FULL_WIDTH, along_axes, gaussian_blur
from ..._step.response import check_covered

MAP = "pattern.values"


class Variable(NamedTuple):
    """A change of one in the free numbers is a large one in the parameter."""

    start: Array
    bounds: tuple[float, float] | None
    blurs: tuple[np.ndarray, ...]

    def first(self) -> Array:
        if self.bounds is None:
            return jnp.zeros_like(self.start)
        low, high = self.bounds
        return jax.scipy.special.logit(jnp.clip((self.start - low) / (high - low), 0.05, 0.95))

    def value(self, free: Array) -> Array:
        if self.bounds is None:
            value = self.start + free * (float(np.abs(np.asarray(self.start)).mean()) / 2 or 1)
        else:
            value = self.bounds[0] + (self.bounds[1] - self.bounds[0]) * jax.nn.sigmoid(free)
        # A blur keeps the bounds, and coming last it leaves no finer feature.
        value = along_axes([jnp.asarray(blur, float) for blur in self.blurs], value)
        return value if self.bounds is None else jnp.clip(value, *self.bounds)


def variables_of(
    model: Model, bounds: Mapping[str, Any], smallest_feature: float
) -> dict[str, Variable]:
    if not bounds:
        raise InputError("A design needs at least one parameter to vary.")
    try:
        check_covered(model)
    except InputError as error:
        raise InputError(f"A design needs the derivative of the mean, but {error}") from None
    as_number("smallest_feature", smallest_feature, "non-negative")
    return {
        name: Variable(
            parameter(model, name),
            _bounds(name, ends),
            _blurs(model, name, smallest_feature),
        )
        for given, ends in bounds.items()
        for name in _leaves_under(model, given)
    }


def _leaves_under(model: Model, name: str) -> list[str]:
    """A name such as "couplings.0" stands for all the real numbers in that part."""
    leaves = parameters(model).items()
    found = [
        n for n, x in leaves if n.startswith(f"{name}.") and jnp.issubdtype(x.dtype, jnp.floating)
    ]
    return found or [name]


def _bounds(name: str, ends: Any) -> tuple[float, float] | None:
    if is_geometric(name):
        raise InputError(f"A design cannot move the surfaces of solids ({name}). Use fit.")
    if ends is None:
        return None
    ends = np.asarray(as_number(f"The bounds of {name}", ends, ndim=1)).tolist()
    if len(ends) != 2 or not ends[0] < ends[1]:
        raise InputError(f"The bounds of {name} are its lowest value, and then a higher one.")
    return ends[0], ends[1]


def _blurs(model: Model, name: str, feature: float) -> tuple[np.ndarray, ...]:
    if name != MAP or not isinstance(pattern := model.pattern, PatternMap) or not feature:
        return ()
    axes = zip(pattern.space, model.size, model.geometry.domain.periodic)
    blurs = [
        gaussian_blur(n, feature / FULL_WIDTH * n / length, wraps) for n, length, wraps in axes
    ]
    return tuple(blurs if pattern.interval is None else [np.eye(len(pattern.values)), *blurs])
