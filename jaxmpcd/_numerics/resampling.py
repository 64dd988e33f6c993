"""Interpolating, blurring and resampling values on evenly spaced grids."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .vector import total

FULL_WIDTH = 2.355  # of a Gaussian at half its height, in standard deviations


def onto_cells(cells: int, samples: int, spacing: float, start: float = 0.0) -> Any:
    """Weights from samples, the first of whose tiles begins at `start`, to cells of side one.

    Fine samples are averaged by their overlap with each cell, and coarse ones interpolated. A row
    adds up to the share of its cell that the samples cover.
    """
    from scipy.sparse import csr_array  # slow to load, and a run has no need of it

    if spacing <= 1:
        lower = start + spacing * np.arange(samples)
        cell, sample = np.floor(lower).astype(int), np.arange(samples)
        share = np.minimum(cell + 1 - lower, spacing)
        rows, columns = np.append(cell, cell + 1), np.append(sample, sample)
        weights = np.append(share, spacing - share)
    else:
        place = (np.arange(cells) + 0.5 - start) / spacing - 0.5
        covered = np.abs(place - (samples - 1) / 2) <= samples / 2
        place = np.clip(place, 0, samples - 1)
        below = np.floor(place).astype(int)
        rows = np.tile(np.arange(cells), 2)
        columns = np.append(below, np.minimum(below + 1, samples - 1))
        weights = np.append(below + 1 - place, place - below) * np.tile(covered, 2)
    kept = (rows >= 0) & (rows < cells)
    return csr_array((weights[kept], (rows[kept], columns[kept])), (cells, samples))


def along_axes(matrices: Sequence[Any], values: Any) -> Any:
    """Apply a matrix to each of the leading axes."""
    for axis, matrix in enumerate(matrices):
        moved = values.swapaxes(0, axis)
        with jax.default_matmul_precision("highest"):  # an accelerator's default has 3 digits
            product = matrix @ moved.reshape(len(moved), -1)
        values = product.reshape(-1, *moved.shape[1:]).swapaxes(0, axis)
    return values


def interpolate_at(values: Any, places: Sequence[Any], periodic: Sequence[bool]) -> Any:
    """Linear interpolation along the leading axes, at places that count the samples from 0.

    Beyond an edge that is not periodic, the last sample holds. NumPy's arrays stay in NumPy.
    """
    xp = np if all(isinstance(x, np.ndarray) for x in (values, *places)) else jnp

    def neighbours(place: Any, count: int, wraps: bool) -> list[tuple[Any, Any]]:
        below = xp.floor(place)
        pairs = (below, 1 - (place - below)), (below + 1, place - below)
        return [
            ((i % count if wraps else xp.clip(i, 0, count - 1)).astype(int), w) for i, w in pairs
        ]

    def weigh(corner: Sequence[tuple[Any, Any]]) -> Any:
        index, weights = zip(*corner)
        weight: Any = math.prod(weights)
        return values[index] * weight[..., *[None] * (values.ndim - len(index))]

    return total(map(weigh, itertools.product(*map(neighbours, places, values.shape, periodic))))


def gaussian_blur(count: int, width: float, wraps: bool) -> np.ndarray:
    """A matrix whose rows add up to one. `width` is the standard deviation, in samples."""
    apart = np.abs(np.arange(count)[:, None] - np.arange(count))
    apart = np.minimum(apart, count - apart) if wraps else apart
    weights = np.exp(-0.5 * (apart / max(width, 1e-3)) ** 2)
    return weights / weights.sum(1, keepdims=True)
