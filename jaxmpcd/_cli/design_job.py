"""A design."""

from pathlib import Path
from typing import Any

from .._ensembles.members import runs_in_a_gradient
from .._io.box_fields import recording_for
from .._io.config.data import Conventions
from .._io.folder.inputs import GOAL, START, keep_fields
from .._io.folder.names import DESIGNED
from .._jobs.design.goals import Match
from .._jobs.design.job import DesignRunner
from .._model.fields import Fields
from .._model.model import Model
from .._runner import limits
from .._runner.progress import progress_bar
from .._runner.starts import continues_a_run
from ..measure._toolkit import with_error
from .console import print_table, warn
from .inspect import describe
from .job import Job


class DesignJob(Job):
    doing = "Designing for"

    def prepare(self, largest: Model, fresh: bool) -> None:
        config = self.config
        data = [
            None if continues_a_run(config) else config.start_from,
            config.design and config.design.match,
        ]
        for path in filter(None, data if fresh else ()):
            describe(recording_for(config, str(path), largest))
        self.designing = self.make_runner(largest, None if fresh else self.out)

    def make_runner(self, largest: Model, resumed: Path | None) -> Any:
        config, count = self.config, len(self.devices)
        limits.check_memory(largest, count * runs_in_a_gradient(config.steps), self.devices)
        limits.check_frames(largest, count * config.frames, self.devices)
        return DesignRunner(config, self.devices, resumed)

    def goal_frames(self) -> Fields | None:
        return goal.target if isinstance(goal := self.designing.goal, Match) else None

    def keep_inputs(self) -> None:
        super().keep_inputs()
        config, start, goal = self.config, self.designing.start, self.goal_frames()
        if isinstance(start, Fields):
            config.start_from = keep_fields(start, self.out / START)
        if config.design is not None and goal is not None:
            config.design.match = keep_fields(goal, self.out / GOAL)
        if config.data or isinstance(start, Fields) or goal is not None:
            config.data = Conventions.model_validate({"axes": "txyz"[: 1 + len(config.size)]})

    def work(self) -> int:
        with progress_bar("rounds") as progress:
            outcome = self.designing.carry_out(self.out, progress)
        rows = [(n, *(with_error(*v) for v in pair)) for n, pair in outcome.figures().items()]
        print_table([f"in {self.designing.wishes.judges} fresh runs", "designed", "uniform"], rows)
        return self.conclude(outcome.design.improved, outcome.design.message)

    def conclude(self, improved: bool, message: str) -> int:
        if not improved:
            warn([message])
        print(f"Results are in {self.out}. `jaxmpcd run` takes its {DESIGNED}.")
        return 0 if improved else 3
