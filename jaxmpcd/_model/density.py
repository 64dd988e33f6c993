"""Holding the density while a shape varies, though a compiled program fixes the particle count."""

import math
import re
import warnings
from collections.abc import Iterable, Sequence

import jax.numpy as jnp
import numpy as np

from .._errors import InputError
from .._numerics.particles import FILLER
from .checks import is_traced
from .material import mixture
from .model import Model, count_particles, is_geometric
from .state import State

_GROWTH = 1.25  # between the sizes of state that are compiled for


def with_populations(model: Model, populations: tuple[int, ...]) -> Model:
    return model._copy_with(populations=populations)


def refill(model: Model) -> Model:
    """With as many particles as its present shapes hold. Traced shapes leave the count as it is."""
    if is_traced(model.geometry) or (populations := count_particles(model)) == model.populations:
        return model
    if max(model.traced, default=0) >= sum(populations):
        raise InputError(f"These shapes hold {sum(populations)} particles: too few to trace.")
    return with_populations(model, populations)


def warn_of_traced_shapes(names: Iterable[str]) -> None:
    """For parameters that vary while the shapes are traced."""
    keeps_volume = re.compile(
        r"solids\.\d+\.(velocity|spin)|colloids\.\d+\.(position|angle)|species.*centre"
    )
    if resizing := [name for name in names if is_geometric(name) and not keeps_volume.match(name)]:
        warnings.warn(
            f"{resizing[0]} is traced, so the number of particles cannot follow it, and the "
            "density changes with the fluid's volume. To keep the density, vary it outside jit and "
            "vmap, by sweep or steady_derivative.",
            stacklevel=1,
        )


def make_room(model: Model, populations: Sequence[tuple[int, ...]]) -> Model:
    """A model whose states can hold any of these populations, with fillers in the spare places."""
    if set(populations) == {model.populations}:
        return model
    needed = (np.array(populations) / model.populations).max()
    factor = _GROWTH ** math.ceil(math.log(needed, _GROWTH) + 1e-6)
    room = tuple(math.ceil(n * factor) for n in model.populations)
    return model._copy_with(populations=room, _has_fillers=True)


def keep_only(populations: tuple[int, ...], roomy: Model, first: State) -> State:
    """A first state of `make_room`'s model, whose spare particles have become fillers."""
    is_spare, start = np.zeros(sum(roomy.populations), bool), 0
    for kept, room in zip(populations, roomy.populations):
        untraced = np.setdiff1d(np.arange(start, start := start + room), roomy.traced)
        is_spare[untraced[::-1][: room - kept]] = True
    if not is_spare.any():
        return first
    mass = mixture.of_particles(roomy, "mass", first.identity)
    before, after = (jnp.average(first.velocity, 1, own) for own in (mass, mass * ~is_spare))
    return first.replace(
        identity=jnp.where(is_spare, FILLER, first.identity),
        velocity=first.velocity + (before - after)[:, None],
    )
