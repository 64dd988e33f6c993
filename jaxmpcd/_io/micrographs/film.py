"""The fields of a film of micrographs, a frame at a time."""

import logging
from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np

from ..._errors import InputError
from ..config.data import Conventions
from ..data.source import Source
from ..region import Region
from .brightness import LEAST_PIXELS, Pictures
from .filters import Picture, blur_within
from .motion import Motion
from .orientation import choose_stencil, choose_window, find_tensor
from .texture import (
    Texture,
    find_background,
    find_grain,
    find_lit_region,
    find_texture,
    is_noise,
    measure_contrast,
)

log = logging.getLogger("jaxmpcd")


class Micrographs(Pictures):
    """The fields that a film's brightness shows. The order is the structure tensor's coherence.

    Attributes:
        window: The width, in pixels, of the Gaussian over which the director is found.
        region: The part that the user chose. Another film of the same view can be given it.
        times: Of the pictures, in frames. The reader sets them, once it has all of its files.
    """

    def __init__(
        self,
        source: Source,
        conventions: Conventions,
        wanted: list[str],
        region: Region | None = None,
    ) -> None:
        super().__init__(source, conventions)
        layer = self.brightness
        self.region = region or Region(conventions, np.array(layer.shape), self.begins_at_top)
        self._kept = self.region.on_samples(layer.shape)
        self._box = tuple(slice(own.min(), own.max() + 1) for own in np.nonzero(self._kept))
        self._contrast = 0.0
        self._choose_scales()
        self._background = find_background(self._picture, layer.frames, self.window)
        self._texture = lru_cache(8)(self._texture_at)
        self._tensor = lru_cache(1)(self._tensor_at)
        self._warned: set[str] = set()
        if self._background and (share := self._background.walls.mean()) > 0.02:
            self._warn("walls", f"{share:.0%} of the picture stands still, and is masked as walls.")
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

    def show(self, time: int, corner: np.ndarray, sides: np.ndarray) -> Picture:
        """A part of a picture as it was taken."""
        (left, bottom), (right, top) = np.rint([corner, corner + sides]).astype(int)
        return self.brightness.frame(time)[max(left, 0) : right, max(bottom, 0) : top, 0]

    def _choose_scales(self) -> None:
        """On the picture nearest the middle of the film that is not blank."""
        path, count, shape = self.source.path, self.brightness.frames, self._kept[self._box].shape
        if min(shape) < LEAST_PIXELS:
            raise InputError(f"--crop and --mask leave under {LEAST_PIXELS} pixels of {path}.")
        if (self.conventions.window or 0) > max(shape):
            raise InputError(f"--window {self.conventions.window:g} is wider than all of {path}.")
        nearest = sorted(range(count), key=lambda time: abs(time - count // 2))[:9]
        contrasts = [measure_contrast(self._picture(time)) for time in nearest]
        self._contrast = float(np.quantile(contrasts, 0.75))
        picture = self._picture(
            next(t for t, c in zip(nearest, contrasts) if c >= self._contrast / 2)
        )
        if not (lit := find_lit_region(picture)).any():
            raise InputError(f"The pictures in the middle of {path} are blank.")
        self._grain = find_grain(picture, lit)
        widest = self.conventions.window or min(3 * self._grain, min(shape) / 16)
        texture = find_texture(picture, widest)
        self._stencil = choose_stencil(texture, widest)
        self.window = self.conventions.window or round(
            choose_window(texture, self._stencil, widest), 1
        )

    def _picture(self, time: int) -> Picture:
        """It is NaN where it is not kept, and all over if it holds little but noise."""
        picture = self.brightness.frame(time)[..., 0]
        picture = np.where(self._kept, picture, np.nan)[self._box].astype(np.float32)
        return picture * np.nan if is_noise(picture, self._contrast) else picture

    def _on_all_pixels(self, values: np.ndarray) -> np.ndarray:
        whole = np.full((*self._kept.shape, values.shape[-1]), np.nan, values.dtype)
        whole[self._box] = values
        return whole

    def _warn(self, kind: str, message: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            log.warning(f"In {self.source.path}, {message}")

    def _texture_at(self, time: int) -> Texture:
        texture = find_texture(self._picture(time), self.window, self._background)
        if not texture.shows.any():
            self._warn("blank", f"frame {time} is black or blank. Such frames are masked.")
        return texture

    def _tensor_at(self, time: int) -> np.ndarray:
        tensor = find_tensor(self._texture(time), self._stencil, self.window)
        return self._on_all_pixels(tensor[..., None])

    def _director_at(self, time: int) -> np.ndarray:
        """The entries of ⟨nn⟩, so that a cell weighs each pixel by its coherence."""
        q = self._tensor(time)
        return np.concatenate([1 + q.real, q.imag, 1 - q.real], -1) / 2

    def _coherence_at(self, time: int) -> np.ndarray:
        return np.abs(self._tensor(time))

    def _density_at(self, time: int) -> np.ndarray:
        """Over the light, which is taken to vary only on the scale of the whole picture."""
        picture, shows = self._picture(time), self._texture(time).shows
        light = np.maximum(blur_within(picture, shows, max(picture.shape) / 6), 1e-30)
        density = np.where(shows, np.maximum(picture, 0), np.nan) / light
        return self._on_all_pixels(density[..., None])

    @cached_property
    def _motion(self) -> Motion:
        def follow(texture: Callable[[int], Texture]) -> Motion:
            return Motion(texture, self.times, self.window, self._grain, self._stencil, self._warn)

        motion = follow(self._texture)
        if self._background is None:
            return motion
        # A pattern that sways to and fro passes for dirt, and is followed worse without it.
        walls = self._background._replace(dirt=0 * self._background.dirt)
        plain = follow(lambda time: find_texture(self._picture(time), self.window, walls))
        return plain if plain.follows_better_than(motion) else motion

    def _velocity_at(self, time: int) -> np.ndarray:
        return self._on_all_pixels(self._motion.velocity_at(time))
