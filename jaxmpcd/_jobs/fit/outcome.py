"""The outcome of a fit: its solution, measured and then confirmed by fresh runs."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from ..._model.density import refill
from ..._model.fields import Fields
from ..._model.model import Model, warn_of_limits, with_values
from ..._runner.result import Result, format_table
from ...measure import Estimate, Summary, summarise
from ...measure._toolkit import with_error
from .regression import WIDEST_SPREAD, History, Local
from .search import Measured, Search
from .verdict import Status, describe_misses, is_compromise, next_move

_LEAST_ENSEMBLES = 3  # of fresh runs, for a slope


@dataclasses.dataclass(frozen=True, repr=False)
class Fit(Result):
    """The outcome of `fit`. Print it.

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
        covariance: Of the parameters, in the order of `fitted`, or None where they have no errors.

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
    covariance: np.ndarray | None = None
    _notes: tuple[str, ...] = ()

    @property
    def converged(self) -> bool:
        """Whether the fitted values can be used."""
        return self.status == "converged"

    @property
    def _fell_short(self) -> bool:
        return not self.converged

    def _lines(self) -> list[str]:
        heading = "fitted" if self.converged else "search ended at"
        fitted = [(n, with_error(*v)) for n, v in self.fitted.items()]
        met = [(n, with_error(*self.targets[n]), with_error(*v)) for n, v in self.confirmed.items()]
        lines = [format_table(["parameter", heading], fitted)]
        if met:
            lines.append(format_table(["target", "wanted", "fresh run"], met))
        return [*lines, self.message, *self._notes] if self.converged else [*lines, *self._notes]

    def _doubts(self) -> list[str]:
        doubts = self.summary.warnings if self.summary else []
        return doubts if self.converged else [*doubts, f"Not converged. {self.message}"]


def conclude(
    search: Search, history: History, tolerance: float, rounds: int, say: Callable[[str], None]
) -> Fit:
    """When the search has stopped, by itself or after all its rounds."""
    verdict, scouts = next_move(search, history)
    if verdict is None or scouts:
        message = f"The fit did not settle in {rounds} rounds."
        return report_search(search, history, *(verdict or ("unfinished", message)))
    if verdict[0] != "converged":
        outcome = report_search(search, history, *verdict)
        if verdict[0] == "unreachable" and is_compromise(search) and not search.dormant(history):
            say("The targets disagree. Measuring the nearest that was found.")
            return with_fresh_run(search, outcome, history.centres[-1])
        return outcome
    wanted = np.maximum(tolerance, [t.relative_error / 2 for t in search.targets])
    needed = math.ceil(np.max(search.local(history).round_noise / wanted) ** 2)
    if (ensembles := max(needed, _LEAST_ENSEMBLES)) > max(rounds, _LEAST_ENSEMBLES):
        message = f"The tolerance needs {ensembles} rounds of fresh runs, and {rounds} are allowed."
        return report_search(search, history, "unfinished", message)
    say(f"Settled. Measuring with {ensembles + 1} fresh ensembles.")
    solution = refine_solution(search, history, ensembles)
    return confirm_solution(search, history, solution, verdict[1])


def _run_fresh_ensemble(search: Search, points: np.ndarray, stream: int) -> Measured:
    points = np.broadcast_to(points, search.signs.shape)
    return search.measure(search.begin(stream).states, points, search.warmup)


def _choose_reach(search: Search, history: History, local: Local) -> np.ndarray:
    """The search's last spread, or a wider one if the targets have errors.

    Those errors pass to the solution through the slopes, which close runs measure poorly. Runs that
    lie three of the solution's errors from it measure them well, and add little bias beside that.
    """
    if not any(target.relative_error for target in search.targets):
        return history.spreads[-1]
    return np.maximum(history.spreads[-1], 3 * np.minimum(3 * local.error, WIDEST_SPREAD))


