"""Bad vectors and small holes in measured fields, which derivatives would spread far."""

import numpy as np
from jaxtyping import Float, Inexact
from scipy.ndimage import gaussian_filter, median_filter


def fill_holes(values: Inexact[np.ndarray, "x y ..."], width: float) -> np.ndarray:
    """From their neighbours, those NaN round which most is known within `width` samples."""
    known = np.isfinite(values)
    if known.all() or not known.any():
        return values

    def blur(array: np.ndarray, sigma: float) -> np.ndarray:
        return gaussian_filter(array, sigma, mode="nearest", axes=(0, 1))

    weight, plain = known.astype(np.float32), np.where(known, values, 0)
    share = blur(weight, width)
    filled = np.where(known, values, blur(plain, width) / np.maximum(share, 1e-6))
    # Relaxing over ever shorter lengths gives a hole the slopes of its rim.
    for sigma in np.geomspace(width, 0.8, 6):
        filled = np.where(known, values, 2 * (once := blur(filled, sigma)) - blur(once, sigma))
    return np.where(known | (share > 0.6), filled, np.nan)


def mend_vectors(vectors: Float[np.ndarray, "*size d"]) -> Float[np.ndarray, "*size d"]:
    """Replace those that are missing, or far from the median of their neighbours."""
    filled = fill_holes(vectors, 1.5)
    if not np.isfinite(filled).any():
        return vectors
    plain = np.nan_to_num(filled)
    misses = np.linalg.norm(plain - median_filter(plain, 3, axes=(0, 1)), axis=-1)
    usual = np.nanmedian(np.linalg.norm(filled, axis=-1))
    is_bad = misses > 0.3 * usual + 5 * median_filter(misses, 5, axes=(0, 1))
    return fill_holes(np.where(is_bad[..., None], np.nan, vectors), 1.5) if is_bad.any() else filled
