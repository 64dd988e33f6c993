"""A design from end to end, and its judgement by runs that it has not seen."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import jax
import numpy as np
import optax
from jaxtyping import Array, Float, PRNGKeyArray, PyTree

from ..._errors import InputError, RunError
from ..._model.checks import as_integer
from ..._model.fields import Fields
from ..._model.model import Model, check_model
from ..._model.state import State
from ..._model.state_checks import check_state
from ..._numerics.fusion import tuned_jit
from ..._simulation.start import Start, convert_start
from ...measure import Estimate
from ...measure._toolkit import independent_mean, with_error
from ..sweep.sweep import schedule
from .descent import Descent, Loss, Progress, default_optimiser
from .variables import variables_of

Status = Literal["improved", "no better", "chaotic"]


@dataclasses.dataclass(frozen=True)
class Design:
    """The outcome of `design`.

    Attributes:
        status: "improved", "no better" or "chaotic".
        message: The same in words, with the numbers.
        model: With the designed values.
        loss: Of fresh runs of that model.
        baseline: The loss of the model that was given, with the same seeds.
        history: The loss of each round and replica.

    Examples:
        >>> fluid = jaxmpcd.Model(6, nematic=False, force=(0, 0))
        >>> loss = lambda frames: frames.velocity.mean()
        >>> result = jaxmpcd.design(fluid, key, loss, "force", steps=2, rounds=3)
        >>> result.history.shape, result.loss.mean < result.baseline.mean
        ((3, 2), True)
    """

    status: Status
    message: str
    model: Model
    loss: Estimate
    baseline: Estimate
    history: Float[np.ndarray, "rounds replicas"] = dataclasses.field(repr=False)

    @property
    def improved(self) -> bool:
        """Whether the loss fell by three standard errors or more."""
        return self.status == "improved"


def design(
    model: Model,
    key: PRNGKeyArray,
    loss: Loss,
    vary: str | Sequence[str] | Mapping[str, tuple[float, float] | None],
    *,
    steps: int,
    every: int | None = None,
    start: Start | State = "aligned",
    smallest_feature: float = 3.0,
    penalty: Callable[[Model], Float[Array, ""]] | None = None,
    optimiser: optax.GradientTransformation | None = None,
    rounds: int = 80,
    replicas: int = 2,
    judges: int = 32,
    devices: Sequence[Any] | None = None,
) -> Design:
    """Lower the mean of `loss(frames)` by its gradient, starting from the model's values.

    Args:
        model: The fluid, with the first guess.
        key: Seeds everything.
        loss: A differentiable function of the `Fields` after each `every` steps, stacked in time.
        vary: Names of array leaves, such as "pattern.values" for a `PatternMap`, or a mapping from
            each to its (lowest, highest) value. "couplings.0" stands for all of that one's.
        steps: The horizon. Keep it within the range in which the gradient holds.
        every: The steps between the frames that `loss` gets. By default it gets only the last.
        start: As for `init`, or a state. Every run has a new seed.
        smallest_feature: In cells. The values of a `PatternMap` are blurred over this width.
        penalty: A function of the model that is added to the loss, such as a cost on light.
        optimiser: It moves free numbers, which a sigmoid takes into the bounds. By default Adam,
            at a rate that falls from 0.4.
        rounds: Steps of the optimiser.
        replicas: The runs whose gradients each round takes.
        judges: The number of fresh seeds that judge the result, beside the model that was given.
        devices: They share the runs. By default, all.

    Returns:
        The designed model, and how it did.

    Examples:
        >>> fluid = jaxmpcd.Model(6, nematic=False, force=(0, 0))
        >>> def miss(frames):
        ...     return (frames.velocity[..., 0].mean() - 0.2) ** 2
        >>> result = jaxmpcd.design(fluid, key, miss, {"force": (-1, 1)}, steps=10, judges=4)
        >>> result.improved, round(float(result.model.force[0]), 1)
        (True, 0.2)
    """
    optimiser = optimiser or default_optimiser(as_integer("rounds", rounds, 1))
    options = start, smallest_feature, penalty, optimiser, replicas, devices
    descent = prepare(model, key, loss, vary, steps, every, *options)
    as_integer("judges", judges, 4)
    progress = run_rounds(descent, descent.begin(), as_integer("rounds", rounds, 1))
    return judge(descent, progress, judges)[0]


def prepare(
    model: Model,
    key: PRNGKeyArray,
    loss: Loss,
    vary: Any,
    steps: int,
    every: int | None,
    start: Start | State,
    smallest_feature: float,
    penalty: Callable[[Model], Float[Array, ""]] | None,
    optimiser: optax.GradientTransformation,
    replicas: int,
    devices: Sequence[Any] | None,
) -> Descent:
    check_model(model)
    variables = variables_of(model, vary, smallest_feature)
    frames, every = schedule(steps, every)
    if isinstance(start, State):
        check_state(model, start)
    first = start if isinstance(start, State) else convert_start(start, model)
    sizes = (frames * every, every), as_integer("replicas", replicas, 1)
    return Descent(
        model, key, loss, penalty, variables, first, *sizes, optimiser, devices or jax.devices()
    )


def run_rounds(
    descent: Descent,
    progress: Progress,
    rounds: int,
    after_round: Callable[[Progress], None] = lambda _: None,
) -> Progress:
    """Take steps of the optimiser, until the rounds are done or the gradient is chaotic."""
    while len(progress.losses) < rounds and not progress.is_chaotic:
        progress = descent.iterate(progress)
        try:
            descent.model_at(progress.free)
        except InputError as error:
            raise RunError(
                f"The design has left the range of a parameter: give it bounds. {error}"
            ) from None
        after_round(progress)
    return progress


def judge(
    descent: Descent,
    progress: Progress,
    judges: int,
    keep: Callable[[Fields], PyTree] = lambda _: None,
) -> tuple[Design, PyTree, PyTree]:
    """Also returns what `keep` takes of each run, under the design and under the baseline."""

    def run(model: Model, key: PRNGKeyArray) -> tuple[Array, PyTree]:
        frames = descent.frames(model, key)
        return descent.total(model, frames), keep(frames)

    model = descent.model_at(jax.device_get(progress.free))
    fresh = tuned_jit(lambda model: descent.over_seeds(run, model, [1, 0], judges))
    (after, kept), (before, kept_before) = (
        jax.device_get(fresh(m)) for m in (model, descent.model)
    )
    loss, baseline, gain = map(independent_mean, (after, before, before - after))
    figures = f"Fresh runs give a loss of {with_error(*loss)}, against {with_error(*baseline)}."
    status: Status = "improved" if gain.mean > 3 * gain.error else "no better"
    message = figures if status == "improved" else f"The design is no better. {figures}"
    if progress.is_chaotic:
        status = "chaotic"
        advice = "lower the steps or the activity"
        message = f"The horizon is too chaotic for the gradient: {advice}. {figures}"
    return Design(status, message, model, loss, baseline, progress.losses), kept, kept_before
