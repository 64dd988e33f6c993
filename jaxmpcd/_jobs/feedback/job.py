"""A policy's training from end to end."""

import dataclasses
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import optax
from jaxtyping import PRNGKeyArray

from ..._ensembles.members import member_key, runs_in_a_gradient
from ..._errors import InputError
from ..._io.config.build import key_of
from ..._io.config.config import Config
from ..._model.checks import as_integer, as_number
from ..._model.couplings.coupling import Coupling, first_memory, update_interval
from ..._model.couplings.light import Limits
from ..._model.model import Model, check_model
from ..._model.state import State, set_derivative
from ..._model.state_checks import check_state
from ..._runner.progress import Show
from ..._runner.runner import Session
from ..._runner.simulation import checked_model
from ..._simulation.start import Start, convert_start
from ..._step.response import check_covered
from ..design.light_job import LightJob, read_start, read_target
from . import goals
from .camera import with_frame_interval
from .fluids import Fluids, Reward
from .judging import Training, try_policy
from .policies import Policy
from .report import write_feedback
from .schedule import plan_windows
from .trainer import JUDGING, Trainer, default_optimiser


def train(
    model: Model,
    key: PRNGKeyArray,
    reward: Reward,
    policy: Coupling | None = None,
    *,
    limits: Limits | None = None,
    window: int | None = None,
    rounds: int = 300,
    replicas: int = 4,
    optimiser: optax.GradientTransformation | None = None,
    start: Start | State = "random",
    warmup: int | None = None,
    steps: int | None = None,
    judges: int = 16,
    light_cost: float = 0.0,
    devices: Sequence[Any] | None = None,
    progress: bool | Show | None = None,
    out: str | os.PathLike | None = None,
) -> Training:
    """Train a policy to raise a reward for all time, and judge it by runs with other seeds.

    Each round advances some warm fluids by one short window, and takes the gradient of the mean
    reward over it. What the policy sees carries no gradient.

    Args:
        model: The fluid, without the policy.
        key: Seeds everything.
        reward: A differentiable function from one `Fields` to a number: a `Match`, `Speed`, `Flow`
            or `Place`, or your own. The frame has its `time`, and the `light` that is projected.
        policy: A `Policy`, or any other `Coupling`, whose arrays are trained. By default it is a
            `Policy` with the convolutional network.
        limits: Of the laboratory, for the default policy.
        window: The steps that a gradient spans. By default 16 frames, plus the delay and the lag.
        rounds: Steps of the optimiser.
        replicas: The fluids in each round, which the devices share.
        optimiser: It is given the mean of the fluids' gradients, each scaled to unit length. By
            default Adam, at a rate that falls from 0.004.
        start: As for `init`, or a state. Every run has a new seed.
        warmup: The steps under uniform light before the policy is switched on. By default 12
            windows if the start is "random" or "aligned", and otherwise none.
        steps: The length of a judging run: 50 windows by default, and at least 25. Its first fifth
            is not scored.
        judges: The number of those runs, for the policy and for each baseline.
        light_cost: Times the mean light, it is taken from the reward.
        devices: By default, all.
        progress: Whether to show a bar, or a function of the rounds done and their total.
        out: A folder for the checkpoints, policy, summary and figure, as for `run`. Call this again
            to go on, with more `rounds` or `judges` if you like.

    Returns:
        The best policy, and how it did.

    Examples:
        >>> model = jaxmpcd.Model(8, activity=0.2)
        >>> goal = jaxmpcd.feedback.Speed(0.3)
        >>> result = jaxmpcd.feedback.train(model, jax.random.key(0), goal, rounds=20, judges=4)
        >>> list(result.figures["speed"])
        ['policy', 'uniform', 'fixed']
    """
    if policy is None:
        policy = _default_policy(model, key, reward, limits)
    elif limits is not None:
        raise InputError("limits are for the default policy. Give them to your own as you make it.")
    as_number("light_cost", light_cost, "non-negative")
    return FeedbackJob(
        model=model,
        key=key,
        goal=reward,
        policy=policy,
        **plan_windows(policy, start, window, warmup, steps)._asdict(),
        rounds=as_integer("rounds", rounds, 1),
        replicas=as_integer("replicas", replicas, 1),
        optimiser=optimiser,
        start=start,
        judges=as_integer("judges", judges, 4),
        light_cost=float(light_cost),
        devices=devices,
    ).call(out, progress or False)


def _default_policy(model: Model, key: PRNGKeyArray, goal: Reward, limits: Limits | None) -> Policy:
    return Policy(model, member_key(key, [JUDGING + 1]), goal, limits)


