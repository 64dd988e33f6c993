"""The outcome of a design, from runs that it has not seen."""

import dataclasses
from typing import Any, Literal, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray, PyTree

from ..._model.fields import Fields
from ..._model.model import Model
from ..._numerics.compiling import tuned_jit
from ...measure import Estimate
from ...measure._toolkit import independent_mean
from .descent import Descended, Descent
from .goals import Goal
from .judging import Figures, Judged, judge

Status = Literal["improved", "no better", "chaotic"]


@dataclasses.dataclass(frozen=True, repr=False)
class Design(Judged):
    """The outcome of `design`. Print it.

    Attributes:
        status: "improved" if the loss fell by three standard errors, or "no better" or "chaotic".
        message: The same in words, with the numbers.
        model: With the designed values.
        loss: Of fresh runs of that model.
        baseline: The loss of the model that was given, with the same seeds.
        history: The loss of each round and replica.
        figures: The "loss", and what else a ready-made goal measures. Each has an `Estimate` for
            the "designed" model, and for the given one as "uniform".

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
    figures: Figures = dataclasses.field(default_factory=dict)
    _notes: tuple[str, ...] = ()


class Evidence(NamedTuple):
    """Of each judging run, for a ready-made goal's figure."""

    kept: Any  # by the goal
    last: Fields
    kept_uniform: Any


def try_design(descent: Descent, reached: Descended, judges: int) -> tuple[Design, Evidence]:
    goal = descent.loss if isinstance(descent.loss, Goal) else None

    def run(model: Model, key: PRNGKeyArray) -> tuple[Array, PyTree, Any]:
        frames = descent.frames(model, key)
        return descent.total(model, frames), goal and goal._keep(frames), goal and frames[-1]

    model = descent.model_at(jax.device_get(reached.free))
    fresh = tuned_jit(lambda model: descent.over_seeds(run, model, [1, 0], judges))
    (after, kept, last), (before, kept_before, _) = (
        jax.device_get(fresh(m)) for m in (model, descent.model)
    )
    status, message = judge("design", "loss", after, {"the first guess": before})
    if reached.is_chaotic:
        advice = "lower the steps or the activity"
        status = "chaotic"
        message = f"The horizon is too chaotic for the gradient: {advice}. {message}"
    designed, uniform = (
        {"loss": independent_mean(losses)} | (goal._figures(own) if goal else {})
        for losses, own in ((after, kept), (before, kept_before))
    )
    figures = {name: {"designed": x, "uniform": uniform[name]} for name, x in designed.items()}
    result = Design(
        status, message, model, designed["loss"], uniform["loss"], reached.losses, figures
    )
    return result, Evidence(kept, last, kept_before)
