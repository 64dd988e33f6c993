"""The JSON objects of the C code's input: its tags, their defaults, and how it reads them."""

import json
import logging
import math
from pathlib import Path
from typing import Any, NoReturn

from ..._errors import InputError, suggestion
from ..text import syntax_error, too_deep

log = logging.getLogger("jaxmpcd")
_COMMENTS = ("c", "comment", "//", "#")


class Pairs(list):
    """A JSON object, with its repeated keys."""


def parse(path: Path, text: str) -> Any:
    start = len(text) - len(text.lstrip())
    try:
        content, end = json.JSONDecoder(object_pairs_hook=Pairs, strict=False).raw_decode(
            text, start
        )
    except json.JSONDecodeError as error:
        raise syntax_error(path, text, error.lineno, error.msg) from None
    except RecursionError:
        raise too_deep(path) from None
    except ValueError:
        raise InputError(f"{path} holds a number that is too long.") from None
    if text[end:].strip():
        log.warning(f"{path} goes on after its closing brace. As in the C code, that is ignored.")
    return content


def _simplify_tag(tag: str) -> str:
    return tag.strip().lower().replace("_", "").replace("-", "")


class Tags:
    """One object's values, checked against the types of `defaults`.

    Of a repeated tag the first counts, as in the C code. A default of None marks a list of
    objects. A tag in `fixed` is refused unless it has that value.
    """

    def __init__(
        self, content: Any, where: str, defaults: dict[str, Any], fixed: dict[str, tuple[Any, str]]
    ) -> None:
        if not isinstance(content, Pairs):
            raise InputError(f"{where} must be a JSON object, in braces.")
        self.where = where
        self.defaults = defaults | {tag: value for tag, (value, _) in fixed.items()}
        self.given: dict[str, Any] = {}
        known = {_simplify_tag(tag): tag for tag in self.defaults}
        for key, value in sorted(content, key=lambda pair: pair[0] not in self.defaults):
            if (tag := known.get(_simplify_tag(key))) is not None and tag not in self.given:
                self.given[tag] = self._convert(tag, value, self.defaults[tag])
        for tag, (value, what) in fixed.items():
            if self[tag] != value:
                self.refuse(tag, what)
        for key, _ in content:
            if _simplify_tag(key) not in (*known, *_COMMENTS):
                raise InputError(
                    f"{where}: unknown tag {key[:40]}. {suggestion(key, self.defaults)}"
                )

    def __getitem__(self, tag: str) -> Any:
        return self.given.get(tag, self.defaults[tag])

    def refuse(self, tag: str, what: str) -> NoReturn:
        raise InputError(f"{self.where}: {tag} = {json.dumps(self[tag])} is refused: {what}.")

    def _convert(self, tag: str, value: Any, like: Any) -> Any:
        def wrong(kind: str) -> NoReturn:
            shown = "an object" if isinstance(value, Pairs) else str(value)[:40]
            comma = " Use a decimal point." if isinstance(value, str) and "," in value else ""
            quoted = "the text " if isinstance(value, str) else ""
            raise InputError(f"{self.where}: {tag} must be {kind}, not {quoted}{shown}.{comma}")

        if like is None:
            return value if type(value) is list else wrong("a list")
        if isinstance(like, str):
            return value if isinstance(value, str) else wrong("text")
        if isinstance(like, list):
            if type(value) is not list or (len(like) > 1 and len(value) != len(like)):
                wrong(f"a list of {len(like)} numbers" if len(like) > 1 else "a list of numbers")
            return [self._convert(tag, entry, like[0]) for entry in value]
        if not isinstance(value, int | float) or not abs(value) < 1e30:
            wrong("a number")
        if isinstance(like, int):
            return int(value) if value == math.floor(value) else wrong("a whole number")
        return float(value)
