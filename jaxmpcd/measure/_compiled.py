"""Measurements of one frame, compiled with no more effort than their use repays."""

import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar

import jax

from .._model.fields import Fields
from .._numerics.batching import in_turn
from .._numerics.compiling import jit_methods, tuned_jit

F = TypeVar("F", bound=Callable[..., Any])

# Optimising a measurement takes about as long as it saves on so many cells.
_FEW_CELLS = 3_000_000
_USUAL_FRAMES = 300


def jit_measurement(function: F) -> F:
    """`jax.jit`, of a function of a frame. `of_one_in(count, frame)` says how many will come."""
    compiled = tuned_jit(functools.wraps(function)(lambda frame: in_turn(function, frame)))

    def of_one_in(count: int, frame: Fields) -> Any:
        grids = [x for x in (frame.density, frame.velocity, frame.director) if x is not None]
        cells = min((math.prod(jax.numpy.shape(x)) for x in grids), default=0)
        return compiled(frame, brief=count * cells < _FEW_CELLS)

    measure: Any = functools.wraps(function)(lambda frame: of_one_in(_USUAL_FRAMES, frame))
    vars(measure).update(jit_methods(jax.jit(function)), of_one_in=of_one_in)
    return measure
