"""The share of rods redrawn in a step, which at 1 is no leaf and leaves nothing in the program."""

from typing import Any

import jax
import numpy as np

from ..._errors import InputError
from ..checks import is_traced


@jax.tree_util.register_static
class _AllRods(float):
    """The number 1, as a constant of the compiled program."""


ALL_RODS = _AllRods(1)


def as_relaxation(share: Any) -> Any:
    return ALL_RODS if not is_traced(share) and np.asarray(share) == 1 else share


def is_partial(share: Any) -> bool:
    """Whether the step must choose which rods to redraw."""
    return not isinstance(share, _AllRods)


def check_relaxation(share: Any) -> None:
    if not is_traced(share) and np.asarray(share) > 1:
        raise InputError(f"relaxation is a share of the rods: at most 1, not {float(share):g}.")
