"""All that the numerics need to know of a state."""

from collections.abc import Callable
from typing import Any, Protocol, Self, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int, PyTree

# The identity of particles that count in no sum. A few even out the devices' shares, and stay in
# the last places of the last device. A fit of a shape has them too, in the room that it spares.
FILLER = -1


class HasParticles(Protocol):
    @property
    def particles(self) -> dict[str, Any]:
        """The arrays whose last axis runs over the particles, by name."""

    def replace(self, **changes: Any) -> Self: ...


S = TypeVar("S", bound=HasParticles)


def is_real(identity: Int[Array, " n"]) -> Bool[Array, " n"]:
    return identity != FILLER


def take_particles(arrays: PyTree, index: Int[Array, " k"]) -> PyTree:
    """The particles in these places."""
    return by_component(lambda row: row[index], arrays)


def put_particles(arrays: PyTree, index: Int[Array, " k"], others: PyTree) -> PyTree:
    """Put the other particles in these places, skipping places that are out of range."""
    return by_component(lambda row, new: row.at[index].set(new, mode="drop"), arrays, others)


def by_component(function: Callable[..., Array], *arrays: PyTree) -> PyTree:
    # One gather for all components would make XLA transpose the state at every step.
    return jax.tree.map(
        lambda *a: function(*a) if a[0].ndim == 1 else jnp.stack(list(map(function, *a))), *arrays
    )
