"""A config's [fit] table. This loads no JAX."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from ..._io.config.values import JobTable, Number, Whole, as_list


class FitConfig(JobTable):
    defaults = {"replicas": 8, "steps": 1500, "every": 25}
    free = {"rounds", "tolerance", "like"}

    vary: Annotated[list[str], BeforeValidator(as_list)] = []
    bounds: dict[str, tuple[Number, Number]] = {}
    targets: dict[str, Number] = {}
    errors: dict[str, Number] = {}
    tolerance: Number = Field(0.015, gt=0)
    rounds: Whole = Field(30, ge=1)
    resolution: dict[str, Annotated[Number, Field(gt=0)]] | None = None
    like: str | None = None  # replaced by the targets that it gives, when the fit begins

    def complete(self, config: Any) -> None:
        if config.sweep is not None or config.start_from is not None:
            raise ValueError("a fit cannot be combined with sweep or start_from")
        config.keep_a_frame()

    def needs_averages(self) -> bool:
        return self.resolution is not None
