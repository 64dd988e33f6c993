"""The verdict of fresh runs on a design or a policy, beside rivals that had the same seeds."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from ..._runner.result import Result, format_table
from ...measure import Estimate
from ...measure._toolkit import independent_mean, with_error

Figures = dict[str, dict[str, Estimate]]  # by name, and then by case


class Verdict(NamedTuple):
    status: Any
    message: str


def judge(
    what: str, score: str, ours: Float[np.ndarray, " runs"], rivals: Mapping[str, np.ndarray]
) -> Verdict:
    """It has improved if it beats each rival by three standard errors. A "loss" should be low."""
    sign = -1 if score == "loss" else 1
    gains = {name: independent_mean(sign * (ours - theirs)) for name, theirs in rivals.items()}
    unbeaten = [name for name, gain in gains.items() if not gain.mean > 3 * gain.error]
    against = " and ".join(f"{_stated(theirs)} under {name}" for name, theirs in rivals.items())
    numbers = f"Fresh runs give a {score} of {_stated(ours)}, against {against}."
    if unbeaten:
        return Verdict(
            "no better", f"The {what} is no better than {' or '.join(unbeaten)}. {numbers}"
        )
    return Verdict("improved", numbers)


def _stated(values: np.ndarray) -> str:
    return with_error(*independent_mean(values))


class Judged(Result):
    figures: Figures
    _notes: tuple[str, ...]

    @property
    def improved(self) -> bool:
        """Whether the status is "improved"."""
        return self.status == "improved"

    @property
    def _fell_short(self) -> bool:
        return not self.improved

    def _lines(self) -> list[str]:
        rows = [(n, *(with_error(*x) for x in row.values())) for n, row in self.figures.items()]
        table = format_table(["in fresh runs", *next(iter(self.figures.values()), ())], rows)
        return [table, self.message, *self._notes] if self.improved else [table, *self._notes]