def refine_solution(
    search: Search, history: History, ensembles: int
) -> tuple[np.ndarray, np.ndarray]:
    """The solution and its covariance, from fresh runs that lie close around the best guess so far.

    The search's own runs would understate the error. Where the response bends, their wide spread
    makes the slope too steep, and the search stops just when their noise happens to look small.
    """
    guess, searched, rounds = search.proposal(history)[0], search.local(history), []
    reach = _choose_reach(search, history, searched)
    for i in range(2 * ensembles):
        points = search.clip_to_bounds(guess + reach / 3 * search.signs)
        rounds.append((guess, 2 * reach, points, _run_fresh_ensemble(search, points, 2 + i).values))
        local = search.local(History(*map(np.array, zip(*rounds))), known_to_resolve=True)
        guess = search.clip_to_bounds(guess - np.clip(local.gradient, -reach / 2, reach / 2))
        # A few close runs can show almost no slope by chance, and then more are needed.
        if i + 1 >= ensembles and (local.error < 3 * searched.error).all():
            break
    return guess, local.covariance


def confirm_solution(
    search: Search, history: History, solution: tuple[np.ndarray, np.ndarray], message: str
) -> Fit:
    """Run fresh ensembles at the solution, and report whether they meet the targets."""
    targets, local = search.targets, search.local(history)
    point, slopes = solution[0], np.array([k.slope(z) for k, z in zip(search.varied, solution[0])])
    covariance = solution[1] * np.outer(slopes, slopes)
    fitted = {
        k.name: Estimate(float(k.value(z)), math.sqrt(variance))
        for k, z, variance in zip(search.varied, point, np.diag(covariance))
    }
    outcome = report_search(search, history, "converged", message, fitted)
    outcome = dataclasses.replace(with_fresh_run(search, outcome, point), covariance=covariance)
    means = np.array([outcome.confirmed[t.name].mean for t in targets])
    noise = local.round_noise * np.sqrt(2)  # of this ensemble, and of the solution
    if not (missed := describe_misses(search, search.misses(means), noise)):
        return outcome
    status: Status = "unconfirmed"
    advice = "Try a longer warm-up."
    if is_compromise(search):
        status, advice = "unreachable", "No values meet all of the targets."
    message = f"The fitted values do not give {missed}. {advice}"
    ended = {name: Estimate(value.mean, None) for name, value in fitted.items()}
    return dataclasses.replace(
        outcome,
        status=status,
        message=message + _state_misses(outcome.misses),
        fitted=ended if status == "unreachable" else fitted,
        covariance=None if status == "unreachable" else covariance,
    )


def with_fresh_run(search: Search, outcome: Fit, point: np.ndarray) -> Fit:
    fresh = _run_fresh_ensemble(search, point, 1)
    values, series = fresh.values, fresh.series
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
        frame=search.frame(fresh),
    )


def _state_misses(misses: dict[str, Estimate]) -> str:
    beyond = [
        f"{name} by {miss:+.1%} ({abs(miss) / max(error, 1e-12):.1f} errors)"
        for name, (miss, error) in misses.items()
        if abs(miss) > error
    ]
    return f" A fresh run misses {', '.join(beyond)}." if beyond else ""


def report_search(
    search: Search,
    history: History,
    status: Status,
    message: str,
    fitted: dict[str, Estimate] | None = None,
) -> Fit:
    varied, targets = search.varied, search.targets
    ended = {k.name: Estimate(float(k.value(z)), None) for k, z in zip(varied, history.centres[-1])}
    fitted = fitted or ended
    model = refill(with_values(search.model, {name: x.mean for name, x in fitted.items()}))
    warn_of_limits(model)
    return Fit(
        status=status,
        message=message,
        fitted=fitted,
        model=model,
        targets={t.name: Estimate(t.value, t.error) for t in targets},
        confirmed={},
        summary=None,
        history={k.name: k.value(z) for k, z in zip(varied, history.centres.T)}
        | {t.name: values for t, values in zip(targets, history.values_at_centres.T)},
    )
