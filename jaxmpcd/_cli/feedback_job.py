"""A design with feedback."""

from pathlib import Path

from .._ensembles.members import runs_in_a_gradient
from .._jobs.feedback.goals import Match
from .._jobs.feedback.job import FeedbackRunner
from .._model.fields import Fields
from .._model.model import Model
from .._runner import limits
from ..measure._toolkit import with_error
from .console import print_table
from .design_job import DesignJob


class FeedbackJob(DesignJob):
    doing = "Training a policy for"

    def make_runner(self, largest: Model, resumed: Path | None) -> FeedbackRunner:
        runner, config = FeedbackRunner(self.config, self.devices, resumed), self.config
        gradients = len(self.devices) * runs_in_a_gradient(runner.trainer.fluids.window)
        waiting = (6 * config.replicas + runner.wishes.judges) // 3  # a state is a third of a run
        limits.check_memory(largest, gradients + waiting, self.devices)
        return runner

    def goal_frames(self) -> Fields | None:
        return goal.target[None] if isinstance(goal := self.designing.goal, Match) else None

    def work(self) -> int:
        wishes = self.designing.wishes
        print(
            f"A frame every {wishes.change_every} steps, and windows of {wishes.window}.",
            flush=True,
        )
        result = self.designing.carry_out(self.out)
        rows = [(n, *(with_error(*e) for e in row.values())) for n, row in result.figures.items()]
        heading = f"in {wishes.judges} fresh runs of {self.config.steps:,} steps"
        print_table([heading, "policy", "uniform", "its mean, fixed"], rows)
        return self.conclude(result.improved, result.message)
