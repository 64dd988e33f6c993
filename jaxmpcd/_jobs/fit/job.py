"""A fit from end to end: the search, then fresh runs at what it found."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import PRNGKeyArray

from ..._model.checks import as_integer, as_number
from ..._model.model import Model
from ..._simulation.start import Start
from ...measure import Estimate
from ..sweep.sweep import schedule
from .outcome import Fit, confirm_solution, refine_solution, report_search, with_fresh_run
from .problem import Bounds, define
from .regression import History
from .resolution import Resolution
from .search import Progress, Search
from .verdict import find_verdict, is_compromise

_SCOUTS = 1
_LEAST_ENSEMBLES = 3  # of fresh runs, for a slope


def fit(
    model: Model,
    key: PRNGKeyArray,
    vary: str | Sequence[str] | Mapping[str, Bounds],
    targets: Mapping[Any, float | Estimate],
    *,
    replicas: int = 8,
    warmup: int = 1000,
    steps: int = 1500,
    every: int = 25,
    tolerance: float = 0.015,
    rounds: int = 30,
    start: Start = "aligned",
    devices: Sequence[Any] | None = None,
) -> Fit:
    """Find the parameters at which the steady state meets the targets, starting from the model's.

    Args:
        model: The fluid, with the first guess.
        key: Seeds everything.
        vary: Names of parameters, or a mapping from each to its (lowest, highest) value.
        targets: Wanted values, as numbers or as `Estimate`s with errors. A key is a length, speed,
            order or density statistic of the summary, such as "defect_spacing", or your own
            function from `Fields` to a number.
        replicas: The members of each round's ensemble.
        warmup: Their first steps, which are not measured. After the first round they stay warm, and
            take a third of this to settle.
        steps: Those that are measured in each round.
        every: The steps between frames.
        tolerance: The relative noise to which fresh runs measure each target, once it has settled.
        rounds: Give up after this many.
        start: As for `init`.
        devices: They share the members. By default, all.

    Returns:
        The parameters with their errors, and a fresh run's check of them.

    Examples:
        >>> fluid = jaxmpcd.Model(8, nematic=False)
        >>> brief = {"warmup": 30, "steps": 200, "every": 10}
        >>> result = jaxmpcd.fit(fluid, key, "temperature", {"rms_speed": 0.45}, **brief)
        >>> result.converged, round(result.fitted["temperature"].mean)
        (True, 2)
    """
    search = prepare(model, key, vary, targets, replicas, warmup, steps, every, start, devices)
    return run_rounds(search, search.begin(), tolerance, rounds)


def prepare(
    model: Model,
    key: PRNGKeyArray,
    vary: Any,
    targets: Mapping[Any, float | Estimate],
    replicas: int,
    warmup: int,
    steps: int,
    every: int,
    start: Start,
    devices: Sequence[Any] | None,
    seen_at: Resolution = Resolution(),  # noqa: B008
) -> Search:
    sizes = (
        as_integer("replicas", replicas, 1),
        as_integer("warmup", warmup, 0),
        *schedule(steps, every),
    )
    return Search(
        model,
        key,
        *define(model, vary, targets),
        *sizes,
        start,
        tuple(devices or jax.devices()),
        seen_at,
    )


def run_rounds(
    search: Search,
    progress: Progress,
    tolerance: float,
    rounds: int,
    after_round: Callable[[Progress], None] = lambda _: None,
    report: Callable[[str], None] = lambda _: None,
) -> Fit:
    """Search until there is a reason to stop, and report."""
    as_number("tolerance", tolerance, "positive")
    while True:
        history = progress.history
        verdict = find_verdict(search, history)
        stuck = verdict is not None and verdict[0] != "converged"
        scouts = stuck and history.scouted.sum() < _SCOUTS and not search.dormant(history)
        if verdict and not scouts:
            break
        if len(history.centres) >= as_integer("rounds", rounds, 1):
            message = f"The fit did not settle in {rounds} rounds."
            return report_search(search, history, *(verdict or ("unfinished", message)))
        if scouts:
            report("No solution is near. Looking further afield.")
        progress = search.iterate(progress, scouts)
        after_round(progress)
    if stuck:
        outcome = report_search(search, history, *verdict)
        if verdict[0] == "unreachable" and is_compromise(search) and not search.dormant(history):
            report("The targets disagree. Measuring the nearest that was found.")
            return with_fresh_run(search, outcome, history.centres[-1])
        return outcome
    ensembles = _ensembles_needed(search, history, tolerance)
    if ensembles > max(rounds, _LEAST_ENSEMBLES):
        message = f"The tolerance needs {ensembles} rounds of fresh runs, and {rounds} are allowed."
        return report_search(search, history, "unfinished", message)
    report(f"Settled. Measuring with {ensembles + 1} fresh ensembles.")
    return confirm_solution(
        search, history, refine_solution(search, history, ensembles), verdict[1]
    )


def _ensembles_needed(search: Search, history: History, tolerance: float) -> int:
    local = search.local(history)
    wanted = np.maximum(tolerance, [t.relative_error / 2 for t in search.targets])
    return max(math.ceil(np.max(local.round_noise / wanted) ** 2), _LEAST_ENSEMBLES)
