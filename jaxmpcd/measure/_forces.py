"""The forces and torques that frames carry, as one named number for each component."""

import re

import numpy as np
from jaxtyping import Array, Float

from .._model.fields import PARTS, Fields
from ._series import Estimate, mean_and_error

_FIELDS = tuple(f"{part}_{kind}" for part in PARTS for kind in ("force", "torque"))


def force_statistics(frame: Fields) -> dict[str, Array]:
    return {name: value for name in _FIELDS if (value := getattr(frame, name)) is not None}


def force_components(shapes: dict[str, tuple[int, ...]]) -> dict[str, tuple[str, int, int]]:
    """By a name such as "colloid_0_force_x": its field, and its place there."""
    found = {}
    for field in (field for field in _FIELDS if field in shapes):
        (part, kind), (count, components) = field.split("_"), shapes[field][-2:]
        for i, axis in np.ndindex(count, components):
            suffix = f"_{'xyz'[axis]}" if components > 1 else ""
            found[f"{part}_{i}_{kind}{suffix}"] = field, i, axis
    return found


def names_a_force(name: str) -> bool:
    return bool(re.match(rf"({'|'.join(PARTS)})_(\d+_)?(force|torque)", name))


def force_estimates(
    series: dict[str, Float[np.ndarray, "replicas time ..."]],
) -> dict[str, Estimate]:
    components = force_components({name: values.shape for name, values in series.items()})
    return {n: mean_and_error(series[field][..., i, a]) for n, (field, i, a) in components.items()}
