"""A design from end to end: the descent, and its judgement."""

import dataclasses
import math
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
import optax
from jaxtyping import Array, Float, PRNGKeyArray

from ..._ensembles.members import runs_in_a_gradient, schedule
from ..._errors import InputError
from ..._io.config.config import Config
from ..._io.config.from_model import plain
from ..._model.checks import as_integer
from ..._model.couplings.patterns import PatternMap
from ..._model.material import mixture
from ..._model.model import Model, check_model
from ..._model.names import bounds_by_name, name_of
from ..._model.state import State
from ..._model.state_checks import check_state
from ..._runner.progress import Show
from ..._runner.runner import Session
from ..._runner.simulation import checked_model
from ..._simulation.start import Start, begin_run, convert_start
from ..._step.fields import fields
from .descent import Descended, Descent, Loss, default_optimiser
from .goals import Flow, Goal, Match
from .light_job import LightJob, read_start, read_target
from .outcome import Design, try_design
from .report import write_design
from .settings import DesignConfig
from .steering import Steering
from .variables import MAP, variables_of

_PATH_CHANGES = 5  # of the pattern, unless the config says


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
    out: str | os.PathLike | None = None,
    progress: bool | Show = False,
) -> Design:
    """Lower the mean of `loss(frames)` by its gradient, starting from the model's values.

    Args:
        model: The fluid, with the first guess.
        key: Seeds everything.
        loss: A differentiable function of the `Fields` after each `every` steps, stacked in time.
            `jaxmpcd.goals` has ready-made ones.
        vary: Names of array leaves, such as "pattern.values" for a `PatternMap`, or a mapping from
            each to its (lowest, highest) value. "couplings.0" stands for all of that one's.
        steps: The horizon. Keep it within the range in which the gradient holds.
        every: The steps between the frames that `loss` gets. By default it gets only the last,
            and a ready-made goal those that it needs.
        start: As for `init`, or a state. Every run has a new seed.
        smallest_feature: In cells. The values of a `PatternMap` are blurred over this width.
        penalty: A function of the model that is added to the loss, such as a cost on light.
        optimiser: It moves free numbers, which a sigmoid takes into the bounds. By default Adam,
            at a rate that falls from 0.4.
        rounds: Steps of the optimiser.
        replicas: The runs whose gradients each round takes.
        judges: The number of fresh seeds that judge the result, beside the model that was given.
        devices: They share the runs. By default, all.
        out: A folder for the checkpoints, map, summary and figures, as for `run`. Call this again
            to go on, with more `rounds` or `judges` if you like.
        progress: Whether to show a bar, or a function of the rounds done and their total.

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
    if every is None and isinstance(loss, Goal):
        every = loss._interval(as_integer("steps", steps, 1))
    frames, every = schedule(steps, every)
    return DesignJob(
        model=model,
        key=key,
        goal=loss,
        vary=bounds_by_name(vary),
        steps=frames * every,
        every=every,
        start=start,
        smallest_feature=smallest_feature,
        penalty=penalty,
        optimiser=optimiser,
        rounds=as_integer("rounds", rounds, 1),
        replicas=as_integer("replicas", replicas, 1),
        judges=as_integer("judges", judges, 4),
        devices=devices,
    ).call(out, progress)


@dataclasses.dataclass(frozen=True)
class _LightCost:
    price: float

    def __call__(self, model: Any) -> Float[Array, ""]:
        return self.price * model.pattern.values.mean()


@dataclasses.dataclass(kw_only=True, eq=False)
class DesignJob(LightJob):
    name, doing = "design", "Designing for"

    vary: dict[str, Any]
    steps: int
    every: int
    smallest_feature: float
    penalty: Callable[[Model], Float[Array, ""]] | None
    optimiser: optax.GradientTransformation | None = None

    @classmethod
    def read_arguments(cls, config: Config, session: Session) -> dict[str, Any]:
        table: Any = config.design
        model, every = checked_model(config), config.every
        if not (model.nematic and any(np.asarray(mixture.by_species(model, "activity").parts))):
            raise InputError("Light scales the activity, so a design needs a nematic with some.")
        model = dataclasses.replace(model, pattern=_uniform_map(config, table))
        start = read_start(config, model, session)
        if table.match is not None:
            goal: Goal = Match(model, read_target(config, table.match, model, session))
            every = goal._interval(config.steps)
        elif table.flow is not None:
            goal = Flow(model, table.flow)
        else:
            goal = Steering(model, table.path or table.place, table.defect)
        penalty = _LightCost(table.light_cost) if table.light_cost else None
        return {
            "model": model,
            "start": start,
            "goal": goal,
            "every": every,
            "vary": {MAP: table.bounds},
            "penalty": penalty,
        }

    def as_settings(self, scratch: Path) -> dict[str, Any]:
        interval = getattr(self.model.pattern, "interval", None)
        return self.as_design(
            super().as_settings(scratch) | {"pattern": None},
            scratch,
            bounds=plain(self.vary.get(MAP)),
            smallest_feature=self.smallest_feature,
            change_every=self.steps if interval is None else round(float(interval / self.model.dt)),
        )

    def defining_values(self) -> dict[str, Any]:
        vary = {
            name_of(self.model, n): None if x is None else np.array(x, float)
            for n, x in self.vary.items()
        }
        return super().defining_values() | {
            "vary": vary,
            "smallest_feature": float(self.smallest_feature),
        }

    def prepare(self, session: Session) -> None:
        model, goal, start = self.model, self.goal, self.start
        check_model(model)
        self.devices = self.devices or jax.devices()
        count = min(len(self.devices), self.replicas)
        self.check_room(
            session, count * runs_in_a_gradient(self.steps), count * self.steps // self.every
        )
        variables = variables_of(model, self.vary, self.smallest_feature)
        if isinstance(start, State):
            check_state(model, start)
        begin = start if isinstance(start, State) else convert_start(start, model)
        self.first = (
            fields(model, begin_run(model, self.key, begin)) if isinstance(goal, Goal) else None
        )
        self.descent = Descent(
            model=model,
            key=self.key,
            loss=goal if self.first is None else goal._begin_at(self.first),
            penalty=self.penalty,
            variables=variables,
            start=begin,
            steps=self.steps,
            every=self.every,
            replicas=self.replicas,
            optimiser=self.optimiser or default_optimiser(self.rounds),
            devices=self.devices,
        )

    def work(self, session: Session) -> Design:
        descent, rounds = self.descent, self.open_rounds(session, "design")

        def advance(reached: Descended) -> Descended | None:
            goes_on = reached.rounds < self.rounds and not reached.is_chaotic
            return descent.iterate(reached) if goes_on else None

        reached = rounds.run(rounds.restore(fresh := descent.begin()) or fresh, advance)
        result, evidence = try_design(descent, reached, self.judges)
        if session.folder is None:
            return result
        write_design(
            result, evidence, descent, self.first, self.result_config(session.out), session
        )
        return self.with_notes(result, session.out)


def _uniform_map(config: Config, table: DesignConfig) -> PatternMap:
    """Light falls along z, and changes as often as the config allows."""
    level = np.clip(1.0, *table.bounds)
    steps = table.change_every
    if steps is None and table.path and len(table.path) > 1:
        steps = math.ceil(config.steps / _PATH_CHANGES)
    if steps is None or steps >= config.steps:
        return PatternMap(np.full(config.size[:2], level))
    shape = (math.ceil(config.steps / steps), *config.size[:2])
    return PatternMap(np.full(shape, level), interval=steps * config.dt, hold=True)
