"""Values between the nodes of a lattice."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

from .fusion import materialise
from .vector import Scalars, Vector


def interpolate(
    values: Float[Array, " nodes"], counts: Sequence[Any], place: Vector, start: Any = 0
) -> tuple[Scalars, Vector]:
    """Linearly, at the nearest place within the lattice, and how far beyond that each place is.

    Places count in nodes. The lattice lies flat in `values` from `start` on.
    """
    last = [jnp.asarray(n - 1, place[0].dtype) for n in counts]
    within = Vector(jnp.clip(x, 0, end) for x, end in zip(place, last))
    lower = Vector(jnp.minimum(jnp.floor(x), end - 1) for x, end in zip(within, last))
    strides = [math.prod(counts[axis + 1 :]) for axis in range(len(counts))]
    first = start + sum(i.astype(jnp.int32) * stride for i, stride in zip(lower, strides))
    first, weights, beyond = materialise((first, within - lower, place - within))

    corners = itertools.product(*((0, stride) for stride in strides))
    nodes = ((first + sum(corner)).astype(jnp.uint32) for corner in corners)
    found = [values.at[node].get(mode="promise_in_bounds") for node in nodes]  # XLA clamps them
    for weight in reversed(weights.parts):
        found = [below + (above - below) * weight for below, above in zip(found[::2], found[1::2])]
    return found[0], beyond
