"""Means over many frames, with errors, for measurements that are maps or curves."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from .._errors import InputError
from .._model.fields import Fields

_BLOCKS = 10


def as_frames(frames: Fields | Iterable[Fields]) -> Sequence[Fields]:
    """One frame, a stack, a list or a recording, as something that has a length."""
    if isinstance(frames, Fields):
        vector = frames.director if frames.velocity is None else frames.velocity
        if vector is not None:
            is_one = vector.ndim == vector.shape[-1] + 1
        elif frames.concentration is not None:
            is_one = frames.concentration.ndim == len(frames.periodic or "xy") + 1
        else:
            raise InputError("This measurement needs a director or a velocity.")
        frames = [frames] if is_one else list(frames)
    found: Any = frames if hasattr(frames, "__len__") else list(frames)
    if not len(found):
        raise InputError("There are no frames to measure.")
    return found


def ratios_over_frames(
    frames: Sequence[Fields], sums: Callable[[Fields], dict[str, tuple[Any, Any]]]
) -> dict[str, np.ndarray]:
    """Σ numerator / Σ denominator for each name, and its standard error as `{name}_error`.

    The error is from the scatter of ten blocks of successive frames, and NaN for one frame.
    """
    count = min(_BLOCKS, len(frames))
    blocks: dict[str, np.ndarray] = {}
    for index, frame in enumerate(frames):
        for name, pair in sums(frame).items():
            both = np.stack(np.broadcast_arrays(*pair))
            if name not in blocks:
                blocks[name] = np.zeros((count, *both.shape))
            blocks[name][index * count // len(frames)] += both
    found = {}
    with np.errstate(invalid="ignore", divide="ignore"):
        for name, values in blocks.items():
            above, below = values.swapaxes(0, 1)
            found[name] = mean = above.sum(0) / below.sum(0)
            squares = ((above - mean * below) ** 2).sum(0) * count / np.float64(count - 1)
            found[f"{name}_error"] = np.sqrt(squares) / below.sum(0) if count > 1 else mean * np.nan
    return found
