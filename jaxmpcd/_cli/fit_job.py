"""A fit."""

import datetime
import math

from .._io.folder.names import FITTED
from .._jobs.fit.report import run_fit, search_of
from .._model.model import Model
from .._runner import limits
from ..measure._toolkit import with_error
from .console import print_table, warn
from .job import Job


class FitJob(Job):
    doing = "Fitting"

    def prepare(self, largest: Model, fresh: bool) -> None:
        del fresh
        self.search = search_of(self.config, self.devices)
        limits.check_memory(largest, len(self.search.signs), self.devices)
        frames = len(self.search.signs) * self.search.frames
        limits.check_frames(largest, frames, self.devices, whole=False)

    def work(self) -> int:
        print_table(
            ["target", "wanted"],
            [(t.name, with_error(t.value, t.error)) for t in self.search.targets],
        )
        seconds = self.search.seconds_for_a_round()
        print(
            f"A round takes roughly {datetime.timedelta(seconds=math.ceil(seconds))} on CPU cores, "
            "and a fit about ten.",
            flush=True,
        )
        fit, real = run_fit(
            self.config, self.search, self.out, lambda line: print(line, flush=True)
        )
        heading = "fitted" if fit.converged else "search ended at"
        print_table(["parameter", heading], [(n, with_error(*v)) for n, v in fit.fitted.items()])
        if fit.confirmed:
            rows = [
                (n, with_error(*fit.targets[n]), with_error(*v)) for n, v in fit.confirmed.items()
            ]
            print_table(["target", "wanted", "fresh run"], rows)
        for line in real:
            print(line)
        warn(fit.summary.warnings if fit.summary else [])
        if not fit.converged:
            warn([f"Not converged. {fit.message}"])
        print(f"{fit.message + ' ' if fit.converged else ''}Results are in {self.out}")
        if fit.converged:
            print(f"`jaxmpcd run` takes its {FITTED}.")
        if self.config.fit is not None and self.config.fit.resolution is not None:
            print(
                "These values depend on --pixel-size. `jaxmpcd infer` gives constants that do not."
            )
        return 0 if fit.converged else 3
