"""A run or a sweep."""

from functools import partial
from pathlib import Path
from typing import Any

import jax

from .._errors import RunError
from .._io.box_fields import recording_for
from .._io.folder import names as folders
from .._io.folder.summary_file import earlier_range
from .._io.load import open_results
from .._jobs.run.layout import Plan
from .._jobs.run.waves import Runner, useful_devices
from .._model.model import Model
from .._runner import hosts, limits
from .._runner.progress import progress_bar
from .._runner.starts import continues_a_run, fresh_start, last_state, starting_state
from .._simulation.start import convert_start
from .console import warn
from .inspect import describe, report_run, report_sweep
from .job import Job


class RunJob(Job):
    doing = "Running"

    def choose(self, devices: list[Any], particles: int) -> list[Any]:
        config = self.config
        if config.sweep is not None:
            return devices if jax.process_count() > 1 else devices[: len(self.members)]
        if config.devices or jax.process_count() > 1:
            return devices
        return useful_devices(devices, particles)

    def prepare(self, largest: Model, fresh: bool) -> None:
        at_once = 1 if self.config.sweep is None else len(self.devices)
        limits.check_memory(largest, at_once, self.devices)
        models = [member.model for member in self.members]
        limits.check_disk(self.config.frames, self.config.store_fields, models, self.out)
        if fresh:
            self._check_start()

    def _check_start(self) -> None:
        config, source = self.config, str(self.config.start_from)
        for member in self.members[:: config.replicas] if continues_a_run(config) else ():
            last_state(Path(source), member)
        if config.start_from and not continues_a_run(config):
            for model in {member.model.size: member.model for member in self.members}.values():
                describe(recording_for(config, source, model))
                convert_start(fresh_start(config, model), model)

    def work(self) -> int:
        with progress_bar("steps", shown=hosts.is_leader()) as progress:
            start = partial(starting_state, self.config, self.out)
            runner = Runner(Plan.of(self.config), self.members, self.out, self.devices, start)
            failures = runner.run(progress)
        hosts.disconnect()
        if len(failures) == len(self.members):
            raise RunError(f"{' '.join(failures)} Earlier frames are kept in {self.out}.")
        if hosts.is_leader():
            warn(failures)
            results = open_results(self.out)
            if results.axes:
                report_sweep(results, self.out, earlier_range(self.out))
            else:
                report_run(results.pick({}), self.out, figures=folders.has_figures(self.out))
        return 0
