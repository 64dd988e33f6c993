"""A shape from a picture, as laboratories draw their channels and gears."""

import dataclasses
import os
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float

from .._errors import InputError, cause_of
from .._model.declarations import choice
from .._model.geometry.drawn_shapes import Picture, PictureShape
from .config.map_file import open_picture, read_map

_LUMINANCE = np.array([0.299, 0.587, 0.114])
_PLAIN_RIM = 0.9  # the share of a picture's rim that must be ground, to tell which shade that is


class Mask(PictureShape):
    """The shape in a two-toned picture. A flat picture in a 3D box is endless along z.

    Args:
        picture: The file of an image, whose top is +y. Or an array on (x, y[, z]), or its `.npy`
            or `.npz` file, which is true or high within the shape.
        centre: Where the middle of the picture lies, in cells.
        width: Of the whole picture along x, in cells. Its pixels stay square.
        ink: The shade of the shape: "black" for the darker, or "white". By default, in an image
            it is the shade that the rim does not have.

    Examples:
        >>> x, y = np.ogrid[-1:1:80j, -1:1:80j]
        >>> cross = jaxmpcd.Mask((abs(x) < 0.3) | (abs(y) < 0.3), centre=(0, 0), width=10)
        >>> rotor = jaxmpcd.Colloid((12, 10), shape=cross, pinned=True)
    """

    _: dataclasses.KW_ONLY
    ink: str | None = choice(None, ("black", "white"))

    def __post_init__(self) -> None:
        if not isinstance(self.picture, Picture):
            self._set(picture=Picture(_cover_of(self.picture, self.ink)), ink=None)
        super().__post_init__()


def _cover_of(source: Any, ink: str | None) -> Float[np.ndarray, "*pixels"]:
    from scipy.ndimage import binary_erosion

    if ink not in (None, "black", "white"):
        raise InputError(f'A mask\'s ink is "black" or "white", not {ink!r}.')
    name = str(source) if isinstance(source, str | os.PathLike) else "A mask's array"
    shade, usual_ink = _shades_of(source)
    if shade.ndim not in (2, 3) or min(shade.shape) < 2 or not np.isfinite(shade).all():
        raise InputError(f"{name} must have finite numbers on (x, y[, z]): it has {shade.shape}.")
    if not np.ptp(shade):
        raise InputError(f"{name} is all of one shade, so it shows no shape.")
    shade = (shade - shade.min()) / np.ptp(shade)
    # Each tone is the median of its half, so that a speck or a ringing edge is not.
    dark, light = np.median(shade[shade < 0.5]), np.median(shade[shade >= 0.5])
    shade = ((shade - dark) / (light - dark)).clip(0, 1)
    if binary_erosion(abs(shade - 0.5) < 0.35, iterations=3).mean() > 0.01:
        raise InputError(f"{name} has more than two tones. Save it in black and white.")
    ink = ink or usual_ink or _ink_by_rim(name, shade)
    return (shade if ink == "white" else 1 - shade).astype(np.float32)


def _shades_of(source: Any) -> tuple[np.ndarray, str | None]:
    """On (x, y[, z]), with the ink if the kind of source tells it."""
    if not isinstance(source, str | os.PathLike):
        try:
            return np.asarray(source).astype(float, casting="same_kind"), "white"
        except (TypeError, ValueError):
            raise InputError("A mask's picture is a file or an array of numbers.") from None
    if (path := Path(source)).suffix.lower() in (".npy", ".npz"):
        return read_map(path)[0], "white"
    try:
        pixels, opacity = open_picture(path)
    except Exception as error:
        raise InputError(f"Cannot read the mask {path}: {cause_of(error)}") from None
    grey = pixels.astype(float).reshape(*pixels.shape[:2], -1)
    grey = grey @ _LUMINANCE if grey.shape[2] == 3 else grey[..., 0]
    if opacity is None or opacity.min() >= 0.5:
        return grey[::-1].T, None
    # What is transparent takes the shade opposite to most of what is drawn.
    is_dark = np.median(grey[opacity >= opacity.max() / 2]) < 160
    return (grey * opacity + 255 * is_dark * (1 - opacity))[::-1].T, "black" if is_dark else "white"


def _ink_by_rim(name: str, shade: np.ndarray) -> str:
    white = np.mean(np.concatenate([shade[0], shade[-1], shade[:, 0], shade[:, -1]]) >= 0.5)
    if 1 - _PLAIN_RIM < white < _PLAIN_RIM:
        raise InputError(
            f'Both shades reach the rim of {name}. Say which is drawn: ink = "black" or "white".'
        )
    return "black" if white > 0.5 else "white"
