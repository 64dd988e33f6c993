"""A design."""

from .._calibration.design.goals import Match
from .._config import limits
from .._config.data import Conventions
from .._ensembles.members import runs_in_a_gradient
from .._formats.box_fields import recording_for
from .._model.fields import Fields
from .._model.model import Model
from .._runs.designing import DesignRunner
from .._runs.progress import progress_bar
from .._runs.starts import continues_a_run
from .._storage.folder import DESIGNED
from .._storage.inputs import GOAL, START, keep_fields
from ..measure._series import with_error
from .console import print_table, warn
from .inspect import describe
from .job import Job


class DesignJob(Job):
    doing = "Designing for"

    def prepare(self, largest: Model, fresh: bool) -> None:
        config = self.config
        limits.check_memory(
            largest, len(self.devices) * runs_in_a_gradient(config.steps), self.devices
        )
        limits.check_frames(largest, len(self.devices) * config.frames, self.devices)
        data = [
            None if continues_a_run(config) else config.start_from,
            config.design and config.design.match,
        ]
        for path in filter(None, data if fresh else ()):
            describe(recording_for(config, str(path), largest))
        self.designing = DesignRunner(config, self.devices, None if fresh else self.out)

    def keep_inputs(self) -> None:
        super().keep_inputs()
        config, start, goal = self.config, self.designing.start, self.designing.goal
        if isinstance(start, Fields):
            config.start_from = keep_fields(start, self.out / START)
        if config.design is not None and isinstance(goal, Match):
            config.design.match = keep_fields(goal.target, self.out / GOAL)
        if config.data or isinstance(start, Fields) or isinstance(goal, Match):
            config.data = Conventions.model_validate({"axes": "txyz"[: 1 + len(config.size)]})

    def work(self) -> int:
        with progress_bar("rounds") as progress:
            outcome = self.designing.carry_out(self.out, progress)
        rows = [(n, *(with_error(*v) for v in pair)) for n, pair in outcome.figures().items()]
        print_table([f"in {self.designing.wishes.judges} fresh runs", "designed", "uniform"], rows)
        if not outcome.design.improved:
            warn([outcome.design.message])
        print(f"Results are in {self.out}. `jaxmpcd run` takes its {DESIGNED}.")
        return 0 if outcome.design.improved else 3
