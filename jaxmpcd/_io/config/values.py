"""The kinds of value in a config, and the spellings that each accepts."""

import math
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, create_model

from ..._model.declarations import REQUIRED, Declaration, declarations


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def word(value: Any) -> Any:
    return value.strip().lower().replace("_", "-") if isinstance(value, str) else value


def ranges(value: Any) -> Any:
    """Values, of which "log:FIRST:LAST:COUNT" and "lin:FIRST:LAST:COUNT" stand for several."""
    values = []
    for entry in as_list(value):
        if not (isinstance(entry, str) and ":" in entry):
            values.append(entry)
            continue
        try:
            scale, *ends, count = entry.lower().split(":")
            (first, last), steps = map(float, ends), int(count) - 1
            if not 1 <= steps < 10_000 or (scale == "log" and not first * last > 0):
                raise ValueError
            at = {
                "log": lambda t, a=first, b=last: a * math.pow(b / a, t),
                "lin": lambda t, a=first, b=last: a + (b - a) * t,
            }[scale]
        except (ValueError, KeyError):
            raise ValueError(
                "a range is log:FIRST:LAST:COUNT, with ends of one sign, or lin:FIRST:LAST:COUNT"
            ) from None
        values += [float(f"{at(i / steps):.6g}") for i in range(steps + 1)]
    return values


Number = Annotated[float, BeforeValidator(_not_a_flag)]
Whole = Annotated[int, BeforeValidator(_not_a_flag)]
Word = BeforeValidator(word)


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)

    def settings(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True)

    def fill_in(self, **defaults: Any) -> None:
        """Set what the user did not give. It still counts as not given."""
        vars(self).update({n: v for n, v in defaults.items() if n not in self.model_fields_set})


class JobTable(Table):
    """The table that makes a config a job's, and not a plain run's."""

    defaults: ClassVar[dict[str, Any]] = {}  # of the keys above the table
    free: ClassVar[set[str]] = set()  # its keys that may change while the work is under way

    def complete(self, config: Any) -> None:
        """Check the rest of the config, and fill in what follows from it."""

    def needs_averages(self) -> bool:
        """Whether a slow flow must be averaged between frames."""
        return False


def annotation_of(declared: Declaration) -> Any:
    if declared.kind == "choice":
        return Annotated[Literal[declared.choices], Word]
    kinds = {
        "number": Number,
        "vector": list[Number],
        "vectors": list[list[Number]],
        "whole": Whole,
        "switch": bool,
    }
    return kinds.get(declared.kind, Any)


def table_of(cls: type, base: type[Table] = Table, without: str = "") -> Any:
    """A table with a key for each value that the class declares."""
    keys: dict[str, Any] = {}
    for name, declared in declarations(cls).items():
        annotation, default = annotation_of(declared), declared.default
        annotation = annotation | None if default is None else annotation
        keys[name] = annotation, ... if default is REQUIRED else default
    keys.pop(without, None)
    return create_model(cls.__name__, __base__=base, **keys)
