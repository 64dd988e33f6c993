"""Many steps as a call for each frame, so that one compiled loop serves any run of a model."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax.sharding import NamedSharding, PartitionSpec
from jaxtyping import Array, Int, PyTree

from .._model.model import Model, with_forms
from .._model.state import State
from .._numerics.compiling import tuned_jit
from .._numerics.sharding import mesh_of, over_devices, shardings
from .._step.slabs import shared_step

Observer = Callable[[Model, State], PyTree]


def advance(
    model: Model, state: State, steps: Int[Array, ""], axis_name: str | None = None
) -> State:
    """Take a number of steps that is not known at compile time. Reverse mode cannot pass."""
    model = with_forms(model)
    return jax.lax.fori_loop(0, steps, lambda _, s: shared_step(model, s, axis_name), state)


def call_for_frames(
    model: Model, state: State, steps: int, every: int, observe: Observer | None, devices: Any
) -> tuple[State, PyTree]:
    state, observed = _copy(model, state, devices, brief=True), None
    frames = 0 if observe is None else steps // every
    if observe is not None and not frames:
        observed = _repeat(_observe(observe, model, state), 0, brief=True)
    for index in range(frames):
        state = _advance(model, state, every, devices)
        frame = _observe(observe, model, state)
        observed = _store(observed, frame, index) if index else _repeat(frame, frames, brief=True)
    if rest := steps - frames * every:
        state = _advance(model, state, rest, devices)
    return state, observed


@partial(tuned_jit, static_argnums=2)
def _copy(_: Model, state: State, devices: Any) -> State:
    """The loop reuses its state's memory, so it must not get the caller's."""
    return _lay_out(jax.tree.map(jnp.copy, state), devices)


@partial(tuned_jit, static_argnums=3, donate_argnums=1)
def _advance(model: Model, state: State, steps: Array, devices: Any) -> State:
    return _lay_out(over_devices(advance, devices, model, state, steps), devices)


def _lay_out(state: State, devices: Any) -> State:
    """In the same way before and after each call, which else would compile anew."""
    if devices is None or len(devices) == 1:
        return state
    everywhere = NamedSharding(mesh_of(devices), PartitionSpec())
    layout = everywhere if state.identity.size % len(devices) else shardings(state, devices)
    return jax.lax.with_sharding_constraint(state, layout)


@partial(tuned_jit, static_argnums=0)
def _observe(observe: Observer, model: Model, state: State) -> PyTree:
    return observe(model, state)


@partial(tuned_jit, static_argnums=1)
def _repeat(frame: PyTree, count: int) -> PyTree:
    return jax.tree.map(lambda x: jnp.broadcast_to(x, (count, *x.shape)), frame)


@partial(tuned_jit, donate_argnums=0)
def _store(frames: PyTree, frame: PyTree, index: Array) -> PyTree:
    put = partial(jax.lax.dynamic_update_index_in_dim, axis=0, allow_negative_indices=False)
    return jax.tree.map(lambda stack, x: put(stack, x, index), frames, frame)
