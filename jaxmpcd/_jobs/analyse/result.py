"""What an analysis gives back."""

import dataclasses
from pathlib import Path
from typing import Literal

import pandas as pd

from ..._runner.result import Result
from ...measure import Summary


@dataclasses.dataclass(repr=False)
class Analysis(Result):
    """What `analyse` found in a run, a sweep or data. Print it.

    Attributes:
        status: "finished", or "unfinished" if frames are still to be made. `message` counts them.
        folder: Where its tables and figures are.
        summary: Of one run, or of data.
        measurements: Of a sweep: a data frame with a row for each point.
        exponents: Of a sweep: a data frame of the power laws through them.
        warnings: Doubts about the frames.

    Examples:
        >>> _ = jaxmpcd.run(model, key, "measured", steps=40, progress=False)
        >>> result = jaxmpcd.analyse("measured")
        >>> result.status, result.summary["order"].mean > 0.8
        ('finished', True)
    """

    status: Literal["finished", "unfinished"]
    message: str
    folder: Path
    summary: Summary | None = None
    measurements: pd.DataFrame | None = None
    exponents: pd.DataFrame | None = None
    warnings: list[str] = dataclasses.field(default_factory=list)
    _tables: tuple[str, ...] = ()

    def _lines(self) -> list[str]:
        return [*self._tables, f"Results are in {self.folder}"]

    def _doubts(self) -> list[str]:
        return self.warnings if self.status == "finished" else [self.message, *self.warnings]
