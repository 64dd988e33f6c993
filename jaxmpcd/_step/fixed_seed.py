"""The warning that a derivative at a fixed seed has passed through too many steps.

A function cannot tell, as it is traced, how long the loop that calls it is. So under
differentiation each call reports to the host which key it took and which it gave back. Calls whose
keys link up, with a tangent passing between them, are one derivative.
"""

import functools
import threading
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, UInt32

from .._model.state import FIXED_SEED_CHOSEN, State

F = TypeVar("F", bound=Callable[..., State])

# Beyond this many steps, the derivative at a fixed seed parts from that of the mean.
TRUSTED_STEPS = 10
WARNED = threading.Event()
# By the key of each recent state, the steps through which its tangent has passed.
_ages: dict[bytes, int] = {}
_MOST_AGES = 1000


def warn_of_fixed_seed(varying: Any = True) -> None:
    """Once in a process, if anything varies."""
    if any(jax.tree.leaves(varying)) and not WARNED.is_set():
        WARNED.set()
        warnings.warn(
            f"This differentiates more than {TRUSTED_STEPS} steps at a fixed seed, which is not "
            'the derivative of the ensemble mean. Pass derivative="mean" to simulate, or start '
            'your own loop from state.with_derivative("mean"). If you do want this one, choose '
            '"fixed-seed" in the same way.',
            stacklevel=1,
        )


def counts_differentiated_steps(step: F) -> F:
    """Decorate a function that takes one step."""

    @functools.wraps(step)
    def counting(model: Any, state: State, **options: Any) -> State:
        return count_steps(state, step(model, state, **options), 1)

    return counting  # type: ignore[return-value]


def count_steps(before: State, after: State, steps: int) -> State:
    """`after`, as it is. Nothing is added to a program that takes no derivative."""
    if after.derivative == "mean":
        return after

    def rule(primals: tuple, tangents: tuple) -> tuple:
        if not (WARNED.is_set() or FIXED_SEED_CHOSEN.is_set()):
            continues = not isinstance(tangents[1], SymbolicZero)
            report = functools.partial(_note_steps, steps, continues)
            jax.debug.callback(report, _of_first_member(primals[2]))
        return same(*primals), tangents[0]

    same = jax.custom_jvp(lambda velocity, _earlier, _keys: velocity)
    same.defjvp(rule, symbolic_zeros=True)
    keys = jnp.stack([jax.random.key_data(state.key) for state in (before, after)])
    return after.replace(velocity=same(after.velocity, before.velocity, keys))


def _note_steps(steps: int, continues: bool, keys: UInt32[Array, "2 words"]) -> None:
    before, after = (key.tobytes() for key in np.asarray(keys))
    age = steps + (_ages.get(before, 0) if continues else 0)
    if len(_ages) > _MOST_AGES:
        _ages.clear()
    _ages[after] = age
    warn_of_fixed_seed(age > TRUSTED_STEPS and not FIXED_SEED_CHOSEN.is_set())


@jax.custom_batching.custom_vmap
def _of_first_member(values: Array) -> Array:
    """Under `vmap`, a callback would otherwise be compiled once for each member."""
    return values


_of_first_member.def_vmap(lambda _size, _batched, values: (_of_first_member(values[0]), False))
