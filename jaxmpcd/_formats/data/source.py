"""What a data file holds, before anything is known of its meaning."""

import contextlib
import dataclasses
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._errors import InputError

MOST_PIXELS = 2**27  # in one frame
MOST_FRAMES = 10**6

Index = tuple[int | slice, ...]


class Variable(NamedTuple):
    """An array that is read a piece at a time."""

    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[Index], Any]
    axes: str | None = None  # if the file says
    unit: str | None = None

    @classmethod
    def of(cls, array: Any, axes: str | None = None, unit: str | None = None) -> "Variable":
        return cls(array.shape, array.dtype, array.__getitem__, axes, unit)


@dataclasses.dataclass
class Source:
    """Variables by name. A file of one nameless array calls it "".

    Attributes:
        first, spacing: Where the samples lie in the picture, in pixels, if not one on each.
        y_axis: "up" or "down", if the file says.
        v_follows_y: Whether v points down when y does, and not as seen on the screen.
    """

    path: Path
    kind: str
    variables: dict[str, Variable]
    first: tuple[float, ...] | None = None
    spacing: tuple[float, ...] | None = None
    y_axis: str | None = None
    v_follows_y: bool = False


def simplify_name(name: str) -> str:
    """A name without its case, punctuation, unit or the groups that hold it."""
    return re.sub(r"[\[(].*|[\W_]", "", re.sub(r"^[^\[(]*/", "", name)).lower()


@contextlib.contextmanager
def report_read_errors(path: Path) -> Iterator[None]:
    """Libraries raise all kinds of error for a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = str(error)[:200] or type(error).__name__
        raise InputError(f"Cannot read {path}: {cause}") from None
