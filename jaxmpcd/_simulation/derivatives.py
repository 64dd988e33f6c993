"""The choice of derivative, and what is said when one is taken that would mislead."""

import re
import warnings
from collections.abc import Callable
from typing import Any

import jax

from .._errors import InputError
from .._model.checks import is_traced
from .._model.model import Model, parameters
from .._model.names import shape_names
from .._model.state import Derivative, State, set_derivative
from .._numerics.tangents import on_differentiation
from .._step.fixed_seed import TRUSTED_STEPS, warn_of_fixed_seed


def select_derivative(
    derivative: Derivative | None, model: Model, state: State, steps: int, observe: Callable | None
) -> tuple[Model, State]:
    """Set the kind of derivative, and arrange the warnings that go with it."""
    if derivative is not None:
        state = set_derivative(state, derivative)
    if not is_traced((model, state)):
        return model, state
    if state.derivative == "fixed-seed":
        doubtful = derivative is None and steps > TRUSTED_STEPS and not state._choice.fixed_seed
        return (
            on_differentiation((model, state), warn_of_fixed_seed) if doubtful else (model, state)
        )
    shapes = jax.eval_shape(lambda: (model, state))

    def notice(varying: tuple[Model, State]) -> None:
        _check_shapes(varying[0])
        if observe is not None:
            _check_observer(observe, *shapes)

    return on_differentiation((model, state), notice)


def _check_shapes(varying: Model) -> None:
    names = [name for name, varies in parameters(varying).items() if varies]
    shapes = [name for name in names if re.match(r"solids\.\d+\.shape|species\.\d+\.region", name)]
    shown = [short for short, name in shape_names(varying).items() if name in shapes]
    what = "regions" if shapes and shapes[0].startswith("species") else "solids"
    message = f'derivative="mean" cannot move the surfaces of {what} ({", ".join(shown or shapes)})'
    if shapes and shapes == names:
        raise InputError(f"{message}. Use steady_derivative.")
    if shapes:
        warnings.warn(f"{message}: they are held fixed, and their gradient is zero.", stacklevel=1)


def _check_observer(observe: Callable, model: Model, state: State) -> None:
    """Warn of sums over particles that the derivative of the mean does not cover."""
    program = jax.make_jaxpr(observe)(model, state).jaxpr
    _, reads = jax.tree.unflatten(jax.tree.structure((model, state)), _inputs_read(program))
    if reads.identity:
        warnings.warn(
            "observe reads the particles' identity. The derivative of the mean does not follow "
            "single particles, so it is wrong for any label but the species. Make the label a "
            "Species, and read fields.concentration.",
            stacklevel=1,
        )
    elif not reads.weight and any([reads.position, reads.velocity, reads.orientation]):
        warnings.warn(
            "observe reads the particles but not their weights, so its derivative lacks the "
            "density's response. Use jaxmpcd.fields, or multiply by state.weight.",
            stacklevel=1,
        )


def _inputs_read(program: Any) -> list[bool]:
    """For each input of a jaxpr, whether anything but `fields` reads it."""
    read = set(map(id, program.outvars))
    for equation in program.eqns:
        used = [True] * len(equation.invars)
        if equation.primitive.name == "jit":
            is_fields = equation.params["name"] == "fields"
            used = [] if is_fields else _inputs_read(equation.params["jaxpr"].jaxpr)
        read |= {id(variable) for variable, flag in zip(equation.invars, used) if flag}
    return [id(variable) in read for variable in program.invars]
