"""The tables of a config that describe the parts of a model."""

import operator
from collections.abc import Iterator
from functools import reduce
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, create_model, model_validator

from ..._errors import InputError
from ..._model.couplings import patterns
from ..._model.couplings.coupling import VECTOR_EFFECTS
from ..._model.couplings.effect_maps import EffectMap
from ..._model.declarations import REQUIRED, declarations
from ..._model.geometry import curved_shapes, drawn_shapes, parts, shapes
from ..._model.geometry.anchoring import ANCHORINGS, RIGHT_ANGLE
from ..._model.geometry.colloid import Colloid
from ..._model.inclusions import groups as inclusions
from ..._numerics.grid import Domain
from ..mask import Mask
from .map_file import read_map
from .values import Number, Table, Whole, Word, annotation_of, as_list, table_of, word

SHAPES: dict[str, Any] = {
    "disc": shapes.Ball,
    "sphere": shapes.Ball,
    "annulus": shapes.Annulus,
    "cylinder": shapes.Cylinder,
    "box": shapes.Box,
    "half-space": shapes.HalfSpace,
    "wavy-channel": shapes.WavyChannel,
    "wavy-plane": curved_shapes.WavyPlane,
    "ellipse": curved_shapes.Ellipsoid,
    "ellipsoid": curved_shapes.Ellipsoid,
    "polygon": drawn_shapes.Polygon,
    "mask": Mask,
}
_COMBINATIONS = {"union": operator.or_, "intersection": operator.and_}
_KEYS: dict[str, Any] = {
    key: (annotation_of(declared) | None, None)
    for shape in SHAPES.values()
    for key, declared in declarations(shape).items()
} | {"vertices": (list[list[Number]] | None, None), "picture": (str | None, None)}


def _name_or_angle(value: Any) -> Any:
    if type(value) in (int, float):
        return float(value)
    if word(value) not in ANCHORINGS:
        raise ValueError(f"should be {', '.join(ANCHORINGS)}, or an angle in radians")
    return word(value)


def _for_each_face(value: Any) -> Any:
    return list(map(_name_or_angle, value)) if isinstance(value, list) else _name_or_angle(value)


_Anchoring = Annotated[Any, BeforeValidator(_name_or_angle)]
_Steps = Whole | Annotated[Literal["warmup"], Word] | None


_ShapeName: Any = Annotated[Literal[(*SHAPES, *_COMBINATIONS)], Word]


class _Kind(Table):
    shape: _ShapeName
    complement: bool = False


class ShapeConfig(create_model("Shape", __base__=_Kind, **_KEYS)):
    parts: list["ShapeConfig"] | None = Field(None, min_length=1)

    def _check_shapeless(self) -> None:
        """For a table whose shape is optional."""

    def _given(self) -> dict[str, Any]:
        return {
            key: value for key in (*_KEYS, "parts") if (value := getattr(self, key)) is not None
        }

    @model_validator(mode="after")
    def _has_its_own_keys(self) -> Self:
        own = {"parts": REQUIRED}
        if self.shape is None:
            self._check_shapeless()
            return self
        if self.shape in SHAPES:
            own = {key: d.default for key, d in declarations(SHAPES[self.shape]).items()}
        if missing := {key for key in own if own[key] is REQUIRED} - self._given().keys():
            raise ValueError(f"a {self.shape} needs {' and '.join(sorted(missing))}")
        if spare := self._given().keys() - own.keys():
            raise ValueError(f"a {self.shape} has no {' or '.join(sorted(spare))}")
        return self

    def region(self) -> shapes.Shape:
        if self.parts is None:
            shape = SHAPES[self.shape](**self._given())
        else:
            shape = reduce(
                _COMBINATIONS[self.shape], (shapes.as_group(p.region()) for p in self.parts)
            )
        return ~shape if self.complement else shape

    def beside_shape(self) -> dict[str, Any]:
        return self.model_dump(exclude=set(ShapeConfig.model_fields), exclude_none=True)


class SolidConfig(table_of(parts.Solid, ShapeConfig)):
    anchoring: _Anchoring = "none"
    easy_axis: list[Number] | None = None
    spin: Number | list[Number] | None = None
    ignored_by: Annotated[list[Any], BeforeValidator(as_list)] | None = None
    contact_angle: Number = RIGHT_ANGLE

    def part(self) -> parts.Solid:
        return parts.Solid(self.region(), **self.beside_shape())


class PatternConfig(table_of(patterns.Pattern, ShapeConfig)):
    def part(self) -> patterns.Pattern:
        return patterns.Pattern(self.region(), **self.beside_shape())


class MapConfig(table_of(patterns.PatternMap, without="values")):
    map: str

    def part(self) -> patterns.PatternMap:
        values, interval = read_map(Path(self.map))
        return patterns.PatternMap(
            values, **({"interval": interval} | self.model_dump(exclude={"map"}, exclude_none=True))
        )


