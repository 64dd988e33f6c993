"""When a fit's search should stop, and why."""

from typing import Literal

import numpy as np

from .regression import History
from .search import Search

Status = Literal["converged", "unreachable", "undetermined", "unconfirmed", "unfinished"]
# More targets than parameters cannot all be met. Beyond this miss, they are not met at all.
_COMPROMISE = 0.1
_ROUNDS_TO_RESOLVE = 4
_SCOUTS = 1


def next_move(search: Search, history: History) -> tuple[tuple[Status, str] | None, bool]:
    """A reason to stop, if there is one, and whether first to look further afield."""
    verdict = find_verdict(search, history)
    stuck = verdict is not None and verdict[0] != "converged"
    return verdict, bool(stuck and history.scouted.sum() < _SCOUTS and not search.dormant(history))


def find_verdict(search: Search, history: History) -> tuple[Status, str] | None:
    """Why to stop now, if there is a reason."""
    if len(history.centres) < 2 or history.scouted[-2:].any():
        return None
    names = " and ".join(k.name for k in search.varied)
    step = search.proposal(history)[0] - history.centres[-1]
    if search.dormant(history):
        message = (
            f"The targets are out of reach: no {names} tried gives defects or a finite length."
        )
        return None if step.any() else ("unreachable", message)

    local = search.local(history)
    if (np.abs(step) > 2 * local.gradient_noise + 1e-9).any():
        return None
    if local.rounds < (2 if local.resolved else _ROUNDS_TO_RESOLVE):
        return None
    if missed := describe_misses(search, local.miss + local.slopes @ step, local.miss_noise):
        message = f"Out of reach: no {names} tried within bounds meets {missed}."
        flat = " The response is flat here, so another start or a larger box may do better."
        return "unreachable", message if local.resolved else message + flat
    if not local.resolved:
        problem = "cannot tell {} apart" if len(search.varied) > 1 else "do not depend on {}"
        return "undetermined", f"Within their noise, the targets {problem.format(names)}."
    return "converged", f"Converged in {len(history.centres)} rounds."


def is_compromise(search: Search) -> bool:
    return len(search.targets) > len(search.varied)


def describe_misses(search: Search, misses: np.ndarray, noise: np.ndarray) -> str:
    """The targets that are missed by more than is allowed, and by more than noise explains."""
    errors = np.hypot(noise, [t.relative_error for t in search.targets])
    allowed = np.maximum(_COMPROMISE, 3 * errors) if is_compromise(search) else 0.005 + 4 * errors
    missed = (t for t, is_missed in zip(search.targets, np.abs(misses) > allowed) if is_missed)
    return " and ".join(f"{t.name} = {t.value:.4g}" for t in missed)
