"""A film's director and flow as complex arrays, on square cells and evenly spaced frames."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Complex, Float
from scipy.ndimage import gaussian_filter, minimum_filter

from ..._io.recording import Recording
from ..._model.fields import Fields
from ..._numerics.holes import fill_holes
from ..._numerics.resampling import along_axes, onto_cells


class Film(NamedTuple):
    """In units of its cells and frames. It is NaN where not known.

    Attributes:
        z: exp(2iθ).
        flow: u + iv.
        order: S over its median, if the data have it.
    """

    z: Complex[np.ndarray, "frames x y"]
    flow: Complex[np.ndarray, "frames x y"]
    periodic: tuple[bool, ...]
    order: Float[np.ndarray, "frames x y"] | None = None

    @classmethod
    def of(cls, frames: Fields, interval: float, has_order: bool = False) -> "Film":
        """From a stack of frames that are `interval` apart, in the velocity's unit of time."""
        n, flow = (
            np.asarray(v) @ np.array([1, 1j], "F") for v in (frames.director, frames.velocity)
        )
        if frames.fluid is not None:
            n = np.where(np.asarray(frames.fluid) > 0.999, n, np.nan)
        order = None
        if has_order and frames.order is not None:
            order = np.asarray(frames.order) / np.nanmedian(
                np.where(np.isnan(n), np.nan, frames.order)
            )
            order = np.nan_to_num(order, nan=1)
        return cls(n**2, flow * np.float32(interval), frames.periodic or (True, True), order)

    @property
    def known(self) -> Bool[np.ndarray, "frames x y"]:
        return np.isfinite(self.z) & np.isfinite(self.flow)

    def at(self, frames: slice | list[int]) -> "Film":
        order = None if self.order is None else self.order[frames]
        return Film(self.z[frames], self.flow[frames], self.periodic, order)

    def blur(self, values: np.ndarray, width: float, x: int = 0, y: int = 0) -> np.ndarray:
        """Over a Gaussian, differentiated so often along x and y."""
        modes = ["wrap" if wraps else "constant" for wraps in self.periodic]
        return gaussian_filter(values, width, (x, y), mode=modes, truncate=5, axes=(1, 2))

    def smooth(self, values: np.ndarray, width: float) -> np.ndarray:
        """A blur that takes no notice of edges and masks."""
        known = np.isfinite(values)
        weight = np.where(known, self.blur(known.astype(np.float32), width), np.nan)
        with np.errstate(invalid="ignore"):
            return self.blur(np.where(known, values, 0), width) / weight

    def shrink(self, inside: np.ndarray, cells: float) -> np.ndarray:
        """Those that are so far from the edge, and from any that are not inside at that time."""
        modes = ["wrap" if wraps else "constant" for wraps in self.periodic]
        return minimum_filter(inside, 2 * round(cells) + 1, mode=modes, axes=(1, 2))

    def alignment(self, width: float) -> Complex[np.ndarray, "frames x y"]:
        """2 Q over the usual order, to which the active stress is proportional."""
        # Noise shortens the mean of exp(2iθ), so it is smoothed out before the length is restored.
        z = to_unit_length(self.smooth(self.z, width))
        return z if self.order is None else z * self.order

    def without_holes(self, width: float) -> "Film":
        z, flow = (np.array([fill_holes(own, width) for own in x]) for x in (self.z, self.flow))
        return self._replace(z=to_unit_length(z), flow=flow)


def to_unit_length(z: np.ndarray) -> np.ndarray:
    return np.exp(1j * np.angle(z))


def resample(stack: np.ndarray, side: float) -> np.ndarray:
    """Frames on cells of another side."""
    weights = [onto_cells(max(int(n / side), 8), n, 1 / side) for n in stack.shape[1:]]
    values = np.moveaxis(stack, 0, -1)
    share = along_axes(weights, np.isfinite(values).astype(float))
    with np.errstate(invalid="ignore"):
        mean = along_axes(weights, np.nan_to_num(values)) / np.where(share > 0.5, share, np.nan)
    return np.moveaxis(mean, -1, 0)


def coarsening(film: Film, most_cells: int) -> int:
    """The side of the cells of which it has no more than so many along an axis."""
    return max(min(math.ceil(max(film.z.shape[1:]) / most_cells), min(film.z.shape[1:]) // 16), 1)


def find_even_frames(recording: Recording, most: int) -> tuple[slice, float]:
    """The longest stretch without a gap, and the time between its frames."""
    gaps = np.diff(recording.time)
    interval = float(np.median(gaps)) if len(gaps) else 1.0
    breaks = np.flatnonzero(np.abs(gaps / interval - 1) > 0.1) + 1
    stretch = max(np.split(np.arange(len(recording)), breaks), key=len)[:most]
    return slice(stretch[0], stretch[-1] + 1), interval
