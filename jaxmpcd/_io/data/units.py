"""Units as files spell them, converted to pixels and frames by pint."""

import functools
import logging
import math
import re
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from ..._errors import InputError

log = logging.getLogger("jaxmpcd")

Kind = Literal["length", "time", "velocity"]

_SPELLINGS = {
    r"\\u00b5|[µμ]": "u",
    r"_?(?<![a-z])per(?![a-z])_?": "/",
    r"\b(px|pix|pixels?)\b": "picture_pixel",  # pint's own are a printer's
    r"\b(frames?|fr|dt|slices?)\b": "frame",
    r"\s+since\s.*": "",
    r"(?<=[a-z])\s*(\^|\*\*)?\s*\{?(-1|⁻¹)\}?": "**-1",
    r"(?<=[a-z])[.·](?=[a-z])": " ",
    r"°|º": "degree",
}
_NUMBER = r"\d*\.?\d+(e[-+]?\d{1,2})?"
_PLAIN = {"px": "length", "pixel": "length", "frame": "time", "px/frame": "velocity"}
_FLAGS = {"length": "--length-unit", "time": "--time-unit", "velocity": "--velocity-unit"}


@functools.cache
def _registry() -> Any:
    import pint  # takes half a second, which files in pixels can do without

    registry: Any = pint.UnitRegistry()
    registry.define("picture_pixel = [pixels]")
    registry.define("frame = [frames]")
    return registry


def _parse(unit: str) -> Any:
    """A quantity, or None. Pint is given names alone, and no arithmetic."""
    text = unit.strip().lower()
    for pattern, spelling in _SPELLINGS.items():
        text = re.sub(pattern, spelling, text)
    found = re.fullmatch(rf"({_NUMBER})?\s*(?P<name>([a-z_ /]|\*\*-1|\*(?!\*)){{1,60}})", text)
    registry = _registry()
    try:
        return found and float(found[1] or 1) * registry(found["name"])
    except Exception:  # pint has many kinds
        return None


def in_unit(unit: str | None, wanted: str) -> float | None:
    """How many of `wanted` it is, or None if it is not of that kind."""
    quantity: Any = _parse(unit) if unit else None
    is_like = hasattr(quantity, "units") and quantity.is_compatible_with(wanted)
    return float(quantity.m_as(wanted)) if is_like else None


def in_seconds(unit: str | None) -> float | None:
    return None if unit in ("frame", "file") else in_unit(unit, "s")  # a count needs no pint


def half_turn_in(unit: str) -> float | None:
    """The value that stands for 180°."""
    radians = in_unit(unit, "radian")
    return radians and round(math.pi / radians, 12)


def stated_unit(unit: Any) -> str | None:
    """None for the ways of saying that there is none."""
    text = (unit.decode(errors="replace") if isinstance(unit, bytes) else str(unit or "")).strip()
    return None if text.lower() in ("", "-", "1", "none") else text


class Scale(NamedTuple):
    microns_per_pixel: float | None
    seconds_per_frame: float | None

    def factors(self, units: Sequence[str | None], kind: Kind, what: str) -> list[float]:
        """For the components of a vector, which should share one unit."""
        found = [self.factor(unit, kind, what) for unit in units]
        if not all(math.isclose(factor, found[0]) for factor in found):
            listed = " and ".join(unit or "no unit" for unit in units)
            if None in units:
                raise InputError(f"{what} has parts in {listed}. State one with {_FLAGS[kind]}.")
            log.warning(f"{what} has parts in different units, {listed}. Each is converted.")
        return found

    def factor(self, unit: str | None, kind: Kind, what: str) -> float:
        """To pixels, frames, or pixels per frame. A velocity may be a displacement."""
        if unit is None or _PLAIN.get(unit.lower()) == kind:
            return 1.0
        lengths = {"picture_pixel": 1, "micrometer": self.microns_per_pixel}
        times = {"frame": 1, "second": self.seconds_per_frame}
        # By unit, the length of a pixel and the time of a frame.
        options: dict[str, tuple] = {name: (pixel, 1) for name, pixel in lengths.items()}
        if kind == "time":
            options = {name: (1, frame) for name, frame in times.items()}
        if kind == "velocity":
            options |= {f"{a}/{b}": (lengths[a], times[b]) for a in lengths for b in times}
        for wanted, (pixel, frame) in options.items():
            if amount := in_unit(unit, wanted):
                if not (pixel and frame):
                    flag = "--seconds-per-frame" if pixel else "--microns-per-pixel"
                    raise InputError(f"{what} is in {unit}, which needs {flag}.")
                return amount / frame if kind == "time" else amount * frame / pixel
        raise InputError(
            f"{what} is in {unit[:40]}, which is no known unit of {kind}. State one with "
            f"{_FLAGS[kind]}."
        )
