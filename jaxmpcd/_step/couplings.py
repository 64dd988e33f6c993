"""The couplings' turn before a step: each that is due sees the fields, and updates its memory."""

import dataclasses

from jaxtyping import PRNGKeyArray, PyTree

from .._model.couplings.coupling import call_method, has_update, next_memory, update_interval
from .._model.model import Model
from .._model.state import State
from .._numerics.skipping import only_if
from .fields import fields


def update_couplings(model: Model, state: State, key: PRNGKeyArray, axis_name: str | None) -> State:
    """Those with the same interval share one binning of the particles."""

    def update(memories: dict[int, PyTree]) -> dict[int, PyTree]:
        frame = fields(model, state, axis_name=axis_name)
        frame = dataclasses.replace(frame, time=state.step.astype(float) * model.dt)
        due = {
            i: call_method(model.couplings[i], "_before_update", memory, state.step)
            for i, memory in memories.items()
        }
        return {i: next_memory(model, i, frame, memory, key) for i, memory in due.items()}

    intervals = {i: int(update_interval(c)) for i, c in enumerate(model.couplings) if has_update(c)}
    updated: dict[int, PyTree] = {}
    for every in sorted(set(intervals.values())):
        old = {i: state.memory[i] for i, own in intervals.items() if own == every}
        updated |= update(old) if every == 1 else only_if(state.step % every == 0, update, old)
    return state.replace(memory=tuple(updated.get(i, m) for i, m in enumerate(state.memory)))
