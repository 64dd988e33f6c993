"""Running the members of an ensemble side by side."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax.sharding import PartitionSpec
from jaxtyping import Array, ArrayLike, Int, PRNGKeyArray, PyTree

from .._model.checks import LAST_STEP, as_integer
from .._model.model import Model
from .._model.state import State
from .._numerics.fusion import on_cpu
from .._numerics.sharding import AXIS, mesh_of
from .._numerics.skipping import any_member, largest_of_members
from .._simulation.calls import Observer, advance

WORDS_FOR_A_CELL = 60  # and axis


def member_key(key: PRNGKeyArray, index: Sequence[ArrayLike]) -> PRNGKeyArray:
    """A stream that depends on the seed and the member's place in the grid, and nothing else."""
    for i in index:
        key = jax.random.fold_in(key, i)
    return key


def schedule(steps: int, every: int | None) -> tuple[int, int]:
    """The number of frames, and the steps between them."""
    every = as_integer("every", as_integer("steps", steps, 1) if every is None else every, 1)
    return as_integer("steps", steps, every, LAST_STEP) // every, every


def bytes_needed(model: Model) -> int:
    """A generous estimate of one member's peak memory."""
    words = {2: 38, 3: 56}[model.dimension] * sum(model.populations)
    cells = math.prod(model.size)
    return model.dt.dtype.itemsize * (words + WORDS_FOR_A_CELL * model.dimension * cells)


def runs_in_a_gradient(steps: int) -> int:
    """Its memory, in forward runs: it keeps about 2 √steps states, each a third of one."""
    return 3 + math.isqrt(steps)


def batch_size(model: Model, device: Any, runs_each: int = 1) -> int:
    """How many members a device should take at once.

    A CPU is fastest with one, whose cells then fit its cache. An accelerator wants to be filled.
    """
    if on_cpu():
        return 1
    memory = (device.memory_stats() or {}).get("bytes_limit", 2**32)
    return max(memory // (2 * runs_each * bytes_needed(model)), 1)


def map_members(
    function: Callable[..., PyTree], devices: Sequence[Any], batch: int, *members: PyTree
) -> PyTree:
    """Like `jax.vmap(function)(*members)`, spread over devices that take `batch` at a time."""

    def on_one_device(*members: PyTree) -> PyTree:
        return jax.lax.map(lambda m: function(*m), members, batch_size=batch if batch > 1 else None)

    count = len(jax.tree.leaves(members)[0])
    if len(devices) == 1:
        return on_one_device(*members)
    if spare := -count % len(devices):
        members = jax.tree.map(lambda x: x[jnp.arange(count + spare) % count], members)
    results = jax.shard_map(
        on_one_device,
        mesh=mesh_of(devices),
        in_specs=PartitionSpec(AXIS),
        out_specs=PartitionSpec(AXIS),
        check_vma=False,
    )(*members)
    return jax.tree.map(lambda x: x[:count], results) if spare else results


def map_sharing(
    function: Callable[[PyTree, PyTree], PyTree],
    devices: Sequence[Any],
    batch: int,
    shared: PyTree,
    members: PyTree,
) -> PyTree:
    """`function(shared, member)` for each member, on no more devices than there are members."""
    count = len(jax.tree.leaves(members)[0])
    copies = jax.tree.map(lambda x: jnp.broadcast_to(x, (count, *jnp.shape(x))), shared)
    return map_members(function, devices[:count], batch, copies, members)


def advance_each(model: Model, state: State, steps: Int[Array, ""]) -> State:
    """`advance`, for members under `vmap` that each have their own number of steps.

    JAX would select between the old state and the new at every step. These go together as far as
    the next one's end, and select there.
    """

    def stretch(carry: tuple[State, Array]) -> tuple[State, Array]:
        state, left = carry
        count = -largest_of_members(jnp.where(left > 0, -left, -LAST_STEP))
        moved = advance(model, state, count)
        return jax.tree.map(partial(jnp.where, left > 0), moved, state), left - count

    return jax.lax.while_loop(lambda carry: any_member(carry[1] > 0), stretch, (state, steps))[0]


def sample(
    model: Model, state: State, warmup: ArrayLike, frames: int, every: ArrayLike, observe: Observer
) -> tuple[State, PyTree]:
    """Warm up, then observe after each `every` steps, with one copy of the step to compile."""

    def frame(state: State, steps: Array) -> tuple[State, PyTree]:
        state = advance(model, state, steps)
        return state, observe(model, state)

    return jax.lax.scan(
        frame, state, jnp.full(frames, every, jnp.int32).at[0].add(jnp.int32(warmup))
    )
