"""The conventions of a data file. Each is also a flag, so this loads no JAX."""

import math
import re
from os import PathLike
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from .values import Number, Table, Whole, Word, as_list, word

_HALF_TURNS = {"rad": math.pi, "deg": 180.0}


def _letters(axes: str) -> str:
    if len(set(axes)) < len(axes) or not set("xy") <= set(axes) <= set("txyzc"):
        raise ValueError("should be the letters x and y, with any of t, z and c, each once")
    return axes


def half_turn(unit: Any) -> Any:
    """The value that stands for 180°, if the unit is one that has a name."""
    return _HALF_TURNS.get(word(unit)[:3], unit) if isinstance(unit, str) else unit


def _assignments(value: Any) -> Any:
    if isinstance(value, dict):
        return {role: str(name) for role, name in value.items()}
    return {word(role): name for role, _, name in (str(w).partition("=") for w in as_list(value))}


def _rectangle(numbers: list[int]) -> list[int]:
    if len(numbers) != 4 or not all(numbers[2:]):
        raise ValueError("should be four numbers of pixels: first column, first row, width, height")
    return numbers


def _about(description: str, **limits: Any) -> Any:
    return Field(None, description=description, **limits)


def _frame_range(value: Any) -> str:
    if isinstance(value, slice | range):
        value = value.start, value.stop, value.step
    if isinstance(value, list | tuple):
        value = ":".join("" if end is None else str(end) for end in value)
    if not re.fullmatch(
        r"(-?\d{1,9})?:(-?\d{1,9})?(:([1-9]\d{0,8})?)?", text := str(value).strip()
    ):
        raise ValueError("should be FIRST:END or FIRST:END:STEP, as in Python, such as 10:50")
    return text


_Axes = Annotated[str, Word, AfterValidator(_letters)] | None
_Direction = Annotated[Literal["up", "down"], Word] | None
_Names = Annotated[dict[str, str], BeforeValidator(_assignments)] | None
_Components = Annotated[Literal["xy", "yx", "column-row", "row-column"], Word] | None
_Spacing = Annotated[list[Annotated[Number, Field(gt=0)]], BeforeValidator(as_list)] | None
_Origin = Annotated[list[Number], BeforeValidator(as_list)] | None
# What the velocity may have of its own. Without that, it shares all but the last two.
_OF_A_FILE = ("axes", "y_axis", "variables", "components", "spacing", "origin")
_Path = (
    Annotated[str, BeforeValidator(lambda path: str(path) if isinstance(path, PathLike) else path)]
    | None
)
_Crop = (
    Annotated[
        list[Annotated[Whole, Field(ge=0)]], BeforeValidator(as_list), AfterValidator(_rectangle)
    ]
    | None
)
LISTS = ("variables", "spacing", "origin", "crop")


class Conventions(Table):
    images: bool | None = _about("the files are raw micrographs, with their first row at the top")
    window: Number | None = _about(
        "with --images: pixels over which the director is found (default: by the texture)", ge=1
    )
    channel: Whole | None = _about("with --images: the channel that shows filaments, from 0", ge=0)
    velocity_channel: Whole | None = _about("with --images: the channel for the flow", ge=0)
    series: Whole | None = _about("which image of a TIFF that holds several, from 0", ge=0)
    crop: _Crop = _about("the part to read, in pixels: first column, first row, width and height")
    mask: _Path = _about("a picture of the same view, white where the data are to be read")
    axes: _Axes = _about(
        "the order of the arrays' axes, such as tyx; c is for components, and yx is one image"
    )
    pixel_size: Number | None = _about("cells per pixel", gt=0, lt=1e3)
    angle_unit: Annotated[Number, BeforeValidator(half_turn)] | None = _about(
        "rad, deg, or the number that stands for 180°", gt=0
    )
    y_axis: _Direction = _about(
        "up (default): y grows with the index. down: the first row is the picture's top"
    )
    variables: _Names = _about("the file's own names, as in angle=phi u=Ux v=Uy valid=roi")
    components: _Components = _about(
        "xy (default): right and up as seen. column-row: along the indices, as OpenCV gives them. "
        "Or yx, or row-column"
    )
    spacing: _Spacing = _about("pixels between an array's samples (default: the file's, or 1)")
    origin: _Origin = _about("x and y of the first sample in the picture, in pixels")
    length_unit: str | None = _about("of the coordinates x and y, such as um, or '16 px'")
    time_unit: str | None = _about(
        "of the time stamps or file numbers, such as s or frame; order ignores them"
    )
    frame_range: Annotated[str, BeforeValidator(_frame_range)] | None = _about(
        "the frames to read, counted from 0 and as in Python: 10:50, or 1:"
    )
    velocity: Annotated[str, BeforeValidator(lambda path: str(path))] | None = _about(
        "a second file or folder, with the velocity"
    )
    velocity_unit: str | None = _about("such as um/s (default: the file's, or px/frame)")
    velocity_axes: _Axes = _about("--axes, for the velocity alone")
    velocity_y_axis: _Direction = _about("--y-axis, for the velocity alone")
    velocity_variables: _Names = _about("--variables, for the velocity alone")
    velocity_components: _Components = _about("--components, for the velocity alone")
    velocity_spacing: _Spacing = _about("--spacing, for the velocity")
    velocity_origin: _Origin = _about("--origin, for the velocity")
    velocity_delay: Whole | None = _about("the frames by which the velocity's file begins later")
    smoothing: Number | None = _about(
        "cells over which Q is smoothed to find defects (default: about 0.7)", ge=0, le=100
    )
    along: Annotated[Literal["x", "y", "z", "round"], Word] | None = _about(
        "the way that a channel runs, x, y or z, or round for a disc (default: from a run's walls)"
    )
    microns_per_pixel: Number | None = _about("to report lengths in µm too", gt=0)
    seconds_per_frame: Number | None = _about("to report times in seconds too", gt=0)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for name in () if self.images else ("window", "channel", "velocity_channel"):
            if getattr(self, name) is not None:
                raise ValueError(f"{name} is for raw micrographs: add --images")
        if self.images and self.angle_unit:
            raise ValueError("--images reads brightness, which has no --angle-unit")
        return self

    @property
    def velocity_stands_apart(self) -> bool:
        own = (getattr(self, f"velocity_{name}") for name in (*_OF_A_FILE, "channel"))
        return any(value is not None for value in (self.velocity, self.velocity_delay, *own))

    def of_the_velocity(self) -> Self:
        own = {name: getattr(self, f"velocity_{name}") for name in _OF_A_FILE}
        kept = _OF_A_FILE[:-2] if self.velocity else _OF_A_FILE
        own = {n: v for n, v in own.items() if v or n not in kept}
        if self.velocity or self.velocity_channel is not None:
            own["channel"] = self.velocity_channel
        return self.model_copy(update=own | ({"series": None} if self.velocity else {}))
