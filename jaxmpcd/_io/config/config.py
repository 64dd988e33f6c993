"""The settings of a run, sweep, fit or design. `Model` checks the physics."""

import contextlib
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from .data import Conventions
from .flags import DEFAULTS, FEEDBACK_DEFAULTS, Numbers, Schedule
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
from .values import Number, Table, Whole, Word, as_list, ranges


class FitConfig(Table):
    vary: Annotated[list[str], BeforeValidator(as_list)] = []
    bounds: dict[str, tuple[Number, Number]] = {}
    targets: dict[str, Number] = {}
    errors: dict[str, Number] = {}
    tolerance: Number = Field(0.015, gt=0)
    rounds: Whole = Field(30, ge=1)
    resolution: dict[str, Annotated[Number, Field(gt=0)]] | None = None


_FOR_FEEDBACK = "speed reverse_every mean_light delay lag noise sees window learning_rate".split()


class DesignConfig(Table):
    match: str | None = None
    place: tuple[Number, Number] | None = None
    path: list[tuple[Number, Number]] | None = Field(None, min_length=1)
    defect: tuple[Number, Number] | None = None
    flow: list[Number] | None = None
    bounds: tuple[Number, Number] = (0.0, 2.0)
    smallest_feature: Number = Field(3.0, ge=0)
    change_every: Whole | None = Field(None, ge=1)
    light_cost: Number = Field(0.0, ge=0)
    rounds: Whole = Field(80, ge=1, le=10**6)
    judges: Whole = Field(32, ge=4, le=10_000)
    feedback: bool = False
    # These are for feedback alone.
    speed: Number | None = Field(None, gt=0)
    reverse_every: Whole | None = Field(None, ge=1)
    mean_light: Number | None = None
    delay: Whole | None = Field(None, ge=0)
    lag: Number | None = Field(None, ge=0)
    noise: Number | None = Field(None, ge=0)
    sees: Annotated[list[Annotated[str, Word]], BeforeValidator(as_list)] | None = None
    learning_rate: Number | None = Field(None, gt=0)
    window: Whole | None = Field(None, ge=1, le=100_000)

    @model_validator(mode="after")
    def _has_one_goal(self) -> Self:
        for name in ("path", "defect") if self.feedback else _FOR_FEEDBACK:
            if getattr(self, name) is not None:
                raise ValueError(f"{name} needs feedback = {str(not self.feedback).lower()}")
        goals = "match", "place", "speed" if self.feedback else "path", "flow"
        if sum(getattr(self, name) is not None for name in goals) != 1:
            raise ValueError("it needs one goal: {}, {}, {} or {}".format(*goals))
        if self.reverse_every is not None and self.flow is None:
            raise ValueError("reverse_every is for the goal flow")
        if not self.bounds[0] < self.bounds[1]:
            raise ValueError("bounds are the lowest factor, and then a higher one")
        return self


class ContinuumConfig(Table):
    active_length: Number
    flow_alignment: Number | None = None
    corotation: Number | None = None
    screening_length: Number | None = None
    reynolds: Number | None = None
    mach: Number | None = None
    contractile: bool | None = None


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

    @model_validator(mode="after")
    def _is_consistent(self, info: ValidationInfo) -> Self:
        if info.context == "partial":  # flags may yet mend it
            return self
        if self.defects and self.start_from is not None:
            raise ValueError("defects and start_from each give the start: keep one")
        for name, value in DEFAULTS.get(self.kind, {}).items():
            if name not in self.model_fields_set:
                self.__dict__[name] = value
        self._adapt_to_slow_flow()
        if self.design is not None:
            self._check_design()
            if self.design.feedback:  # whose schedule follows from the fluid's turnover time
                return self
        elif self.fit is not None:
            if self.sweep is not None or self.start_from is not None:
                raise ValueError("a fit cannot be combined with sweep or start_from")
        elif self.replicas > 1 and self.sweep is None:
            self.sweep = {}
        if self.every > self.steps:
            if "every" in self.model_fields_set:
                raise ValueError(f"every ({self.every}) is more than steps: no frame would be kept")
            self.every = self.steps
        return self

    def _adapt_to_slow_flow(self) -> None:
        """Defaults for rods that relax slowly: as many times the steps, and averaged frames."""
        shares = [self.relaxation]
        with contextlib.suppress(TypeError, ValueError):  # a sweep's values are checked later
            shares = [float(share) for share in (self.sweep or {}).get("relaxation", [])] or shares
        if not (self.nematic and 0 < min(shares) < 1):
            return
        needs_averages = self.fit.resolution is not None if self.fit else self.store_fields
        slowness = min(round(1 / min(shares)), 50)
        defaults = {n: getattr(self, n) * slowness for n in ("warmup", "steps", "every")}
        defaults["average"] = needs_averages and self.design is None
        if "steps" in self.model_fields_set:  # a short run keeps its frames
            defaults["every"] = max(min(defaults["every"], self.steps // 20), self.every)
        self.__dict__.update({n: v for n, v in defaults.items() if n not in self.model_fields_set})

    def _check_design(self) -> None:
        assert self.design is not None
        if any(part is not None for part in (self.fit, self.sweep, self.pattern, self.policy)):
            raise ValueError(
                "a design cannot be combined with fit, sweep, a policy or a pattern of your own"
            )
        if self.design.feedback:
            for table, defaults in (self, DEFAULTS["feedback"]), (self.design, FEEDBACK_DEFAULTS):
                unset = defaults.keys() - table.model_fields_set
                table.__dict__.update({name: defaults[name] for name in unset})
            return
        if self.warmup:
            raise ValueError("a design has no warm-up: make it a run, and name that in start_from")
        if "every" not in self.model_fields_set:
            longest = max(self.every, 10)
            self.__dict__["every"] = max(n for n in range(1, longest + 1) if self.steps % n == 0)
        if self.steps % self.every:
            raise ValueError("in a design every must divide steps, so that the end has a frame")

    @property
    def kind(self) -> str:
        tables = (name for name in ("design", "fit", "sweep") if getattr(self, name) is not None)
        return next(tables, "run")

    @property
    def frames(self) -> int:
        return self.steps // self.every
