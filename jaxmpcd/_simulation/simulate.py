"""Many steps, with observations on the way."""

import warnings
from collections.abc import Sequence
from typing import Any

import jax
from jaxtyping import PyTree

from .._errors import InputError, RunError
from .._model.checks import LAST_STEP, as_integer, is_traced
from .._model.model import Model, check_model
from .._model.state import Derivative, State
from .._model.state_checks import check_beads, check_state
from .._numerics.compiling import is_nested
from .._step.fixed_seed import TRUSTED_STEPS, count_steps
from .calls import Observer, call_for_frames
from .derivatives import select_derivative
from .old_spellings import translate_freeze_positions
from .scans import scan_frames

# A call for each of so many frames would cost more than compiling a loop over them.
_MANY_FRAMES = 20_000


def simulate(
    model: Model,
    state: State,
    steps: int,
    *,
    every: int | None = None,
    observe: Observer | None = None,
    devices: Sequence[Any] | None = None,
    freeze_positions: bool = False,
    derivative: Derivative | None = None,
) -> tuple[State, PyTree]:
    """Take many steps in a compiled loop, and observe the fluid on the way.

    The step is compiled once for a model, whatever `steps`, `every` and `observe` are. Within
    your own `jit`, `vmap` or `grad`, the whole run is one program.
    Reverse mode needs memory for about 2 √steps states, or up to 250 MB if that is more.

    Args:
        model: The fluid.
        state: Where it begins.
        steps: How many to take.
        every: The steps between observations. By default there is one, at the end.
        observe: A function of the model and the state, such as `fields`. Nothing else is kept.
        devices: Split the box over these, such as `jax.devices()`.
        freeze_positions: Deprecated. True stands for `derivative="mean"`.
        derivative: What `jax.grad` and `jax.jvp` give. Values are the same under each choice.
            "mean" estimates the derivative of the ensemble mean, through `fields`. "fixed-seed" is
            the exact one of this run, which is near that for about 10 steps, and never for the
            density. The default is the state's choice, which at first is "fixed-seed".

    Returns:
        The last state, and what `observe` returned, stacked in time.

    Examples:
        >>> later, frames = jaxmpcd.simulate(model, state, 500, every=5, observe=jaxmpcd.fields)
        >>> frames.density.shape
        (100, 24, 20)
    """
    steps = as_integer("steps", steps, 0, LAST_STEP)
    every = max(steps, 1) if every is None else as_integer("every", every, 1)
    check_model(model)
    check_state(model, state)
    _check_clock(model, state, steps)
    finish = None
    if freeze_positions:
        derivative, finish = translate_freeze_positions(derivative, state)
    model, first = select_derivative(derivative, model, state, steps, observe)
    is_one_program = is_nested() or (observe and steps // every > _MANY_FRAMES)
    run = scan_frames if is_one_program else call_for_frames
    last, observed = run(model, first, steps, every, observe, tuple(devices) if devices else None)
    check_beads(last, RunError)
    last = last.replace(_choice=state._choice)  # jit's cache may have another call's
    if derivative is None and steps <= TRUSTED_STEPS:
        last = count_steps(state, last, steps)
    return last if finish is None else finish(last), observed


def _check_clock(model: Model, state: State, steps: int) -> None:
    end = steps + (0 if is_traced(state.step) else int(state.step))
    if end > LAST_STEP:
        raise InputError(f"The state's step would pass the limit of {LAST_STEP:,}.")
    if callable(model.pattern) and end > 1 / jax.numpy.finfo(state.position.dtype).eps:
        warnings.warn(
            f"By step {end:,}, the time that the pattern function gets no longer resolves a step. "
            "If it depends on time, use float64 or a Pattern.",
            stacklevel=3,
        )
