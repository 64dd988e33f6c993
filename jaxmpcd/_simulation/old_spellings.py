"""`freeze_positions=True`, the deprecated spelling of `derivative="mean"`.

In release 0.1 it returned a state without weights, and programs carry that through their own
loops. In 0.2 it returned one with weights, which `fields` needs for a right derivative. To serve
both, the weights are dropped only if a loop carries the state.
"""

import re
import traceback
import warnings
from collections.abc import Callable
from typing import Any

import jax

from .._errors import InputError
from .._model.state import Derivative, State, set_derivative
from .._numerics.tangents import on_differentiation


def translate_freeze_positions(
    derivative: Derivative | None, state: State
) -> tuple[Derivative, Callable[[State], State]]:
    """The derivative that it stands for, and what to do to the last state."""
    if derivative not in (None, "mean"):
        raise InputError('freeze_positions=True means derivative="mean", so give only one.')
    message = 'freeze_positions is deprecated: pass derivative="mean".'
    warnings.warn(message, DeprecationWarning, stacklevel=3)
    keeps_structure = state.derivative != "mean" and _is_loop_carry(state)
    return "mean", _drop_weights if keeps_structure else lambda last: last


def _is_loop_carry(state: State) -> bool:
    """Whether a loop's body was given the state, and so must return the same structure.

    JAX says where a traced value comes from only in an error.
    """
    if not any("control_flow" in frame.filename for frame in traceback.extract_stack()):
        return False
    step: Any = state.step
    while hasattr(step, "batch_dim"):
        step = step.val
    try:
        bool(step.any())
    except jax.errors.TracerBoolConversionError as error:
        return bool(re.search(r"arguments? .*\.step\b", str(error)))
    return False


def _drop_weights(state: State) -> State:
    def notice(_: Any) -> None:
        warnings.warn(
            "This loop drops the density's response after each simulate. Start it from "
            'state.with_derivative("mean").',
            stacklevel=1,
        )

    return on_differentiation(set_derivative(state, "fixed-seed"), notice)
