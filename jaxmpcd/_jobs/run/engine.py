"""The fluids on the devices at one time, and the compiled calls that move and record them."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np
from jax.sharding import NamedSharding, PartitionSpec
from jaxtyping import Array

from ..._ensembles.members import advance_each, map_members
from ..._model.model import Model
from ..._model.state import State
from ..._model.state_checks import fault_of
from ..._numerics.compiling import tuned_jit
from ..._numerics.key_words import with_keys, without_keys
from ..._numerics.sharding import (
    AXIS,
    mesh_of,
    pad_to_devices,
    put_on_devices,
    shardings,
    state_layout,
    strip_padding,
)
from ..._runner.hosts import to_host
from ..._simulation.calls import Observer, advance
from .layout import in_full, record


class Engine:
    """With `split`, one fluid that the devices share; else several whole fluids.

    States travel with their keys as plain words, and always with a leading axis of members.
    """

    def __init__(
        self,
        models: Sequence[Model],
        states: Sequence[State],
        width: int,
        devices: Sequence[Any],
        split: bool,
        observe: Observer | None,
    ) -> None:
        like = jax.eval_shape(lambda: (models[0], states[0]))
        self.static = tuple(devices), split, observe, tuple(jax.tree.leaves(like))
        self.width = width  # the places beyond the members hold an idle copy

        def stack(*leaves: Any) -> np.ndarray:
            return np.stack(leaves + leaves[:1] * (width - len(models)))

        self.models = jax.tree.map(stack, *without_keys(list(models)))
        self.particles = sum(models[0].populations)
        words, places = without_keys(list(states)), mesh_of(devices)
        if split:  # it may lie on the devices already, and is never gathered on one
            padded = pad_to_devices(words[0], len(devices), np)
            placed = jax.tree.map(put_on_devices, padded, shardings(padded, devices))
            layout = shardings(jax.eval_shape(_as_members, placed), devices)
            self.states = jax.jit(_as_members, out_shardings=layout)(placed)
        else:
            by_member = NamedSharding(places, PartitionSpec(AXIS))
            self.states = jax.tree.map(lambda *x: put_on_devices(stack(*x), by_member), *words)

    def advance(self, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each member, after how many of its steps it failed or else 0, and its `Fault`."""
        states, faults = self._after(steps)
        failed_after, faults = np.zeros_like(steps), faults[: len(steps)].copy()
        for member in np.flatnonzero((steps > 0) & (faults > 0)):
            good, bad = 0, steps[member]
            while bad - good > 1:  # bisection, from the states before
                middle = (good + bad) // 2
                if fault := self._after(middle * (np.arange(len(steps)) == member))[1][member]:
                    bad, faults[member] = middle, fault
                else:
                    good = middle
            failed_after[member] = bad
        self.states = states
        return failed_after, faults

    def frames(self) -> dict[str, np.ndarray]:
        """Each member's, whole and on the host."""
        return in_full(to_host(self._call(_record_member, np.zeros(0))[1]))

    def _after(self, steps: np.ndarray) -> tuple[State, np.ndarray]:
        is_batched = self.width > len(self.static[0])
        states, faults = self._call(_advance_batched if is_batched else _advance_member, steps)
        return states, to_host(faults)

    def _call(self, action: Callable, steps: np.ndarray) -> tuple[Any, Any]:
        padded = np.pad(steps, (0, self.width - len(steps))).astype(np.int32)
        return _over_members(self.models, self.states, padded, action, *self.static)

    def snapshot(self) -> Iterator[tuple[int, State]]:
        """The members that this process must save, and their states. None leaves its process."""
        if self.static[1] and jax.process_count() > 1:
            yield 0, jax.jit(_member, static_argnums=1)(self.states, 0)
        elif self.static[1]:
            yield 0, strip_padding(_member(jax.device_get(self.states), 0), self.particles)
        else:
            for i, shard in enumerate(self.states.step.addressable_shards):
                own = jax.tree.map(lambda x, i=i: np.asarray(x.addressable_data(i)), self.states)
                first = shard.index[0].start or 0
                yield from ((first + j, _member(own, j)) for j in range(len(own.step)))


def _member(states: State, index: int) -> State:
    return jax.tree.map(lambda x: x[index], states)


def _as_members(state: State) -> State:
    return jax.tree.map(lambda x: x[None], state)


def _advance_member(
    model: Model, state: State, steps: Array, axis_name: str | None, _: Any
) -> tuple[State, Array]:
    state = advance(model, state, steps, axis_name)
    fault = fault_of(state) if axis_name is None else jax.lax.pmax(fault_of(state), axis_name)
    return without_keys(state), fault


def _advance_batched(model: Model, state: State, steps: Array, *_: Any) -> tuple[State, Array]:
    state = advance_each(model, state, steps)
    return without_keys(state), fault_of(state)


def _record_member(
    model: Model, state: State, _: Array, axis_name: str | None, observe: Observer | None
) -> tuple[None, dict]:
    return None, record(model, state, observe, axis_name)


@partial(tuned_jit, static_argnums=range(3, 8))
def _over_members(
    models: Model,
    states: State,
    steps: Array,
    action: Callable,
    devices: tuple,
    split: bool,
    observe: Observer | None,
    like: tuple,
) -> tuple[Any, Any]:
    """An action gives a new state or None, and something that every device knows."""
    axis_name = AXIS if split and len(devices) > 1 else None

    def member(model: Model, state: State, steps: Array) -> tuple:
        words, structure = jax.tree.flatten((model, state))
        model, state = jax.tree.unflatten(structure, with_keys(tuple(words), like))
        return action(model, state, steps, axis_name, observe)

    if not split:
        return map_members(member, devices, len(steps) // len(devices), models, states, steps)
    whole, layout = PartitionSpec(), state_layout(states)
    return jax.shard_map(
        lambda *members: map_members(member, devices[:1], 1, *members),
        mesh=mesh_of(devices),
        in_specs=(whole, layout, whole),
        out_specs=(layout if action is _advance_member else whole, whole),
        check_vma=False,
    )(models, states, steps)
