"""The choice of derivative, and what is said when one is taken that would mislead."""

import functools
import re
import traceback
import warnings
from collections.abc import Callable
from typing import Any

import jax

from .._errors import InputError
from .._model.checks import is_traced
from .._model.model import Model, parameters
from .._model.state import Derivative, State
from .._numerics.tangents import on_differentiation

# Beyond this many steps, the derivative at a fixed seed parts from that of the mean.
TRUSTED_STEPS = 10


def select_derivative(
    derivative: Derivative | None, model: Model, state: State, steps: int, observe: Callable | None
) -> tuple[Model, State]:
    """Set the kind of derivative, and arrange the warnings that go with it."""
    if derivative is not None:
        state = state.with_derivative(derivative)
    if not is_traced((model, state)):
        return model, state
    if state.weight is None:
        doubtful = derivative is None and steps > TRUSTED_STEPS
        return (
            on_differentiation((model, state), warn_of_fixed_seed) if doubtful else (model, state)
        )
    shapes = jax.eval_shape(lambda: (model, state))

    def notice(varying: tuple[Model, State]) -> None:
        _check_shapes(varying[0])
        if observe is not None and _ignores_weights(observe, *shapes):
            warnings.warn(
                "observe reads the particles but not their weights, so its derivative lacks the "
                "density's response. Use jaxmpcd.fields, or multiply by state.weight.",
                stacklevel=1,
            )

    return on_differentiation((model, state), notice)


def is_carried(state: State) -> bool:
    """Whether a loop's body was given the state, and so must return the same structure.

    Programs from before there were weights call `simulate(freeze_positions=True)` in such loops,
    perhaps through `jit`, `checkpoint` or `vmap`. JAX says where a traced value comes from only
    in an error.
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


def without_weights(state: State) -> State:
    def notice(_: Any) -> None:
        warnings.warn(
            "This loop drops the density's response after each simulate. Start it from "
            'state.with_derivative("mean").',
            stacklevel=1,
        )

    return on_differentiation(state.with_derivative("fixed-seed"), notice)


def warn_of_fixed_seed(varying: Any) -> None:
    if any(jax.tree.leaves(varying)):
        _warn_once()


@functools.cache
def _warn_once() -> None:
    warnings.warn(
        f"This differentiates more than {TRUSTED_STEPS} steps at a fixed seed, which is not the "
        'derivative of the ensemble mean. Pass derivative="mean" to simulate, or '
        'derivative="fixed-seed" if that is what you want.',
        stacklevel=1,
    )


def _check_shapes(varying: Model) -> None:
    names = [name for name, varies in parameters(varying).items() if varies]
    shapes = [name for name in names if re.match(r"solids\.\d+\.shape", name)]
    message = f'derivative="mean" cannot move the surfaces of solids ({", ".join(shapes)})'
    if shapes and shapes == names:
        raise InputError(f"{message}. Use steady_derivative.")
    if shapes:
        warnings.warn(f"{message}: they are held fixed, and their gradient is zero.", stacklevel=1)


def _ignores_weights(observe: Callable, model: Model, state: State) -> bool:
    program = jax.make_jaxpr(observe)(model, state).jaxpr
    read = {id(v) for step in program.eqns for v in step.invars} | set(map(id, program.outvars))
    _, used = jax.tree.unflatten(
        jax.tree.structure((model, state)), [id(v) in read for v in program.invars]
    )
    return not used.weight and any([used.position, used.velocity, used.orientation])
