"""The failures that a user can mend, which the command line reports without a traceback."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A setting, file or folder that cannot be used. The message names it."""


class RunError(RuntimeError):
    """Work that began and could not finish. What it wrote is kept."""


class Interrupted(BaseException):
    """A signal ended work that can be resumed."""

    def __init__(self, number: int, advice: str = "") -> None:
        super().__init__(advice)
        self.number = number


def suggestion(word: str, known: Iterable[str]) -> str:
    """A "did you mean" for a misspelt name, or else the list of names."""
    names = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), names, n=1)
    if close:
        return f"Did you mean {names[close[0]]}?"
    return f"Known: {', '.join(names.values())}." if len(names) <= 40 else ""
