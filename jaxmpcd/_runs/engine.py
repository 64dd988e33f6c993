"""The fluids that are on the devices at one time, and the one compiled call that moves them."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np
from jax.sharding import NamedSharding, PartitionSpec
from jaxtyping import Array

from .._ensembles.members import map_members
from .._model.model import Model
from .._model.state import State
from .._model.state_checks import fault_of
from .._numerics.fusion import tuned_jit
from .._numerics.sharding import AXIS, mesh_of, pad_to_devices, state_layout, strip_padding
from .._simulation.simulate import advance
from .._storage.checkpoints import with_keys, without_keys
from .._storage.layout import in_full, record
from .hosts import to_host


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
        keep_fields: bool,
    ) -> None:
        like = jax.eval_shape(lambda: (models[0], states[0]))
        self.static = tuple(devices), split, keep_fields, tuple(jax.tree.leaves(like))
        self.spare = width - len(models)  # places that hold an idle copy

        def stack(*leaves: Any) -> np.ndarray:
            return np.stack(leaves + leaves[:1] * self.spare)

        self.models = jax.tree.map(stack, *without_keys(list(models)))
        self.particles = states[0].identity.size
        stacked = jax.tree.map(stack, *without_keys(list(states)))
        stacked = pad_to_devices(stacked, len(devices) if split else 1, np)
        layout = (
            state_layout(stacked) if split else jax.tree.map(lambda _: PartitionSpec(AXIS), stacked)
        )

        def put(values: np.ndarray, spec: PartitionSpec) -> Array:
            sharding = NamedSharding(mesh_of(devices), spec)
            return jax.make_array_from_callback(values.shape, sharding, lambda part: values[part])

        self.states = jax.tree.map(put, stacked, layout)

    def advance(self, steps: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]:
        """Each member's frame, after how many of its steps it failed or else 0, and its `Fault`."""
        states, frames, faults = self._after(steps)
        failed_after, faults = np.zeros_like(steps), faults[: len(steps)].copy()
        for member in np.flatnonzero((steps > 0) & (faults > 0)):
            good, bad = 0, steps[member]
            while bad - good > 1:  # bisection, from the states before
                middle = (good + bad) // 2
                if fault := self._after(middle * (np.arange(len(steps)) == member))[2][member]:
                    bad, faults[member] = middle, fault
                else:
                    good = middle
            failed_after[member] = bad
        self.states = states
        return in_full(frames), failed_after, faults

    def _after(self, steps: np.ndarray) -> tuple[State, dict[str, np.ndarray], np.ndarray]:
        padded = np.pad(steps, (0, self.spare)).astype(np.int32)
        states, *results = _advance(self.models, self.states, padded, *self.static)
        return states, *to_host(results)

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


@partial(tuned_jit, static_argnums=(3, 4, 5, 6))
def _advance(
    models: Model,
    states: State,
    steps: Array,
    devices: tuple,
    split: bool,
    keep_fields: bool,
    like: tuple,
) -> tuple[State, dict, Array]:
    axis_name = AXIS if split and len(devices) > 1 else None

    def member(model: Model, state: State, steps: Array) -> tuple[State, dict, Array]:
        words, structure = jax.tree.flatten((model, state))
        model, state = jax.tree.unflatten(structure, with_keys(tuple(words), like))
        state = advance(model, state, steps, axis_name)
        fault = fault_of(state) if axis_name is None else jax.lax.pmax(fault_of(state), axis_name)
        return without_keys(state), record(model, state, keep_fields, axis_name), fault

    if not split:
        return map_members(member, devices, len(steps) // len(devices), models, states, steps)
    whole, layout = PartitionSpec(), state_layout(states)
    return jax.shard_map(
        lambda *members: map_members(member, devices[:1], 1, *members),
        mesh=mesh_of(devices),
        in_specs=(whole, layout, whole),
        out_specs=(layout, whole, whole),
        check_vma=False,
    )(models, states, steps)
