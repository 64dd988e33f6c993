"""How a parameter is declared. Its argument, check, config key, flag and help all follow.

This loads no JAX, so that `--help` can read the declarations.
"""

import dataclasses
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

Sign = Literal["any", "positive", "non-negative"]
Kind = Literal["number", "vector", "vectors", "whole", "switch", "choice", "other"]
REQUIRED: Any = dataclasses.MISSING

if TYPE_CHECKING:
    from collections.abc import Sequence

    from jaxtyping import Array, ArrayLike

    class Number:
        """Given as anything like an array, and held as an array."""

        def __get__(self, part: Any, owner: Any) -> Array: ...
        def __set__(self, part: Any, value: ArrayLike | Sequence[Any]) -> None: ...

    class OptionalNumber:
        def __get__(self, part: Any, owner: Any) -> Array | None: ...
        def __set__(self, part: Any, value: ArrayLike | Sequence[Any] | None) -> None: ...
else:
    Number = OptionalNumber = Any


class Declaration(NamedTuple):
    kind: Kind
    default: Any
    about: str = ""
    unit: str = ""
    sign: Sign = "any"
    choices: tuple[str, ...] = ()
    static: bool = False
    idles: bool = False

    @property
    def description(self) -> str:
        options = f": {', '.join(self.choices)}" if self.choices else ""
        return self.about + options + (f", in {self.unit}" if self.unit else "")


def _field(declaration: Declaration) -> Any:
    metadata = {"declaration": declaration, "static": declaration.static}  # the last for equinox
    return dataclasses.field(default=declaration.default, metadata=metadata)


def number(
    default: Any = REQUIRED,
    about: str = "",
    unit: str = "",
    sign: Sign = "any",
    static: bool = False,
    idles: bool = False,
) -> Any:
    """An array leaf, unless it is `static`, or `idles` and is at its default.

    A default of None makes it optional.
    """
    return _field(Declaration("number", default, about, unit, sign, static=static, idles=idles))


def vector(default: Any = REQUIRED, about: str = "", unit: str = "", sign: Sign = "any") -> Any:
    """An array leaf with a component for each axis of the box."""
    return _field(Declaration("vector", default, about, unit, sign))


def vectors(default: Any = REQUIRED) -> Any:
    return _field(Declaration("vectors", default))


def whole(default: Any = REQUIRED, sign: Sign = "positive") -> Any:
    """A count, which is static."""
    return _field(Declaration("whole", default, sign=sign, static=True))


def switch(default: bool, about: str = "") -> Any:
    return _field(Declaration("switch", default, about, static=True))


def choice(default: Any, choices: tuple[str, ...], about: str = "") -> Any:
    return _field(Declaration("choice", default, about, choices=choices, static=True))


def other(default: Any = REQUIRED, about: str = "", static: bool = False) -> Any:
    """A value that its class converts and checks itself."""
    return _field(Declaration("other", default, about, static=static))


def declarations(cls: Any) -> dict[str, Declaration]:
    fields = dataclasses.fields(cls)
    return {f.name: f.metadata["declaration"] for f in fields if "declaration" in f.metadata}
