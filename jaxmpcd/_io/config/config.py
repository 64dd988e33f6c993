"""The settings of a run, sweep, fit or design. `Model` checks the physics."""

import contextlib
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from ..._jobs.design.settings import DesignConfig
from ..._jobs.fit.settings import FitConfig
from .data import Conventions
from .flags import Numbers, Schedule
from .parts import (
    AnyPattern,
    ColloidConfig,
    CouplingConfig,
    DefectConfig,
    PolymerConfig,
    SolidConfig,
    SpeciesConfig,
    SwimmerConfig,
    WallsConfig,
)
from .values import JobTable, Number, Table, Whole, as_list, ranges


class ContinuumConfig(Table):
    active_length: Number
    flow_alignment: Number | None = None
    corotation: Number | None = None
    screening_length: Number | None = None
    reynolds: Number | None = None
    mach: Number | None = None
    contractile: bool | None = None
    viscosity_ratio: Number | None = None


def _walls(value: Any) -> Any:
    return [{"axis": w} if isinstance(w, str) else w for w in as_list(value)]


class Physics(Numbers):
    """The arguments of `Model`."""

    walls: Annotated[list[WallsConfig], BeforeValidator(_walls)] = []
    solids: list[SolidConfig] = Field([], max_length=100)
    colloids: list[ColloidConfig] = Field([], max_length=1000)
    species: list[SpeciesConfig] = Field([], max_length=20)
    pattern: AnyPattern | None = None
    polymers: list[PolymerConfig] = Field([], max_length=20)
    swimmers: list[SwimmerConfig] = Field([], max_length=20)
    couplings: list[CouplingConfig] = Field([], max_length=20)
    tracers: Whole | list[Whole] = 0


class Config(Schedule, Physics):
    replicas: Whole = Field(1, ge=1, le=10_000)
    sweep: dict[str, Annotated[list[Any], BeforeValidator(ranges)]] | None = None
    fit: FitConfig | None = None
    data: Conventions | None = None
    defects: list[DefectConfig] = Field([], max_length=1000)
    design: DesignConfig | None = None
    continuum: ContinuumConfig | None = None
    policy: str | None = None
    _chosen: tuple[str, ...] = ()  # the parameters whose values come from `continuum`

    @model_validator(mode="before")
    @classmethod
    def _has_a_length_if_that_is_swept(cls, settings: Any) -> Any:
        with contextlib.suppress(LookupError, TypeError, ValueError):
            first = {"active_length": ranges(settings["sweep"]["continuum.active_length"])[0]}
            return settings | {"continuum": first | (settings.get("continuum") or {})}
        return settings

    @model_validator(mode="after")
    def _is_consistent(self, info: ValidationInfo) -> Self:
        if info.context == "partial":  # flags may yet mend it
            return self
        if self.defects and self.start_from is not None:
            raise ValueError("defects and start_from each give the start: keep one")
        self.fill_in(**self.table.defaults if self.table else {})
        self._adapt_to_slow_flow()
        if self.table:
            self.table.complete(self)
            return self
        if self.replicas > 1 and self.sweep is None:
            self.sweep = {}
        self.keep_a_frame()
        return self

    def keep_a_frame(self) -> None:
        if self.every > self.steps:
            if "every" in self.model_fields_set:
                raise ValueError(f"every ({self.every}) is more than steps: no frame would be kept")
            self.every = self.steps

    def _adapt_to_slow_flow(self) -> None:
        """Defaults for rods that relax slowly: as many times the steps, and averaged frames."""
        shares = [self.relaxation]
        with contextlib.suppress(TypeError, ValueError):  # a sweep's values are checked later
            shares = [float(share) for share in (self.sweep or {}).get("relaxation", [])] or shares
        if not (self.nematic and 0 < min(shares) < 1):
            return
        slowness = min(round(1 / min(shares)), 50)
        defaults = {n: getattr(self, n) * slowness for n in ("warmup", "steps", "every")}
        defaults["average"] = self.table.needs_averages() if self.table else self.store_fields
        if "steps" in self.model_fields_set:  # a short run keeps its frames
            defaults["every"] = max(min(defaults["every"], self.steps // 20), self.every)
        self.fill_in(**defaults)

    @property
    def kind(self) -> str:
        """The name of its job's table, or else "sweep" or "run"."""
        if tables := [name for name, value in self if isinstance(value, JobTable)]:
            return tables[-1]
        return "run" if self.sweep is None and self.replicas == 1 else "sweep"

    @property
    def table(self) -> JobTable | None:
        return None if self.kind in ("run", "sweep") else getattr(self, self.kind)

    def settings(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True, exclude=set(self._chosen))

    def changed(self, **values: Any) -> Self:
        """A copy with these values, of keys of its own or of its job's table."""
        if self.table:
            inner = {n: values.pop(n) for n in type(self.table).model_fields if n in values}
            values[self.kind] = self.table.model_copy(update=inner)
        return self.model_copy(update=values)
