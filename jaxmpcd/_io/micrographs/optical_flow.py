"""The displacement between two pictures, where it carries each of them into the other."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from ..._errors import InputError
from .filters import Patch, blur
from .texture import Texture

Displacement = Float[np.ndarray, "x y 2"]

_LEAST_CORRELATION = 0.6  # between a picture and the other one, carried back
_SLACK = 0.25  # of the window, by which the way back may miss


class Step(NamedTuple):
    """From one picture to the next. A displacement is NaN where it fails its checks.

    Attributes:
        followed: The share of the first picture's filaments that pass them.
        distance: The median displacement of those, in pixels.
        miss: The median distance by which the way back misses its start.
    """

    forward: Displacement
    back: Displacement
    followed: float
    distance: float
    miss: float


def follow(first: Texture, second: Texture, window: float, finest_level: int) -> Step:
    """By dense inverse search, which unlike PIV finds the sliding along filaments."""
    step = _follow_from(np.zeros(2), first, second, window, finest_level)
    if step.followed > 0.9:
        return step
    # The search loses a drift of many times the texture's grain, but a correlation finds it.
    drift = _find_drift(first, second)
    if np.abs(drift).max() < 3:
        return step
    again = _follow_from(drift, first, second, window, finest_level)
    return max(step, again, key=lambda own: own.followed)


def _find_drift(first: Texture, second: Texture) -> np.ndarray:
    shape = np.array(first.values.shape)
    modes = np.fft.rfft2(first.values).conj() * np.fft.rfft2(second.values)
    peak = np.unravel_index(np.fft.irfft2(modes, first.values.shape).argmax(), shape)
    return (peak + shape // 2) % shape - shape // 2


def _follow_from(
    drift: np.ndarray, first: Texture, second: Texture, window: float, finest_level: int
) -> Step:
    there = _search(first, second, drift.astype(np.float32), finest_level)
    back = _search(second, first, -drift.astype(np.float32), finest_level)
    passes, seen = _check(first, second, there, back, window)

    def median_length(vectors: Displacement) -> float:
        lengths = np.linalg.norm(vectors[::4, ::4][passes[::4, ::4]], axis=-1)
        return float(np.median(lengths)) if lengths.size else np.nan

    return Step(
        np.where(passes[..., None], there, np.nan),
        np.where(_check(second, first, back, there, window)[0][..., None], back, np.nan),
        float(passes.sum() / max(seen.sum(), 1)),
        median_length(there),
        median_length(there + _sample(back, there)),
    )


def _search(start: Texture, end: Texture, drift: np.ndarray, finest_level: int) -> Displacement:
    cv2 = _opencv()
    pair = start.values, _sample(end.values, drift) if drift.any() else end.values
    search = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    search.setFinestScale(finest_level)
    levels = (np.ascontiguousarray(np.clip(128 + 42 * own, 0, 255), np.uint8) for own in pair)
    return drift + search.calc(*levels, None)[..., ::-1]


def _check(
    start: Texture, end: Texture, there: Displacement, back: Displacement, window: float
) -> tuple[Patch, Patch]:
    """Where the pictures match and the way back leads home, and where that can be told."""
    arrives = start.shows & (_sample(end.shows, there) > 0.99)

    def mean(values: np.ndarray) -> np.ndarray:
        return blur(values * arrives, window)

    # The blur keeps a camera's noise out of the correlation.
    a, b = blur(start.values, 1), _sample(blur(end.values, 1), there)
    matches = mean(a * b) > _LEAST_CORRELATION * np.sqrt(mean(a**2) * mean(b**2))
    miss = there + _sample(back, there)
    returns = mean(np.hypot(miss[..., 0], miss[..., 1]) - _SLACK * window) < 0
    seen = start.shows & (blur(arrives, window) > 0.25)
    return seen & matches & returns, seen


def _sample(values: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """At each pixel's place plus the offset. It is zero beyond the picture."""
    cv2 = _opencv()
    x, y = (np.arange(n, dtype=np.float32) for n in values.shape[:2])
    places = np.broadcast_arrays(y + offset[..., 1], x[:, None] + offset[..., 0])
    arrays = (np.ascontiguousarray(own, np.float32) for own in (values, *places))
    return cv2.remap(*arrays, cv2.INTER_LINEAR)


def _opencv() -> Any:
    try:
        import cv2
    except ImportError as error:
        raise InputError(
            f'Optical flow needs OpenCV: pip install -U "jaxmpcd[images]". Python says: {error}.'
        ) from None
    return cv2
