"""A trained policy beside two baselines, in runs that it has not seen."""

import dataclasses
import math
from typing import Any, Literal

import jax
import numpy as np
from jaxtyping import Float

from ..._model.fields import Fields
from ..._model.model import Model
from ..._model.static_leaves import thaw_static
from ..._runner.progress import Show
from ...measure import Estimate
from ...measure._toolkit import independent_mean
from ..design.judging import Judged, judge
from .fluids import Effects, Reward, Weights
from .goals import Goal
from .trainer import JUDGING, Trained, Trainer, settling

CASES = ("policy", "uniform", "fixed")


@dataclasses.dataclass(frozen=True, repr=False)
class Training(Judged):
    """The outcome of `train`. Print it.

    Attributes:
        status: "improved" if the policy beats both baselines by three standard errors, and
            otherwise "no better". `message` gives the numbers.
        policy: The best that fresh runs found during the training.
        model: The model that was given, with that policy as its last coupling.
        figures: The "reward", and what else the goal measures. Each has an `Estimate` for the
            "policy", for "uniform" light, and for the policy's mean pattern held "fixed".
        history: The reward in each round's windows.
        checks: The round of each check by fresh runs, and their mean reward.

    Examples:
        >>> fluid, goal = jaxmpcd.Model(8, activity=0.2), jaxmpcd.feedback.Speed(0.3)
        >>> result = jaxmpcd.feedback.train(fluid, key, goal, rounds=20, judges=4)
        >>> last, _ = jaxmpcd.simulate(result.model, jaxmpcd.init(result.model, key), 100)
    """

    status: Literal["improved", "no better"]
    message: str
    policy: Any = dataclasses.field(repr=False)
    model: Model = dataclasses.field(repr=False)
    figures: dict[str, dict[str, Estimate]]
    history: Float[np.ndarray, "rounds replicas"] = dataclasses.field(repr=False)
    checks: Float[np.ndarray, "checks 2"] = dataclasses.field(repr=False)
    _notes: tuple[str, ...] = ()


@dataclasses.dataclass(frozen=True)
class Evidence:
    """What the judging runs showed, for a figure."""

    series: dict[str, dict[str, Float[np.ndarray, "runs frames"]]]  # by case, and then by name
    mean_effects: Effects
    last: Fields  # of one run under the policy


def try_policy(
    trainer: Trainer,
    reached: Trained,
    judges: int,
    windows: int,
    show: Show,
) -> tuple[Training, Evidence]:
    """Each baseline begins from the same warm fluids as the policy does."""
    weights: Weights = jax.device_get(reached.best)
    count, done = math.ceil(judges / trainer.replicas), 0
    starts = [trainer.warm_batch(JUDGING, number) for number in range(count)]

    def run_all(fixed: Effects | None) -> tuple[dict, Effects, Fields]:
        nonlocal done
        runs = []
        for states in starts:
            series, effects, end = trainer.run(weights, fixed, states, windows)
            runs.append((series, effects))
            done += 1
            show(judges * done // count, judges * len(CASES))
        series, effects = jax.tree.map(lambda *parts: np.concatenate(parts)[:judges], *runs)
        return series, {name: x.mean(0) for name, x in effects.items()}, jax.device_get(end.last)[0]

    own, pattern, last = run_all(None)
    series = dict(zip(CASES, [own, run_all(trainer.fluids.uniform)[0], run_all(pattern)[0]]))
    scores = {case: _score(trainer.fluids.reward, found) for case, found in series.items()}
    figures = {
        name: {case: independent_mean(scores[case][name]) for case in CASES}
        for name in scores["policy"]
    }
    ours, uniform, fixed = (scores[case]["reward"] for case in CASES)
    rivals = {"uniform light": uniform, "its own mean pattern held fixed": fixed}
    status, message = judge("policy", "reward", ours, rivals)
    model = trainer.fluids.model_with(jax.tree.map(jax.numpy.asarray, weights))
    policy = thaw_static(model.couplings[-1])
    result = Training(status, message, policy, model, figures, reached.rewards, reached.checks)
    return result, Evidence(series, pattern, last)


def _score(goal: Reward, series: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    late = {name: values[:, settling(values.shape[1]) :] for name, values in series.items()}
    reward = {"reward": late.pop("reward").mean(1)}
    return reward | goal.figures(late) if isinstance(goal, Goal) else reward
