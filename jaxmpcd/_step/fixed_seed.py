"""The warning that a derivative at a fixed seed has passed through too many steps.

A function cannot tell, as it is traced, how long the loop that calls it is. So under
differentiation each call reports to the host which key it took and which it gave back. Calls whose
keys link up, with a tangent passing between them, are one derivative. On an accelerator that
would stall every step, so there only a long `simulate` or `sweep` warns.
"""

import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, UInt32

from .._model.checks import is_traced
from .._model.state import State
from .._numerics.fusion import on_cpu

# Beyond this many steps, the derivative at a fixed seed parts from that of the mean.
TRUSTED_STEPS = 10
_MOST_AGES = 1000


def warn_of_fixed_seed(varying: Any = True) -> None:
    if any(jax.tree.leaves(varying)):
        warnings.warn(
            f"This differentiates more than {TRUSTED_STEPS} steps at a fixed seed, which is not "
            'the derivative of the ensemble mean. Pass derivative="mean" to simulate, or start '
            'your own loop from state.with_derivative("mean"). If you do want this one, choose '
            '"fixed-seed" in the same way.',
            stacklevel=1,
        )


def count_steps(before: State, after: State, steps: int) -> State:
    """`after`, with the same values. Nothing is added to a program that takes no derivative."""
    after = after.replace(_choice=before._choice)
    if (
        after.derivative == "mean"
        or before._choice.fixed_seed
        or not (is_traced(after) and on_cpu())
    ):
        return after
    keys = jnp.stack([jax.random.key_data(state.key) for state in (before, after)])
    return after.replace(velocity=_count(after.velocity, before.velocity, keys, steps))


@jax.jit  # so that the calls of a loop in Python share one trace, and so one count
def _count(velocity: Array, earlier: Array, keys: UInt32[Array, "2 words"], steps: Array) -> Array:
    ages: dict[bytes, int] = {}  # by a state's key, the steps through which its tangent has passed

    def note(continues: bool, keys: Array, steps: Array) -> None:
        before, after = (key.tobytes() for key in np.asarray(keys))
        age = ages.get(before, 0) if continues else 0
        if len(ages) > _MOST_AGES:
            ages.clear()
        ages[after] = age + int(steps)
        warn_of_fixed_seed(age <= TRUSTED_STEPS < ages[after])

    def rule(primals: tuple, tangents: tuple) -> tuple:
        continues = not isinstance(tangents[1], SymbolicZero)
        jax.debug.callback(lambda *x: note(continues, *x), _of_first_member(primals[2]), primals[3])
        return same(*primals), tangents[0]

    same = jax.custom_jvp(lambda velocity, *_: velocity)
    same.defjvp(rule, symbolic_zeros=True)
    return same(velocity, earlier, keys, steps)


@jax.custom_batching.custom_vmap
def _of_first_member(values: Array) -> Array:
    """Under `vmap`, a callback would otherwise be compiled once for each member."""
    return values


_of_first_member.def_vmap(lambda _size, _batched, values: (_of_first_member(values[0]), False))
