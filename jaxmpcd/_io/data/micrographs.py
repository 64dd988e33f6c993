"""Raw micrographs: the director by a structure tensor, and the flow by optical flow."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from jaxtyping import Float
from scipy.ndimage import gaussian_filter, zoom

from ..._errors import InputError
from ..config.data import Conventions
from .arrays import DataFile, Layer
from .names import role_of
from .source import Source

Picture = Float[np.ndarray, "x y"]
LEAST_PIXELS = 32
# Where the texture has less than this share of its usual contrast, nothing is measured.
_LEAST_CONTRAST = 0.2


class Micrographs(DataFile):
    """The fields that a film's brightness shows. The order is the structure tensor's coherence.

    Attributes:
        window: The width, in pixels, of the Gaussian over which the director is found.
        times: Of the pictures, in frames. The reader sets them, once it has all of its files.
    """

    def __init__(self, source: Source, conventions: Conventions, wanted: list[str]) -> None:
        name = _brightness_in(source, conventions)
        variable = source.variables[name]
        is_colour = len(variable.shape) > 2 and variable.shape[-1] in (3, 4)
        rank = len(variable.shape) - is_colour
        axes = variable.axes or "tyx"[-rank:] + "c" * is_colour
        axes = conventions.axes or ("t" + axes.lstrip("t") if variable.is_stack else axes)
        stated = {"axes": axes, "y_axis": conventions.y_axis or "down"}
        super().__init__(source, conventions.model_copy(update=stated), 2)
        self.names = {"brightness": name} | {
            str(role_of(n)): n for n in source.variables if role_of(n) == "t"
        }
        self.channels = {"brightness": conventions.channel or 0} if "c" in axes else {}
        self.brightness = self._brightness(is_colour and conventions.channel is None)
        layer = self.brightness
        self.grain = _grain(source, layer.frame(layer.frames // 2)[..., 0])
        self.window = conventions.window or min(round(3 * self.grain, 1), min(layer.shape) / 16)
        self._texture = lru_cache(4)(self._texture_at)
        self._tensor = lru_cache(1)(self._tensor_at)
        self.times = np.arange(layer.frames, dtype=float)
        if "director" in wanted:
            how = f"the structure tensor over a --window of {self.window:g} pixels"
            self.found = {
                "director": layer._replace(frame=self._director_at, origin=how),
                "order": layer._replace(frame=self._coherence_at, origin="its coherence"),
                "density": layer._replace(frame=self._density_at, origin="relative brightness"),
            }
        if "velocity" in wanted and layer.frames > 1:
            units = ("px/frame",) * 2
            flow = layer._replace(frame=self._velocity_at, origin="optical flow", units=units)
            self.found["velocity"] = flow
        if not self.found:
            raise InputError(f"{source.path} is one picture, and a flow needs two.")

    def _brightness(self, mixes_colours: bool) -> Layer:
        layer = self._read_variable("brightness")
        if len(layer.shape) != 2 or min(layer.shape) < LEAST_PIXELS:
            raise InputError(
                f"--images takes flat pictures of {LEAST_PIXELS} pixels or more, and "
                f"{self.source.path} has {layer.shape}. Check --axes."
            )
        if not (mixes_colours and self.channels):
            return layer
        colours = []
        for self.channels["brightness"] in range(3):
            colours.append(self._read_variable("brightness"))
        return layer._replace(frame=lambda time: np.sum([own.frame(time) for own in colours], 0))

    def _texture_at(self, time: int) -> tuple[Picture, Picture]:
        """At unit contrast, which undoes uneven light and bleaching; and where it can be seen."""
        picture = self.brightness.frame(time)[..., 0]
        known = np.isfinite(picture)
        if not known.any():
            return np.zeros(picture.shape, np.float32), known
        picture = np.where(known, picture, picture[known].mean()).astype(np.float32)
        detail = gaussian_filter(picture, 0.7) - _wide_blur(picture, 2 * self.window)
        contrast = np.sqrt(np.maximum(_wide_blur(detail**2, 2 * self.window), 0))
        usual = np.quantile(contrast[::4, ::4], 0.75)
        local = _wide_blur(detail**2, self.window)
        shows = known & (local > (_LEAST_CONTRAST * usual) ** 2)
        if not shows.all():  # the edge of a dark region would pass for a filament
            shows &= _wide_blur((~shows).astype(np.float32), 3 * self.window) < 0.1
        return detail / (contrast + _LEAST_CONTRAST * usual + 1e-30), shows

    def _tensor_at(self, time: int) -> np.ndarray:
        """The coherence times exp(2iθ). Filaments lie across the gradient of the brightness."""
        texture, shows = self._texture(time)
        width = max(self.grain / 3, 0.8)
        slope = gaussian_filter(texture, width, (1, 0)) + 1j * gaussian_filter(
            texture, width, (0, 1)
        )
        power = _wide_blur(np.abs(slope) ** 2, self.window) + 1e-30
        return np.where(shows, -_wide_blur(slope**2, self.window) / power, np.nan)

    def _director_at(self, time: int) -> np.ndarray:
        """The entries of ⟨nn⟩, so that a cell weighs each pixel by its coherence."""
        q = self._tensor(time)
        return np.stack([1 + q.real, q.imag, 1 - q.real], -1) / 2

    def _coherence_at(self, time: int) -> np.ndarray:
        return np.abs(self._tensor(time))[..., None]

    def _density_at(self, time: int) -> np.ndarray:
        """Over the light, which is taken to vary only on the scale of the whole picture."""
        picture = self.brightness.frame(time)[..., 0]
        light = _wide_blur(np.nan_to_num(picture).astype(np.float32), max(picture.shape) / 6)
        return (np.maximum(picture, 0) / np.maximum(light, 1e-30))[..., None]

    def _velocity_at(self, time: int) -> np.ndarray:
        """From the displacements to the frames before and after, so that it belongs to this one."""
        order = list(np.argsort(self.times))
        place = order.index(time)
        others = [order[i] for i in (place - 1, place + 1) if 0 <= i < len(order)]
        spans = self.times[others] - self.times[time]
        weights = 1 / np.abs(spans) / np.sum(1 / np.abs(spans))  # exact for a steady acceleration
        flow = sum(self._displacement(time, i) * (w / s) for i, w, s in zip(others, weights, spans))
        return np.where(self._texture(time)[1][..., None], flow, np.nan)

    def _displacement(self, start: int, end: int) -> Float[np.ndarray, "x y 2"]:
        """By dense inverse search, which unlike PIV finds the sliding along filaments."""
        cv2 = _opencv()
        pair = (np.clip(128 + 42 * self._texture(t)[0], 0, 255) for t in (start, end))
        search = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
        search.setFinestScale(int(self.grain > 2.5))
        return search.calc(*(np.ascontiguousarray(p, np.uint8) for p in pair), None)[..., ::-1]


def _opencv() -> Any:
    try:
        import cv2
    except ImportError:
        raise InputError('Optical flow needs OpenCV: pip install "jaxmpcd[images]".') from None
    return cv2


def _brightness_in(source: Source, conventions: Conventions) -> str:
    named = (conventions.variables or {}).get("brightness")
    names = [n for n, own in source.variables.items() if len(own.shape) >= 2 and not role_of(n)]
    if named in source.variables or (len(names) == 1 and not source.is_table):
        return named or names[0]
    raise InputError(
        f"--images needs pictures, and {source.path} has {', '.join(source.variables)[:200]}. "
        "Name them, as in --variables brightness=NAME."
    )


def _grain(source: Source, picture: Picture) -> float:
    """The pixels over which the texture changes: its amplitude over that of its gradient."""
    picture = np.nan_to_num(picture)
    detail = gaussian_filter(picture, 1) - _wide_blur(picture, max(min(picture.shape) / 64, 6))
    if not (steepness := np.mean(np.square(np.gradient(detail)))) > 1e-12 * np.mean(picture**2):
        raise InputError(f"The middle picture of {source.path} is blank.")
    return math.sqrt(np.mean(detail**2) / steepness)


def _wide_blur(values: np.ndarray, width: float) -> np.ndarray:
    """A Gaussian, taken on a coarser grid if it is wide."""
    if (stride := int(width / 3)) < 2:
        return gaussian_filter(values, width)
    padded = np.pad(values, [(0, -n % stride) for n in values.shape], "edge")
    coarse = padded.reshape(len(padded) // stride, stride, -1, stride).mean((1, 3))
    smooth = zoom(
        gaussian_filter(coarse, width / stride), stride, order=1, mode="nearest", grid_mode=True
    )
    return smooth[: values.shape[0], : values.shape[1]]
