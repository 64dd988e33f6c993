"""A config's [design] table, with or without feedback. This loads no JAX."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from ..._io.config.values import JobTable, Number, Whole, Word, as_list

_FOR_FEEDBACK = "speed reverse_every mean_light delay lag noise sees window learning_rate".split()


class DesignConfig(JobTable):
    defaults = {"replicas": 2, "steps": 100, "warmup": 0}
    free = {"rounds", "judges", "match"}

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

    def complete(self, config: Any) -> None:
        if any(x is not None for x in (config.fit, config.sweep, config.pattern, config.policy)):
            raise ValueError(
                "a design cannot be combined with fit, sweep, a policy or a pattern of your own"
            )
        if self.feedback:  # whose schedule follows from the fluid's turnover time
            config.fill_in(replicas=4, start="random")
            self.fill_in(rounds=300, judges=16)
            return
        if config.warmup:
            raise ValueError("a design has no warm-up: make it a run, and name that in start_from")
        config.fill_in(every=even_interval(config.steps, max(config.every, 10)))
        if config.steps % config.every:
            raise ValueError("in a design every must divide steps, so that the end has a frame")


def even_interval(steps: int, longest: int = 10) -> int:
    """The steps between frames, such that the end has one."""
    return max(n for n in range(1, longest + 1) if steps % n == 0)
