"""Blurs for pictures of millions of pixels."""

import numpy as np
from jaxtyping import Bool, Float
from scipy.ndimage import gaussian_filter

Picture = Float[np.ndarray, "x y"]
Patch = Bool[np.ndarray, "x y"]


def blur(values: np.ndarray, width: float) -> np.ndarray:
    """A Gaussian, taken on a coarser grid if it is wide."""
    values = values.astype(np.result_type(values, np.float32), copy=False)
    if (stride := int(width / 3)) < 2:
        return gaussian_filter(values, width)
    padded = np.pad(values, [(0, -n % stride) for n in values.shape], "edge")
    coarse = padded.reshape(-1, stride, padded.shape[1]).mean(1)
    smooth = gaussian_filter(coarse.reshape(len(coarse), -1, stride).mean(2), width / stride)
    for axis, count in enumerate(values.shape):
        place = np.clip((np.arange(count, dtype=np.float32) + 0.5) / stride - 0.5, 0, None)
        below = place.astype(int)
        low, high = (smooth.take(below + i, axis, mode="clip") for i in (0, 1))
        smooth = low + np.expand_dims(place % 1, 1 - axis) * (high - low)
    return smooth


def blur_within(values: np.ndarray, region: Patch, width: float) -> np.ndarray:
    """The mean over the region alone, so that its edge leaves no trace."""
    if region.all():
        return blur(values, width)
    return blur(np.where(region, values, 0), width) / np.maximum(blur(region, width), 1e-6)


def gradient(picture: Picture, width: float) -> np.ndarray:
    """∂x + i ∂y, of its blur."""
    return gaussian_filter(picture, width, (1, 0)) + 1j * gaussian_filter(picture, width, (0, 1))
