"""The outcome of a fit: its solution, measured and then confirmed by fresh runs."""

import dataclasses
import math

import numpy as np

from ..._model.fields import Fields
from ..._model.model import Model
from ...measure import Estimate, Summary, summarise
from .regression import WIDEST_SPREAD, History
from .search import Measured, Search
from .verdict import Status, describe_misses, is_compromise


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


def _run_fresh_ensemble(search: Search, points: np.ndarray, stream: int) -> Measured:
    points = np.broadcast_to(points, search.signs.shape)
    return search.measure(search.begin(stream).states, points, search.warmup)


def _choose_reach(search: Search, history: History) -> np.ndarray:
    """The search's last spread, or a wider one if the targets have errors.

    Those errors pass to the solution through the slopes, which close runs measure poorly. Runs that
    change the targets by three such errors measure them well, and add little bias beside that.
    """
    errors, local = np.array([t.relative_error for t in search.targets]), search.local(history)
    if not errors.any():
        return history.spreads[-1]
    effects = np.linalg.norm(local.slopes / np.hypot(errors, local.miss_noise)[:, None], axis=0)
    return np.maximum(history.spreads[-1], np.minimum(9 / np.maximum(effects, 1e-9), WIDEST_SPREAD))


def refine_solution(
    search: Search, history: History, ensembles: int
) -> tuple[np.ndarray, np.ndarray]:
    """The solution and its error, from fresh runs that lie close around the best guess so far.

    The search's own runs would understate the error. Where the response bends, their wide spread
    makes the slope too steep, and the search stops just when their noise happens to look small.
    """
    guess, reach, rounds = search.proposal(history)[0], _choose_reach(search, history), []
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


def confirm_solution(
    search: Search, history: History, solution: tuple[np.ndarray, np.ndarray], message: str
) -> Fit:
    """Run fresh ensembles at the solution, and report whether they meet the targets."""
    targets, local = search.targets, search.local(history)
    fitted = {
        k.name: Estimate(float(k.value(z)), float(k.error(z, error)))
        for k, z, error in zip(search.varied, *solution)
    }
    outcome = report_search(search, history, "converged", message, fitted)
    outcome = with_fresh_run(search, outcome, solution[0])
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
    )


def with_fresh_run(search: Search, outcome: Fit, point: np.ndarray) -> Fit:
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
