"""A fixed map of one effect: the coupling that a config can describe."""

import dataclasses
from typing import Any

from jaxtyping import Array

from ..._errors import InputError
from ..checks import Part, as_number
from ..declarations import REQUIRED, Number, OptionalNumber, choice, number, other, vector
from .coupling import RANKS, VECTOR_EFFECTS, Coupling


class EffectMap(Part, Coupling):
    """`values` are on the box's cells, and those of 0 and 1 give `outside` and `inside`.

    A force or a field is that times `direction`, or else the values have a last axis of components.
    """

    _owner = "A coupling's "
    effect: str = choice(REQUIRED, tuple(name for name, rank in RANKS.items() if rank < 2))
    values: Number = other()
    _: dataclasses.KW_ONLY
    inside: Number = number(1.0)
    outside: Number = number(0.0)
    direction: OptionalNumber = vector(None)

    def _check(self) -> None:
        if self.direction is not None and self.effect not in VECTOR_EFFECTS:
            raise InputError(f"A map of {self.effect} has no direction.")
        if self.effect in ("friction", "alignment"):
            ends = [self._level(end) for end in (self.values.min(), self.values.max())]
            as_number(f"A map of {self.effect}", ends, "non-negative", 1)

    def _level(self, values: Array) -> Array:
        return self.outside + (self.inside - self.outside) * values

    def effects(self, model: Any, memory: None) -> dict[str, Array]:
        del memory
        level = self._level(self.values)
        if self.direction is not None:
            level = level[..., None] * self.direction.reshape(*[1] * model.dimension, -1)
        return {self.effect: level}
