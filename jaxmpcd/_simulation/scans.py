"""Many steps as one program, which JAX can transform and reverse mode can afford."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
from jaxtyping import PyTree

from .._model.model import Model, with_forms
from .._model.state import State
from .._numerics.batching import in_turn
from .._numerics.compiling import tuned_jit
from .._numerics.passes import keep_only_passes
from .._numerics.sharding import over_devices
from .._step.slabs import shared_step
from .calls import Observer

# Reverse mode keeps every step if they are this few, or this few particle-steps: about 250 MB.
_FEW_STEPS, _LITTLE_WORK = 16, 2_500_000


@partial(tuned_jit, static_argnums=(2, 3, 4, 5))
def scan_frames(
    model: Model, state: State, steps: int, every: int, observe: Observer | None, devices: Any
) -> tuple[State, PyTree]:
    return in_turn(lambda m, s: _scan_frames(m, s, steps, every, observe, devices), model, state)


def _scan_frames(
    model: Model,
    state: State,
    steps: int,
    every: int,
    observe: Observer | None,
    devices: Any,
) -> tuple[State, PyTree]:
    scan = _plain_scan if steps * state.identity.size <= _LITTLE_WORK else _thinned_scan

    def run(model: Model, state: State, *, count: int, axis_name: str | None) -> State:
        model = with_forms(model)
        step = keep_only_passes(lambda state: shared_step(model, state, axis_name))
        return scan(lambda state: (step(state), None), state, count)[0]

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
    if length == 1:  # reverse mode would copy all that it keeps into stacks of one
        state, observed = body(state)
        return state, jax.tree.map(lambda x: x[None], observed)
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
