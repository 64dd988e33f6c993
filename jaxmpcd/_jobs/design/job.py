"""A design in a folder: from its config to a goal, through its checkpoints, to its files."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

from ..._errors import InputError
from ..._io.box_fields import recording_for
from ..._io.config.build import model_of
from ..._io.config.config import Config, DesignConfig
from ..._io.folder.manifest import new_analysis
from ..._model.couplings.patterns import PatternMap
from ..._model.fields import Fields
from ..._model.material import mixture
from ..._model.state import State
from ..._runner.rounds import checkpointed_rounds, start_of_design, with_own_start
from ..._runner.signals import stop_on_signals
from ..._simulation.start import init
from ..._step.fields import fields
from . import design
from .descent import Progress, default_optimiser
from .goals import Flow, Match
from .report import Outcome, write_design
from .steering import Steering
from .variables import MAP

_PATH_CHANGES = 5  # of the pattern, unless the config says


class DesignRunner:
    def __init__(self, config: Config, devices: Sequence[Any], resumed: Path | None) -> None:
        assert config.design is not None
        self.config, self.wishes = config, config.design
        plain = model_of(config)
        if not (plain.nematic and any(np.asarray(mixture.by_species(plain, "activity").parts))):
            raise InputError("Light scales the activity, so a design needs a nematic with some.")
        self.model = model = dataclasses.replace(plain, pattern=_uniform_map(config, self.wishes))
        self.start = start_of_design(config, model, resumed)
        key = jax.random.key(config.seed)
        self.first = self._first_frame(key)
        self.goal, every = self._goal()
        cost = self.wishes.light_cost
        self.descent = design.prepare(
            model,
            key,
            self.goal,
            {MAP: self.wishes.bounds},
            config.steps,
            every,
            self.start,
            self.wishes.smallest_feature,
            (lambda model: cost * model.pattern.values.mean()) if cost else None,  # type: ignore[union-attr]
            default_optimiser(self.wishes.rounds),
            config.replicas,
            devices,
        )

    def _first_frame(self, key: jax.Array) -> Fields:
        state = self.start if isinstance(self.start, State) else init(self.model, key, self.start)
        return fields(self.model, state)

    def _goal(self) -> tuple[Match | Flow | Steering, int]:
        """Also the steps between the frames that it needs."""
        config, wishes, model = self.config, self.wishes, self.model
        if wishes.match is not None:
            target = recording_for(config, wishes.match, model)
            if config.steps % len(target):
                raise InputError(
                    f"The {len(target)} frames of {wishes.match} are spread evenly over the "
                    f"horizon, so they must divide its {config.steps} steps."
                )
            return Match(model, target[:]), config.steps // len(target)
        if wishes.flow is not None:
            return Flow(model, wishes.flow), config.every
        goals: Any = wishes.path or [wishes.place]
        return Steering(model, self.first, wishes.defect, goals, config.frames), config.every

    def carry_out(self, folder: Path, progress: Callable[[int, int], None]) -> Outcome:
        """Go on from the last checkpoint."""
        rounds, fresh = self.wishes.rounds, self.descent.begin()
        with checkpointed_rounds(self.config, folder, self.start, progress) as (saved, note_round):
            reached = saved.restore(fresh) or fresh
            progress(len(reached.losses), rounds)
            reached = design.run_rounds(
                self.descent,
                reached,
                rounds,
                lambda at: note_round(at, len(at.losses), at.is_chaotic),
            )
        with stop_on_signals():
            outcome = self._judge(reached)
        with new_analysis(folder):
            write_design(folder, with_own_start(self.config, folder, self.start), outcome)
        return outcome

    def _judge(self, reached: Progress) -> Outcome:
        def keep(frames: Fields) -> tuple:
            return self.goal.keep(frames), frames[-1]

        result, (kept, last), (before, _) = design.judge(
            self.descent, reached, self.wishes.judges, keep
        )
        return Outcome(result, self.goal, self.first, last, kept, before)


def _uniform_map(config: Config, wishes: DesignConfig) -> PatternMap:
    """Light falls along z, and changes as often as the config allows."""
    level = np.clip(1.0, *wishes.bounds)
    steps = wishes.change_every
    if steps is None and wishes.path and len(wishes.path) > 1:
        steps = math.ceil(config.steps / _PATH_CHANGES)
    if steps is None or steps >= config.steps:
        return PatternMap(np.full(config.size[:2], level))
    shape = (math.ceil(config.steps / steps), *config.size[:2])
    return PatternMap(np.full(shape, level), interval=steps * config.dt, hold=True)
