"""Many steps, in a loop that reverse mode can afford."""

import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
from jaxtyping import Array, Int, PyTree

from .._errors import InputError, RunError
from .._model.checks import LAST_STEP, as_integer, is_traced
from .._model.model import Model, check_model
from .._model.state import Derivative, State
from .._model.state_checks import check_beads, check_state
from .._numerics.fusion import tuned_jit
from .._numerics.sharding import over_devices
from .._step.fixed_seed import TRUSTED_STEPS, count_steps
from .._step.slabs import shared_step
from .derivatives import select_derivative
from .old_spellings import translate_freeze_positions

Observer = Callable[[Model, State], PyTree]

# Reverse mode keeps every step if they are this few, or this few particle-steps: about 250 MB.
_FEW_STEPS, _LITTLE_WORK = 16, 2_500_000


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
    """Take many steps in one compiled loop, and observe the fluid on the way.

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
    last, observed = _simulate(model, first, steps, every, observe, devices and tuple(devices))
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


@partial(tuned_jit, static_argnums=(2, 3, 4, 5))
def _simulate(
    model: Model,
    state: State,
    steps: int,
    every: int,
    observe: Observer | None,
    devices: Any,
) -> tuple[State, PyTree]:
    scan = _plain_scan if steps * state.identity.size <= _LITTLE_WORK else _thinned_scan

    def run(model: Model, state: State, *, count: int, axis_name: str | None) -> State:
        return scan(lambda state: (shared_step(model, state, axis_name), None), state, count)[0]

    def frame(state: State) -> tuple[State, PyTree]:
        state = over_devices(partial(run, count=every), devices, model, state)
        return state, None if observe is None else observe(model, state)

    frames, rest = divmod(steps, every)
    state, observed = scan(frame, state, frames, every)
    if rest:
        state = over_devices(partial(run, count=rest), devices, model, state)
    return state, observed


def _plain_scan(
    body: Callable[[State], tuple[State, PyTree]], state: State, length: int, _steps_each: int = 1
) -> tuple[State, PyTree]:
    return jax.lax.scan(lambda state, _: body(state), state, length=length)


def _thinned_scan(
    body: Callable[[State], tuple[State, PyTree]], state: State, length: int, steps_each: int = 1
) -> tuple[State, PyTree]:
    """`lax.scan`, of which reverse mode keeps one state in √steps and recomputes the others."""

    plain = partial(_plain_scan, body)
    size = max(math.isqrt(length * steps_each) // steps_each, 1)
    if length <= 4 or length * steps_each <= _FEW_STEPS:  # a few long bodies thin their own steps
        return plain(state, length)
    # A remainder compiles the body a second time, so a divisor is worth some memory.
    size = next((n for n in range(size, size // 3, -1) if length % n == 0), size)
    group = jax.checkpoint(lambda state, _: plain(state, size), prevent_cse=False)
    state, groups = jax.lax.scan(group, state, length=length // size)
    observed = jax.tree.map(lambda x: x.reshape(len(x) * size, *x.shape[2:]), groups)
    if length % size:
        state, last = plain(state, length % size)
        observed = jax.tree.map(lambda *parts: jax.numpy.concatenate(parts), observed, last)
    return state, observed


def advance(
    model: Model, state: State, steps: Int[Array, ""], axis_name: str | None = None
) -> State:
    """Take a number of steps that is not known at compile time. Reverse mode cannot pass."""
    return jax.lax.fori_loop(0, steps, lambda _, s: shared_step(model, s, axis_name), state)
