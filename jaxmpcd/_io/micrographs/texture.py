"""The filaments in a picture, without its light, its blank parts or what stands still."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .filters import Patch, Picture, blur, blur_within, gradient

# Where the texture has less than this share of its usual contrast, nothing is measured.
_LEAST_CONTRAST = 0.2
_BLOCK = 16  # pixels
_MOST_SAMPLES = 24  # of the pictures, for the background
_BANDS = 1.5, 4.0  # the blurs that part the background's scales, in pixels


class Texture(NamedTuple):
    """`values` have unit contrast, and are zero outside `shows`."""

    values: Picture
    shows: Patch


class Background(NamedTuple):
    """What stays put as the filaments move.

    Attributes:
        dirt: What shows through them, over the picture's mean brightness.
        walls: Where nothing else is to be seen.
    """

    dirt: Picture
    walls: Patch


def find_lit_region(picture: Picture) -> Patch:
    """All but what is blank, and the rim of that, which would pass for a filament."""
    known = np.isfinite(picture)
    if not known.any():
        return known
    steepness = np.abs(gradient(np.where(known, picture, picture[known].mean()), 1)) ** 2
    # The median of a block takes no notice of a rim.
    rows, columns = (n // _BLOCK for n in picture.shape)
    blocks = steepness[: rows * _BLOCK, : columns * _BLOCK].reshape(rows, _BLOCK, columns, _BLOCK)
    levels = np.median(blocks[:, ::2, :, ::2], (1, 3))
    floor = 0.01 * np.quantile(levels, 0.98) + 1e-10 * picture[known].mean() ** 2
    textured = levels[levels > floor]
    if not textured.size:
        return np.zeros_like(known)
    quiet = known & (blur(steepness, 2) < _LEAST_CONTRAST**2 * np.median(textured))
    width = max(min(picture.shape) / 64, 6)
    blank = blur_within(quiet, known, width) > 0.7
    if blank.any():
        known &= blur(blank & known, width) < 0.01
    return known & ~_find_margins(picture)


def _find_margins(picture: Picture) -> Patch:
    """Black strips along the edges, as a video's bars or a drift's correction leave."""
    low, middle = np.nanmin(picture), np.nanmedian(picture[::4, ::4])
    black = picture <= low + 0.1 * (middle - low)
    black[_BLOCK:-_BLOCK, _BLOCK:-_BLOCK] = False
    strips = [ndimage.minimum_filter1d(black, n // 4, axis) for axis, n in enumerate(black.shape)]
    if not np.any(strips):
        return strips[0]
    return ndimage.maximum_filter(ndimage.binary_propagation(np.any(strips, 0), mask=black), 5)


def measure_contrast(picture: Picture) -> float:
    """Of its detail, in its own units. A camera's noise counts for little."""
    known = np.isfinite(picture)
    smooth = blur_within(picture, known, 2)[::3, ::3]
    slopes = np.hypot(*np.gradient(smooth))[known[::3, ::3]]
    return float(slopes.mean()) if slopes.size else 0.0


def is_noise(picture: Picture, usual_contrast: float) -> bool:
    """As when the lamp is off. A picture that is only dim still has more contrast than noise."""
    if (contrast := measure_contrast(picture)) >= 0.15 * usual_contrast:
        return False
    return bool(contrast <= 0.2 * np.nanstd(np.diff(picture)))


def find_grain(picture: Picture, lit: Patch) -> float:
    """The pixels over which the texture changes: its amplitude over that of its gradient."""
    detail = blur(_take_out_light(picture, lit, max(min(picture.shape) / 64, 6)), 1)
    steepness = np.mean(np.square(np.gradient(detail)), 0)
    return math.sqrt(np.mean(detail[lit] ** 2) / np.mean(steepness[lit]))


def _take_out_light(picture: Picture, lit: Patch, width: float) -> Picture:
    """The detail finer than `width`, over the mean brightness."""
    if not lit.any():
        return np.zeros(picture.shape, np.float32)
    detail = np.where(lit, picture - blur_within(picture, lit, width), 0)
    return detail / np.abs(picture[lit]).mean()


def find_texture(picture: Picture, window: float, background: Background | None = None) -> Texture:
    """Unit contrast undoes uneven light and bleaching."""
    shows = find_lit_region(picture)
    detail = _take_out_light(picture, shows, 2 * window)
    if background is not None:
        detail, shows = detail - background.dirt, shows & ~background.walls
    return to_unit_contrast(detail, shows, window)


def to_unit_contrast(detail: Picture, shows: Patch, window: float) -> Texture:
    if not shows.any():
        return Texture(0 * detail, shows)
    contrast = np.sqrt(blur_within(detail**2, shows, 2 * window))
    floor = _LEAST_CONTRAST * np.quantile(contrast[shows][::16], 0.75) + 1e-30
    return Texture(np.where(shows, detail / (contrast + floor), 0), shows)


def find_background(read: Callable[[int], Picture], count: int, window: float) -> Background | None:
    """From the means of the film's thirds: what the first shares with the last stands still.

    That holds only at scales whose pattern the flow has renewed. The middle third tells: until
    then it is more like the first than the last is.
    """
    if count < 6:
        return None
    chosen = np.linspace(0, count - 1, min(count, _MOST_SAMPLES)).round().astype(int)
    thirds, powers, lit = [], [], np.False_
    for part in np.array_split(chosen, 3):
        details = []
        for picture in map(read, part.tolist()):
            if (own := find_lit_region(picture)).any():
                details.append(_take_out_light(picture, own, 2 * window))
                lit = lit | own
        if not details:
            return None
        thirds.append(np.mean(details, 0))
        powers.append(np.mean([blur(detail, 1) ** 2 for detail in details], 0))

    power = blur(np.mean(powers, 0), window / 2)
    changing = power - blur(blur(np.mean(thirds, 0), 1) ** 2, window / 2)
    busiest = np.quantile(changing[lit], 0.95)
    if not busiest > 0.3 * np.median(power[changing >= busiest]):  # the whole film is near rest
        return None
    dirt = np.zeros_like(power)
    for first, middle, last in zip(*map(_split_into_bands, thirds)):
        if np.mean((first - last) ** 2) < 1.5 * np.mean((first - middle) ** 2):
            dirt += _keep_what_is_shared(first, middle, last, window)
    # Fluid that creeps changes steadily, and so four times as much over twice the time.
    first, middle, last = (blur(third, 1) for third in thirds)
    near, far = (blur((first - later) ** 2, window / 2) for later in (middle, last))
    is_still = lit & (changing < _LEAST_CONTRAST**2 * busiest) & (changing < 0.15 * power)
    # Walls may drift with the stage, but hardly, in a film that has renewed its filaments.
    is_fixed = (far <= 2.5 * near) | (changing < (0.01 if dirt.any() else 1e-6) * power)
    walls = is_still & (blur(is_still & is_fixed, window) > 0.5 * blur(is_still, window))
    return Background(dirt, blur(walls, window / 2) > 0.1)


def _split_into_bands(picture: Picture) -> np.ndarray:
    return -np.diff([picture, *(blur(picture, width) for width in _BANDS), 0 * picture], axis=0)


def _keep_what_is_shared(first: Picture, middle: Picture, last: Picture, window: float) -> Picture:
    """Wiener's filter on their mean, in which the filaments have not quite averaged away."""
    mean = (first + middle + last) / 3
    shared, whole = blur(first * last, 2 * window), blur(mean**2, 2 * window)
    return mean * np.clip(shared / (whole + 1e-30), 0, 1)