class CouplingConfig(table_of(EffectMap, without="values")):
    map: str

    def part_for(self, domain: Domain) -> EffectMap:
        """The map is stretched over the box, as a pattern's is."""
        values, interval = read_map(Path(self.map))
        if interval is not None:
            raise InputError(f"{self.map} changes in time, but the map of a coupling is fixed.")
        d = len(domain.size)
        has_components = self.effect in VECTOR_EFFECTS and self.direction is None
        if has_components and (values.ndim < 3 or values.shape[-1] != d):
            raise InputError(
                f"A map of {self.effect} needs a direction, or else a last axis of {d} components: "
                f"{self.map} has the shape {values.shape}."
            )
        layers = np.moveaxis(values, -1, 0) if has_components else [values]
        cells = np.stack([patterns.PatternMap(layer).on_cells(domain) for layer in layers], -1)
        options = self.model_dump(exclude={"map"}, exclude_none=True)
        return EffectMap(values=cells if has_components else cells[..., 0], **options)


def _pattern_kind(value: Any) -> str:
    return (
        "[map]"
        if isinstance(value, MapConfig) or (isinstance(value, dict) and "map" in value)
        else "[shape]"
    )


AnyPattern = Annotated[
    Annotated[PatternConfig, Tag("[shape]")] | Annotated[MapConfig, Tag("[map]")],
    Discriminator(_pattern_kind),
]


class DefectConfig(Table):
    position: tuple[Number, Number]
    charge: Number
    angle: Number | None = None


class WallsConfig(table_of(parts.Walls)):
    slip: bool | list[bool] = False
    anchoring: Annotated[Any, BeforeValidator(_for_each_face)] = "none"
    easy_axis: list[Number] | list[list[Number] | Annotated[Literal["none"], Word]] | None = None
    anchoring_length: Number | list[Number] = 0.0
    contact_angle: Number | list[Number] = RIGHT_ANGLE

    def part(self) -> parts.Walls:
        return parts.Walls(**self.settings())


class ColloidConfig(table_of(Colloid, ShapeConfig)):
    shape: _ShapeName | None = None
    anchoring: Annotated[Any, BeforeValidator(_for_each_face)] = "none"
    easy_axis: list[Number] | None = None
    held: _Steps = None
    angle: Number | list[Number] | None = None
    torque: Number | list[Number] | None = None
    spin: Number | list[Number] | None = None
    squirm: list[Number] | None = None
    contact_angle: Number | list[Number] = RIGHT_ANGLE

    @model_validator(mode="before")
    @classmethod
    def _is_centred_by_default(cls, table: Any) -> Any:
        if not (isinstance(table, dict) and isinstance(table.get("position"), list)):
            return table
        return _with_centre(table, [0.0] * len(table["position"]))

    def _check_shapeless(self) -> None:
        if self._given().keys() != {"radius"} or self.complement:
            raise ValueError("a colloid needs a radius alone, or else a shape with its keys")

    def part(self) -> Colloid:
        body = {"radius": self.radius} if self.shape is None else {"shape": self.region()}
        return Colloid(**body, **self.beside_shape())


def _with_centre(table: Any, centre: list[float]) -> Any:
    if not isinstance(table, dict):
        return table
    if isinstance(table.get("parts"), list):
        return table | {"parts": [_with_centre(part, centre) for part in table["parts"]]}
    shape = SHAPES.get(str(word(table.get("shape"))))
    declared = declarations(shape).get("centre") if shape else None
    return {"centre": centre} | table if declared and declared.default is REQUIRED else table


def picture_tables(settings: Any) -> Iterator[dict[str, Any]]:
    """The table of each mask, at any depth of a config or its settings. They can be changed."""
    table = vars(settings) if isinstance(settings, Table) else settings
    if isinstance(table, dict) and table.get("picture") is not None:
        yield table
    for entry in table.values() if isinstance(table, dict) else as_list(table):
        if isinstance(entry, dict | list | Table):
            yield from picture_tables(entry)


class PolymerConfig(table_of(inclusions.Polymer)):
    held: _Steps = None
    pinned: _Steps = None

    def part(self) -> inclusions.Polymer:
        return inclusions.Polymer(**self.settings())


class SwimmerConfig(table_of(inclusions.Swimmer)):
    held: _Steps = None

    def part(self) -> inclusions.Swimmer:
        return inclusions.Swimmer(**self.settings())


class SpeciesConfig(table_of(parts.Species, ShapeConfig)):
    shape: _ShapeName | None = None

    def _check_shapeless(self) -> None:
        if keys := [*self._given(), *(["complement"] if self.complement else [])]:
            raise ValueError(f"{keys[0]} belongs to a region, which needs a shape")

    def part(self) -> parts.Species:
        region = None if self.shape is None else self.region()
        return parts.Species(**self.beside_shape(), region=region)
