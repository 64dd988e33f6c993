"""Calibration: when to stop, and what to report."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import jax
import numpy as np
from jaxtyping import PRNGKeyArray

from .._ensembles.sweep import schedule
from .._model.checks import as_integer, as_number
from .._model.fields import Fields
from .._model.model import Model
from .._simulation.start import Start
from ..measure import Estimate, Summary, summarise
from .problem import Bounds, define
from .regression import History
from .resolution import Resolution
from .search import Measured, Progress, Search

Status = Literal["converged", "unreachable", "undetermined", "unconfirmed", "unfinished"]
# More targets than parameters cannot all be met. Beyond this miss, they are not met at all.
_COMPROMISE = 0.1
_ROUNDS_TO_RESOLVE = 4
_SCOUTS = 1
_LEAST_ENSEMBLES = 3  # of fresh runs, for a slope


@dataclasses.dataclass(frozen=True)
class Fit:
    """The outcome of `fit`.

    Attributes:
        status: "converged", or why not; `message` says more.
        fitted: Each parameter. Unless the search converged, this is only where it ended, and
            the error is None.
        model: The model at those values.
        targets: The wanted values, with their errors.
        confirmed: Each target, measured there by a fresh run with new seeds.
        summary: Every measurement of that run.
        history: Each parameter's value, and each target's mean, in each round.
        misses: For each target, the fresh run's relative miss, with the error of both.
        frame: The last frame of the fresh run.

    Examples:
        >>> fluid = jaxmpcd.Model(8, nematic=False)
        >>> brief = {"warmup": 30, "steps": 200, "every": 10, "rounds": 1}
        >>> jaxmpcd.fit(fluid, key, "temperature", {"rms_speed": 0.45}, **brief).status
        'unfinished'
    """

    status: Status
    message: str
    fitted: dict[str, Estimate]
    model: Model
    targets: dict[str, Estimate]
    confirmed: dict[str, Estimate]
    summary: Summary | None
    history: dict[str, np.ndarray]
    frame: Fields | None = None
    misses: dict[str, Estimate] = dataclasses.field(default_factory=dict)

    @property
    def converged(self) -> bool:
        """Whether the fitted values can be used."""
        return self.status == "converged"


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
        targets: Wanted values, as numbers or as `Estimate`s with errors. A key is a name from a
            summary, such as "defect_spacing", or your own function from `Fields` to a number.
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
        verdict = _verdict(search, history)
        stuck = verdict is not None and verdict[0] != "converged"
        scouts = stuck and history.scouted.sum() < _SCOUTS and not search.dormant(history)
        if verdict and not scouts:
            break
        if len(history.centres) >= as_integer("rounds", rounds, 1):
            message = f"The fit did not settle in {rounds} rounds."
            return _report(search, history, *(verdict or ("unfinished", message)))
        if scouts:
            report("No solution is near. Looking further afield.")
        progress = search.iterate(progress, scouts)
        after_round(progress)
    if stuck:
        outcome = _report(search, history, *verdict)
        if verdict[0] == "unreachable" and _is_compromise(search) and not search.dormant(history):
            report("The targets disagree. Measuring the nearest that was found.")
            return _with_fresh_run(search, outcome, history.centres[-1])
        return outcome
    ensembles = _ensembles_needed(search, history, tolerance)
    if ensembles > max(rounds, _LEAST_ENSEMBLES):
        message = f"The tolerance needs {ensembles} rounds of fresh runs, and {rounds} are allowed."
        return _report(search, history, "unfinished", message)
    report(f"Settled. Measuring with {ensembles + 1} fresh ensembles.")
    return _confirm_solution(
        search, history, _refine_solution(search, history, ensembles), verdict[1]
    )


def _verdict(search: Search, history: History) -> tuple[Status, str] | None:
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
    if missed := _describe_misses(search, local.miss + local.slopes @ step, local.miss_noise):
        message = f"Out of reach: no {names} tried within bounds meets {missed}."
        flat = " The response is flat here, so another start or a larger box may do better."
        return "unreachable", message if local.resolved else message + flat
    if not local.resolved:
        problem = "cannot tell {} apart" if len(search.varied) > 1 else "do not depend on {}"
        return "undetermined", f"Within their noise, the targets {problem.format(names)}."
    return "converged", f"Converged in {len(history.centres)} rounds."


def _is_compromise(search: Search) -> bool:
    return len(search.targets) > len(search.varied)


def _describe_misses(search: Search, misses: np.ndarray, noise: np.ndarray) -> str:
    """The targets that are missed by more than is allowed, and by more than noise explains."""
    errors = np.hypot(noise, [t.relative_error for t in search.targets])
    allowed = np.maximum(_COMPROMISE, 3 * errors) if _is_compromise(search) else 0.005 + 4 * errors
    missed = (t for t, is_missed in zip(search.targets, np.abs(misses) > allowed) if is_missed)
    return " and ".join(f"{t.name} = {t.value:.4g}" for t in missed)


def _ensembles_needed(search: Search, history: History, tolerance: float) -> int:
    local = search.local(history)
    wanted = np.maximum(tolerance, [t.relative_error / 2 for t in search.targets])
    return max(math.ceil(np.max(local.round_noise / wanted) ** 2), _LEAST_ENSEMBLES)


def _run_fresh_ensemble(search: Search, points: np.ndarray, stream: int) -> Measured:
    points = np.broadcast_to(points, search.signs.shape)
    return search.measure(search.begin(stream).states, points, search.warmup)


def _refine_solution(
    search: Search, history: History, ensembles: int
) -> tuple[np.ndarray, np.ndarray]:
    """The solution and its error, from fresh runs that lie close around the best guess so far.

    The search's own runs would understate the error. Where the response bends, their wide spread
    makes the slope too steep, and the search stops just when their noise happens to look small.
    """
    guess, reach, rounds = search.proposal(history)[0], history.spreads[-1], []
    expected = search.local(history).error
    for i in range(2 * ensembles):
        points = search.clip_to_bounds(guess + reach / 3 * search.signs)
        rounds.append((guess, 2 * reach, points, _run_fresh_ensemble(search, points, 2 + i).values))
        local = search.local(History(*map(np.array, zip(*rounds))), known_to_resolve=True)
        guess = search.clip_to_bounds(guess - np.clip(local.gradient, -reach / 2, reach / 2))
        # A few close runs can show almost no slope by chance, and then more are needed.
        if i + 1 >= ensembles and (local.error < 3 * expected).all():
            break
    return guess, local.error


def _confirm_solution(
    search: Search, history: History, solution: tuple[np.ndarray, np.ndarray], message: str
) -> Fit:
    """Run fresh ensembles at the solution, and report whether they meet the targets."""
    targets, local = search.targets, search.local(history)
    fitted = {
        k.name: Estimate(float(k.value(z)), float(k.error(z, error)))
        for k, z, error in zip(search.varied, *solution)
    }
    outcome = _report(search, history, "converged", message, fitted)
    outcome = _with_fresh_run(search, outcome, solution[0])
    means = np.array([outcome.confirmed[t.name].mean for t in targets])
    noise = local.round_noise * np.sqrt(2)  # of this ensemble, and of the solution
    if not (missed := _describe_misses(search, search.misses(means), noise)):
        return outcome
    status: Status = "unconfirmed"
    advice = "Try a longer warm-up."
    if _is_compromise(search):
        status, advice = "unreachable", "No values meet all of the targets."
    message = f"The fitted values do not give {missed}. {advice}"
    ended = {name: Estimate(value.mean, None) for name, value in fitted.items()}
    return dataclasses.replace(
        outcome,
        status=status,
        message=message + _state_misses(outcome.misses),
        fitted=ended if status == "unreachable" else fitted,
    )


def _with_fresh_run(search: Search, outcome: Fit, point: np.ndarray) -> Fit:
    states, values, series = _run_fresh_ensemble(search, point, 1)
    means, errors = values.mean(0), values.std(0, ddof=1) / np.sqrt(len(values))
    confirmed, misses = {}, {}
    for t, mean, error in zip(search.targets, means.tolist(), errors.tolist()):
        confirmed[t.name], scale = Estimate(mean, error), abs(t.value) or 1
        misses[t.name] = Estimate((mean - t.value) / scale, math.hypot(error, t.error) / scale)
    return dataclasses.replace(
        outcome,
        message=outcome.message + _state_misses(misses),
        confirmed=confirmed,
        misses=misses,
        summary=summarise([{n: x[i] for n, x in series.items()} for i in range(len(values))]),
        frame=search.frame(outcome.model, states),
    )


def _state_misses(misses: dict[str, Estimate]) -> str:
    beyond = [
        f"{name} by {miss:+.1%} ({abs(miss) / max(error, 1e-12):.1f} errors)"
        for name, (miss, error) in misses.items()
        if abs(miss) > error
    ]
    return f" A fresh run misses {', '.join(beyond)}." if beyond else ""


def _report(
    search: Search,
    history: History,
    status: Status,
    message: str,
    fitted: dict[str, Estimate] | None = None,
) -> Fit:
    varied, targets = search.varied, search.targets
    ended = {k.name: Estimate(float(k.value(z)), None) for k, z in zip(varied, history.centres[-1])}
    fitted = fitted or ended
    return Fit(
        status=status,
        message=message,
        fitted=fitted,
        model=search.model.replace(**{name: value.mean for name, value in fitted.items()}),
        targets={t.name: Estimate(t.value, t.error) for t in targets},
        confirmed={},
        summary=None,
        history={k.name: k.value(z) for k, z in zip(varied, history.centres.T)}
        | {t.name: values for t, values in zip(targets, history.values_at_centres.T)},
    )