@dataclasses.dataclass(kw_only=True, eq=False)
class FeedbackJob(LightJob):
    name, doing = "feedback", "Training a policy for"

    policy: Any
    window: int
    warmup: int
    steps: int
    light_cost: float
    optimiser: optax.GradientTransformation | None = None
    learning_rate: float | None = None

    @classmethod
    def read_arguments(cls, config: Config, session: Session) -> dict[str, Any]:
        table: Any = config.design
        model = checked_model(config.changed(average=False))
        names = {field.name for field in dataclasses.fields(Limits)}
        limits = with_frame_interval(
            Limits(**table.model_dump(include=names, exclude_none=True)), model
        )
        start, goal = read_start(config, model, session), _read_goal(config, model, session)
        policy = _default_policy(model, key_of(config), goal, limits)
        given = config.model_dump(include=config.model_fields_set & {"warmup", "steps", "every"})
        lengths = plan_windows(policy, start, table.window, given.get("warmup"), given.get("steps"))
        every = (
            given["every"] if given.get("every", math.inf) <= lengths.steps else 2 * policy.every
        )
        # The folder's config has what was chosen, so that other defaults cannot change the work.
        stored = config.changed(**lengths._asdict(), change_every=policy.every, every=every)
        return {
            "model": model,
            "start": start,
            "goal": goal,
            "policy": policy,
            "config": stored,
        } | lengths._asdict()

    def as_settings(self, scratch: Path) -> dict[str, Any]:
        limits = dataclasses.asdict(self.policy.limits) if isinstance(self.policy, Policy) else {}
        own = {"feedback": True, "window": self.window, "light_cost": self.light_cost}
        return self.as_design(super().as_settings(scratch), scratch, **own | limits)

    def prepare(self, session: Session) -> None:
        model, start = self.model, self.start
        check_model(model)
        try:
            check_covered(model)
        except InputError as error:
            raise InputError(f"Training needs the derivative of the mean, but {error}") from None
        self.devices = self.devices or jax.devices()
        gradients = min(len(self.devices), self.replicas) * runs_in_a_gradient(self.window)
        waiting = (6 * self.replicas + self.judges) // 3  # a state is a third of a run
        self.check_room(session, gradients + waiting)
        lit = dataclasses.replace(model, couplings=[*model.couplings, self.policy])
        if isinstance(start, State):
            check_state(model, start)
            memory = (*start.memory, first_memory(lit, self.key)[-1])
            first: Any = set_derivative(start, "fixed-seed").replace(memory=memory)
        else:
            first = convert_start(start, model)
        fluids = Fluids(
            model=lit,
            reward=self.goal,
            start=first,
            window=self.window,
            every=int(update_interval(self.policy)),
            light_cost=self.light_cost,
            devices=self.devices,
        )
        if not (weights := fluids.first_weights()):
            raise InputError("The policy has no array of real numbers to train.")
        optimiser = self.optimiser or default_optimiser(self.rounds, self.learning_rate)
        self.trainer = Trainer(fluids, self.key, optimiser, self.replicas, self.warmup)
        # A faulty reward or policy is refused before any work.
        jax.eval_shape(
            fluids.advance, weights, True, fluids.uniform, self.trainer.blank().batches[0]
        )

    def work(self, session: Session) -> Training:
        trainer, rounds = self.trainer, self.open_rounds(session, "design")
        session.say(f"A frame every {trainer.fluids.every} steps, and windows of {self.window}.")
        reached = rounds.restore(trainer.blank()) or trainer.begin()
        reached = rounds.run(reached, lambda reached: trainer.take_round(reached, self.rounds))
        if not len(reached.checks):  # it was resumed, and told to end before its first check
            reached = trainer.check(reached)
        session.say(f"Judging by {self.judges} fresh runs of {self.steps:,} steps.")
        with Session(None, session.progress is True).bar("judging runs") as show:
            result, evidence = try_policy(
                trainer, reached, self.judges, self.steps // self.window, show
            )
        if session.folder is None:
            return result
        write_feedback(result, evidence, self.goal, self.result_config(session.out), session)
        return self.with_notes(result, session.out)


def _read_goal(config: Config, model: Model, session: Session) -> goals.Goal:
    table: Any = config.design
    if table.match is not None:
        target = read_target(config, table.match, model, session)
        if (count := len(jax.tree.leaves(target)[0])) != 1:
            raise InputError(
                f"With feedback the goal is one frame, and {table.match} has {count}. "
                "Pick one with --frame-range."
            )
        return goals.Match(model, target[0])
    if table.flow is not None:
        return goals.Flow(model, table.flow, table.reverse_every)
    return goals.Place(model, table.place) if table.speed is None else goals.Speed(table.speed)
