"""A design with feedback in a folder: from its config to a policy, through its checkpoints."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax

from ..._errors import InputError
from ..._io.box_fields import recording_for
from ..._io.config.build import model_of
from ..._io.config.config import Config
from ..._io.folder.manifest import new_analysis
from ..._model.couplings.light import Limits
from ..._model.model import Model
from ..._runner.progress import progress_bar
from ..._runner.rounds import checkpointed_rounds, start_of_design, with_own_start
from ..._runner.signals import stop_on_signals
from . import goals, train
from .camera import with_frame_interval
from .judging import Training, judge
from .report import write_feedback
from .trainer import default_optimiser


class FeedbackRunner:
    """It writes the defaults that depend on the fluid into the config."""

    def __init__(self, config: Config, devices: Sequence[Any], resumed: Path | None) -> None:
        assert config.design is not None
        self.config, self.wishes = config, config.design
        model, key = (
            model_of(config.model_copy(update={"average": False})),
            jax.random.key(config.seed),
        )
        limits = with_frame_interval(self._limits(), model)
        self.start, self.goal = start_of_design(config, model, resumed), self._goal(model)
        steps, warmup = (
            getattr(config, name) if name in config.model_fields_set else None
            for name in ("steps", "warmup")
        )
        self.trainer = train.prepare(
            model,
            key,
            self.goal,
            train.default_policy(model, key, self.goal, limits),
            self.wishes.window,
            config.replicas,
            default_optimiser(self.wishes.rounds, self.wishes.learning_rate),
            self.start,
            warmup,
            self.wishes.light_cost,
            devices,
        )
        window = self.trainer.fluids.window
        self.windows = train.judged_windows(steps, window)
        self.wishes.change_every, self.wishes.window = limits.change_every, window
        config.steps, config.warmup = self.windows * window, self.trainer.warmup * window
        if "every" not in config.model_fields_set or config.every > config.steps:
            config.every = 2 * self.trainer.fluids.every

    def _limits(self) -> Limits:
        names = {field.name for field in dataclasses.fields(Limits)}
        return Limits(**self.wishes.model_dump(include=names, exclude_none=True))

    def _goal(self, model: Model) -> goals.Goal:
        wishes = self.wishes
        if wishes.match is not None:
            target = recording_for(self.config, wishes.match, model)
            if len(target) != 1:
                raise InputError(
                    f"With feedback the goal is one frame, and {wishes.match} has {len(target)}. "
                    "Pick one with --frame-range."
                )
            return goals.Match(model, target[0])
        if wishes.flow is not None:
            return goals.Flow(model, jax.numpy.asarray(wishes.flow), wishes.reverse_every)
        if wishes.speed is not None:
            return goals.Speed(wishes.speed)
        return goals.Place(model, jax.numpy.asarray(wishes.place))

    def carry_out(self, folder: Path) -> Training:
        """Go on from the last checkpoint."""
        trainer, rounds = self.trainer, self.wishes.rounds
        with (
            progress_bar("rounds") as progress,
            checkpointed_rounds(self.config, folder, self.start, progress) as (saved, note_round),
        ):
            reached = saved.restore(trainer.blank())
            progress(0 if reached is None else len(reached.rewards), rounds)
            with stop_on_signals():
                reached = reached or trainer.begin()
            reached = trainer.run_rounds(
                reached, rounds, lambda at: note_round(at, len(at.rewards), False)
            )
        with stop_on_signals(), progress_bar("judging runs") as progress:
            result, evidence = judge(trainer, reached, self.wishes.judges, self.windows, progress)
        with new_analysis(folder):
            config = with_own_start(self.config, folder, self.start)
            write_feedback(folder, config, result, evidence, self.goal)
        return result
