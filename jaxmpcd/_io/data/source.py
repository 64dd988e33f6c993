"""What a data file holds: variables with their coordinates and units, of unknown meaning as yet."""

import contextlib
import dataclasses
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._errors import InputError

MOST_PIXELS = 2**27  # in one frame
MOST_FRAMES = 10**6

Index = tuple[int | slice, ...]


class Ticks(NamedTuple):
    """The coordinate of each sample along an axis. Frame numbers have the unit "frame"."""

    values: np.ndarray
    unit: str | None = None


class Variable(NamedTuple):
    """An array that is read a piece at a time. Its values are decoded, and NaN where not known.

    Attributes:
        axes: A letter for each, if the file says.
        ticks: For each axis, if the file says.
        is_stack: Whether its first axis joins frames that are kept apart, as files or cells.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[Index], Any]
    axes: str | None = None
    unit: str | None = None
    ticks: tuple[Ticks | None, ...] = ()
    is_stack: bool = False

    @classmethod
    def of(cls, array: Any, *about: Any, **named: Any) -> "Variable":
        return cls(array.shape, array.dtype, array.__getitem__, *about, **named)

    def first_frame(self) -> "Variable":
        """Without the leading axis."""
        own = self._replace(shape=self.shape[1:], read=lambda index: self.read((0, *index)))
        return own._replace(axes=self.axes and self.axes[1:], ticks=self.ticks[1:])

    def whole(self) -> np.ndarray:
        return np.asarray(self.read((slice(None),) * len(self.shape)), float)


@dataclasses.dataclass
class Source:
    """Variables by name. A file of one nameless array calls it "".

    Attributes:
        is_table: Its axes are certain, and its coordinates are pixels unless they have a unit.
        y_axis: "up" or "down", if the file says.
        v_follows_y: Whether v points down when y does, and not as seen on the screen.
        x_is_mirrored: Whether x and u grow to the left.
        offset: The pixels from the picture's corner to the origin of the coordinates.
        microns_per_pixel, seconds_per_frame: If the file says.
        z_step: The pixels from one slice of a stack to the next, if the file says.
    """

    path: Path
    kind: str
    variables: dict[str, Variable]
    is_table: bool = False
    y_axis: str | None = None
    v_follows_y: bool = False
    x_is_mirrored: bool = False
    offset: tuple[float, float] = (0, 0)
    microns_per_pixel: float | None = None
    seconds_per_frame: float | None = None
    z_step: float | None = None

    @property
    def is_picture(self) -> bool:
        return self.kind.endswith(("TIFF", "picture", "video"))


class Scratch:
    """A temporary folder that lasts as long as this does."""

    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="jaxmpcd-"))
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)


def usual_interval(times: np.ndarray) -> float:
    """Of frames between which none was dropped."""
    steps = np.diff(np.sort(times))
    return float(np.median(steps[steps < 1.5 * np.quantile(steps, 0.25, method="lower")]))


def stack_frames(
    frames: Sequence[Any],
    first: Variable,
    read: Callable[[Any, Index], Any] = lambda frame, index: frame.read(index),
    times: Ticks | None = None,
) -> Variable:
    """Frames that are kept apart, as one array with a leading axis."""

    def piece(index: Index) -> Any:
        if isinstance(index[0], slice):
            return np.stack([read(frame, index[1:]) for frame in frames[index[0]]])
        return read(frames[index[0]], index[1:])

    return first._replace(
        shape=(len(frames), *first.shape),
        read=piece,
        axes=first.axes and "t" + first.axes,
        ticks=(times, *(first.ticks or [None] * len(first.shape))),
        is_stack=True,
    )


@contextlib.contextmanager
def report_read_errors(path: Path) -> Iterator[None]:
    """Libraries raise all kinds of error for a damaged file."""
    try:
        yield
    except (InputError, ImportError):
        raise
    except Exception as error:
        cause = str(error)[:200] or type(error).__name__
        raise InputError(
            f"Cannot read {path}, which may be cut short or damaged: {cause}"
        ) from None
