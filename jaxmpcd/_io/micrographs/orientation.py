"""The director in a picture, by a structure tensor whose two scales the picture itself decides."""

import math

import numpy as np
from jaxtyping import Complex
from scipy.ndimage import minimum_filter

from .filters import blur, blur_within, gradient
from .texture import Texture

_STENCILS = 0.7, 1.0, 1.4, 2.0, 2.8  # widths of the gradient, in pixels


def find_tensor(texture: Texture, stencil: float, window: float) -> Complex[np.ndarray, "x y"]:
    """The coherence times exp(2iθ). Filaments lie across the gradient of the brightness."""
    slope = gradient(texture.values, stencil)
    power = np.abs(slope) ** 2
    # Faint filaments count as much as bright ones, or as the edge of a void.
    weight = 1 / (blur(power, 2 * stencil) + 1e-12)
    inside = minimum_filter(texture.shows, 2 * math.ceil(stencil) + 1)
    squares, norm = (blur_within(x * weight, inside, window) for x in (slope**2, power))
    return np.where(texture.shows & (norm > 0), -squares / (norm + 1e-12), np.nan)


def choose_stencil(texture: Texture, window: float) -> float:
    """The finest filaments show the director best, as long as noise does not hide them."""
    coherence = [np.nanmean(np.abs(find_tensor(texture, s, window))) for s in _STENCILS]
    return next(s for s, own in zip(_STENCILS, coherence) if own >= 0.6 * max(coherence))


def choose_window(texture: Texture, stencil: float, widest: float) -> float:
    """A quarter of the director's correlation length, so that its bends are not averaged away."""
    z = np.nan_to_num(find_tensor(texture, stencil, widest / 2))

    def correlation(lag: int) -> float:
        pairs = (z[lag:], z[:-lag]), (z[:, lag:], z[:, :-lag])
        return sum(np.mean(a * b.conj()).real for a, b in pairs)

    whole = 2 * np.mean(np.abs(z) ** 2)
    lags = range(math.ceil(2 * widest), math.ceil(4 * widest))
    return next((lag for lag in lags if correlation(lag) < whole / math.e), 4 * widest) / 4
