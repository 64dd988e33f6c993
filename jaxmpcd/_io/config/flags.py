"""The settings that are also flags. This loads no JAX, so that `--help` is quick."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from ..._model.declarations import Declaration, declarations
from ..._model.parameters import Parameters
from .values import Number, Table, Whole, Word, as_list, table_of, word

CONFIG_VERSION = 1
MOST_STEPS = 10**9


def _sides(value: Any) -> Any:
    sides = as_list(value)
    if len(sides) == 1 and isinstance(sides[0], str):
        sides = sides[0].lower().replace("×", "x").split("x")
    return [*sides, *sides] if len(sides) == 1 else sides


def _start(value: Any) -> Any:
    return word(value[0] if isinstance(value, list) and len(value) == 1 else value)


def _about(default: Any, description: str, **limits: Any) -> Any:
    return Field(default, description=description, **limits)


class Numbers(table_of(Parameters)):
    size: Annotated[list[Whole], BeforeValidator(_sides)] = [64, 64]


class Schedule(Table):
    version: Whole = Field(CONFIG_VERSION, ge=1)
    start: Annotated[Literal["aligned", "random"] | list[Number], BeforeValidator(_start)] = _about(
        "aligned", "the rods at first: aligned (along y), random, or a vector"
    )
    start_from: str | None = _about(
        None, "begin from the last state of this run, or the fields in this file"
    )
    warmup: Whole = _about(1000, "steps before anything is recorded", ge=0, le=MOST_STEPS)
    steps: Whole = _about(2000, "steps after the warm-up", ge=1, le=MOST_STEPS)
    every: Whole = _about(10, "steps between frames", ge=1)
    average: bool = _about(
        False, "also average the flow between frames; relaxation < 1 turns it on"
    )
    forces: bool = _about(False, "record the mean force and torque on each colloid, wall and solid")
    seed: Whole = _about(0, "random seed", ge=0, lt=2**64)
    devices: Whole | None = _about(None, "devices or CPU cores (default: all)", ge=1, le=4096)
    precision: Annotated[Literal["float32", "float64"], Word] = _about("float32", "or float64")
    microns_per_cell: Number | None = _about(None, "to report lengths in µm too", gt=0)
    seconds_per_tau: Number | None = _about(None, "to report times in seconds too", gt=0)
    store_fields: bool = _about(True, "off keeps only each frame's statistics")
    checkpoint_every: Number = _about(300.0, "seconds between checkpoints", ge=0)


def _flags() -> dict[str, Declaration]:
    flags = declarations(Parameters)
    flags["size"] = flags["size"]._replace(default=Numbers.model_fields["size"].default[0])
    flags["walls"] = Declaration("vector", None, "axes closed by no-slip walls: x, y, z")
    for name, field in Schedule.model_fields.items():
        if field.description:
            kind: Any = "switch" if field.annotation is bool else "other"
            flags[name] = Declaration(kind, field.default, field.description)
    return flags


FLAGS = _flags()
SWEEPABLE = [n for n, d in declarations(Parameters).items() if d.kind not in ("switch", "vector")]
