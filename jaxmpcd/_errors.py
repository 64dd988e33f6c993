"""The failures that a user can mend, which the command line reports without a traceback."""

import difflib
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """A setting, file or folder that cannot be used. The message names it.

    It is a `ValueError`.

    Examples:
        >>> try:
        ...     jaxmpcd.Model(16, dt=-1)
        ... except jaxmpcd.InputError as error:
        ...     print(error)
        dt must be positive, not -1.
    """


class RunError(RuntimeError):
    """Work that began and could not finish. What it wrote is kept.

    It is a `RuntimeError`. Its causes include a fluid that blew up, a torn bond, a reward or target
    that is not finite, and a full disk.

    Examples:
        >>> issubclass(jaxmpcd.RunError, RuntimeError)
        True
    """


class Interrupted(BaseException):
    """A signal ended work that can be resumed."""

    def __init__(self, number: int) -> None:
        self.number = number


def suggestion(word: str, known: Iterable[str]) -> str:
    """A "did you mean" for a misspelt name, or else the list of names."""
    names = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), names, n=1)
    if close:
        return f"Did you mean {names[close[0]]}?"
    return f"Known: {', '.join(names.values())}." if len(names) <= 40 else ""


def check_format_version(path: object, found: Any, newest: int) -> None:
    if found > newest:
        raise InputError(f"{path} has format version {found}: it needs a newer jaxmpcd.")


def cause_of(error: Exception) -> str:
    """One line, of whatever a library raised as it read a file."""
    return getattr(error, "strerror", None) or str(error).partition("\n")[0]
