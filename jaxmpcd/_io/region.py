"""The part of a picture that the user keeps, by a crop and a mask."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .._errors import InputError
from .config.data import Conventions
from .config.map_file import read_map


class Region:
    """In the pixels of a picture of this `size`, with y up. The crop lies from `low` to `high`."""

    def __init__(self, conventions: Conventions, size: np.ndarray, begins_at_top: bool) -> None:
        """The user counts rows as the file does."""
        self.size, self.mask = np.maximum(size[:2], 1), np.ones((1, 1), bool)
        self.is_cropped = conventions.crop is not None
        self.low, sides = np.reshape(conventions.crop or [0, 0, *self.size], (2, 2)).astype(float)
        if conventions.crop and (self.low + sides > self.size + 0.5).any():
            raise InputError("--crop leaves the picture, of {:g} × {:g} pixels.".format(*self.size))
        if begins_at_top:
            self.low[1] = self.size[1] - self.low[1] - sides[1]
        self.high = self.low + sides
        if conventions.mask is not None:
            values = read_map(path := Path(conventions.mask))[0]
            values = values[::-1].T if path.suffix.lower() in (".npy", ".npz") else values
            if values.ndim != 2 or np.ptp(np.log(values.shape / self.size)) > 0.05:
                raise InputError(f"The mask {path} has another shape than the picture.")
            self.mask = (values if begins_at_top else values[:, ::-1]) > np.nanmax(values) / 2

    def cut(self, corner: np.ndarray, extent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The corner and the extent of what the crop leaves of a field of view."""
        if not self.is_cropped:
            return corner, extent
        start = np.append(np.maximum(corner[:2], self.low), corner[2:])
        end = np.append(np.minimum((corner + extent)[:2], self.high), (corner + extent)[2:])
        return start, end - start

    def at(self, places: Sequence[np.ndarray]) -> np.ndarray:
        """On the grid of these x and y."""
        ends = zip(places, self.low, self.high)
        x, y = ((p >= low) & (p <= high) | (not self.is_cropped) for p, low, high in ends)
        index = (
            np.clip(p * count / side, 0, count - 1).astype(int)
            for p, count, side in zip(places, self.mask.shape, self.size)
        )
        if not (kept := self.mask[np.ix_(*index)] & x[:, None] & y).any():
            raise InputError("--mask keeps nothing. Draw what is to be kept in white.")
        return kept

    def on_samples(self, shape: Sequence[int]) -> np.ndarray:
        return self.at([(np.arange(n) + 0.5) * side / n for n, side in zip(shape, self.size)])
