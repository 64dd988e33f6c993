"""The finite-time Lyapunov exponent: how fast the flow pulls neighbouring points apart."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float
from scipy.ndimage import gaussian_filter

from .._errors import InputError
from .._model.checks import as_integer, as_number
from .._model.fields import Fields
from .._numerics.resampling import interpolate_at
from ._lattice import domain_of, occupied_cells
from ._series import Estimate
from ._stacks import as_frames

if TYPE_CHECKING:
    import xarray

_THERMAL_WIDTH = 0.7  # cells, of the Gaussian that takes most of a simulation's noise away
# Over this width, the strains of successive frames must correlate by so much.
_COARSE_WIDTH, _LEAST_COHERENCE = 2.0, 0.4
_MOST_STRAIN = 0.5  # between frames. There the exponent comes out up to 15% low.
_STRETCHES = 4  # the default horizon, times the rms rate of strain
_LEAST_BLOCKS = 8
_MOST_SUBSTEPS = 30


def lyapunov(
    frames: Iterable[Fields], interval: float, horizon: float | None = None, stride: int = 1
) -> "xarray.Dataset":
    """The forward finite-time Lyapunov exponent of the flow, as maps and as a mean.

    A point is carried from each cell for the time T, with the deformation F of its surroundings.
    Its exponent is ln(σ)/T, where σ is the largest singular value of F. The flow is the averaged
    one if there is any, and a simulation's is smoothed over 0.7 cells. Frames are refused if they
    are too far apart, or too noisy, for the strain of one to resemble that of the next, or if
    it exceeds ½ between them. Near that limit the exponent comes out low, which its error does not
    include. It works in 2D and 3D.

    Args:
        frames: A stack or a list of frames with a velocity, or what `load` gives.
        interval: The time between frames, in the velocity's unit. Where frames from `load` are
            uneven, it is the shortest gap.
        horizon: T. By default four times the inverse of the rms rate of strain, and at most the
            whole series. The exponent falls as T grows, so compare at equal horizons.
        stride: Start from only one cell in so many along each axis, which is quicker.

    Returns:
        `ftle`, in 1/τ, for windows that begin at each `time` and do not overlap. It is NaN in
        solids, and for points that leave the field of view. `exponent` is its mean, with an
        `exponent_error` from the scatter of windows and parts of the box. The attribute
        `horizon` is T.

    Examples:
        >>> found = measure.lyapunov(frames, interval=0.5)
        >>> found.ftle.shape[1:], bool(found.exponent > 4 * found.exponent_error)
        ((24, 20), True)
    """
    stamps = None if isinstance(frames, Fields) else getattr(frames, "time", None)
    frames, interval = as_frames(frames), float(as_number("interval", interval, "positive"))
    if len(frames) < 2:
        raise InputError("A Lyapunov exponent needs two frames or more.")
    times = (
        np.arange(len(frames)) if stamps is None else (stamps - stamps[0]) / min(np.diff(stamps))
    )
    times, width = times * interval, 0.0 if frames[0].thermal is None else _THERMAL_WIDTH
    (lasting, _), coarse = (_strain_products(frames, own) for own in (width, _COARSE_WIDTH))
    rate = math.sqrt(max(lasting, 0) / 2)
    if not coarse[0] >= _LEAST_COHERENCE * coarse[1] or rate * interval > _MOST_STRAIN:
        raise InputError("The frames are too far apart, or too noisy, to follow the flow's strain.")
    if horizon is None:
        horizon = min(_STRETCHES / max(rate, 1e-30), times[-1])
    if (horizon := float(as_number("horizon", horizon, "positive"))) > times[-1] * 1.0001:
        raise InputError(f"horizon is longer than the frames, which span {times[-1]:g}.")
    span = int(np.clip(round(horizon / times[-1] * (len(times) - 1)), 1, len(times) - 1))
    return _follow_windows(frames, times, span, width, as_integer("stride", stride, 1))


def _strain_products(frames: Sequence[Fields], width: float) -> tuple[float, float]:
    """The mean E:E′ of successive frames, to which noise adds nothing, and the mean E:E."""
    starts = np.unique(np.linspace(0, len(frames) - 2, 8).astype(int)).tolist()
    strains = np.array([[_strain(frames[i + j], width) for j in (0, 1)] for i in starts])
    products = strains.prod(1).sum(-1), (strains**2).mean(1).sum(-1)
    lasting, whole = (np.nansum(x) / max(np.isfinite(x).sum(), 1) for x in products)
    return float(lasting), float(whole)


def _strain(frame: Fields, width: float) -> Float[np.ndarray, "*size entries"]:
    d, flow = len(domain_of(frame).size), _flow(frame, width)
    gradient = flow[..., d:-1].reshape(*flow.shape[:-1], d, d)
    strain = (gradient + gradient.swapaxes(-1, -2)).reshape(*flow.shape[:-1], -1) / 2
    return np.where(flow[..., -1:] > 0, strain, np.nan)


def _flow(frame: Fields, width: float) -> Float[np.ndarray, "*size entries"]:
    """The velocity, its gradient row by row, and whether a point may be in the cell."""
    velocity = frame.velocity if frame.averaged_velocity is None else frame.averaged_velocity
    if velocity is None:
        raise InputError("This measurement needs the velocity field, which the frame lacks.")
    domain, known = domain_of(frame), np.asarray(occupied_cells(frame, "velocity"))
    modes = ["wrap" if wraps else "constant" for wraps in domain.periodic]
    parts = [*np.moveaxis(np.where(known[..., None], velocity, 0), -1, 0), known]

    def smooth(width: float) -> np.ndarray:
        *summed, weight = (gaussian_filter(x.astype(float), width, mode=modes) for x in parts)
        return np.stack(summed, -1) / np.maximum(weight, 1e-12)[..., None]

    # Cells that are empty or solid take their neighbours' flow.
    flow = smooth(width)
    flow = flow if known.all() else np.where(known[..., None], flow, smooth(max(width, 0.7)))
    slopes = [
        (np.roll(flow, -1, axis) - np.roll(flow, 1, axis)) / 2
        if wraps or flow.shape[axis] == 1
        else np.gradient(flow, axis=axis)
        for axis, wraps in enumerate(domain.periodic)
    ]
    is_open = known if frame.thermal is None else True if frame.fluid is None else frame.fluid > 0
    gradient = np.stack(slopes, -1).reshape(*domain.size, -1)
    return np.concatenate([flow, gradient, np.broadcast_to(is_open, domain.size)[..., None]], -1)


def _follow_windows(
    frames: Sequence[Fields], times: np.ndarray, span: int, width: float, stride: int
) -> "xarray.Dataset":
    """Windows of `span` intervals, of which the last ends with the frames."""
    import xarray

    first, maps = (len(times) - 1) % span, []
    ticks = [np.arange(min(stride, n) // 2, n, stride) for n in domain_of(frames[0]).size]
    moments = ((time, frame, _flow(frame, width)) for time, frame in zip(times, frames))
    intervals = itertools.pairwise(itertools.islice(moments, first, None))
    for index, ((start, frame, before), (end, _, after)) in enumerate(intervals):
        if index % span == 0:
            parcels = Parcels(frame, ticks)
        parcels.carry(before, after, end - start)
        if (index + 1) % span == 0:
            maps.append(parcels.exponents())
    mean, error = _mean_over_blocks(np.array(maps))
    axes = dict(zip("xyz", (own + 0.5 for own in ticks)))
    return xarray.Dataset(
        {"ftle": (("time", *axes), np.array(maps)), "exponent": mean, "exponent_error": error},
        {"time": times[first:-1:span], **axes},
        {"horizon": float((times[-1] - times[first]) / len(maps))},
    )


class Parcels:
    """Points that the flow carries. Each row of `state` is a place, and then F row by row."""

    def __init__(self, frame: Fields, ticks: list[np.ndarray]) -> None:
        self.domain, self.has_walls, d = domain_of(frame), frame.thermal is not None, len(ticks)
        self.is_lost = ~np.asarray(occupied_cells(frame, "velocity"))[np.ix_(*ticks)]
        place = np.stack(np.meshgrid(*ticks, indexing="ij"), -1)
        identity = np.broadcast_to(np.eye(d).ravel(), (*self.is_lost.shape, d * d))
        self.state = np.concatenate([place, identity], -1)
        self.growth, self.age = np.zeros(self.is_lost.shape), 0.0  # the log of F's own scale

    def carry(self, before: np.ndarray, after: np.ndarray, duration: float) -> None:
        """By Runge-Kutta steps of about a cell, through a flow that is linear in time."""
        d, flows = len(self.domain.size), np.stack([before, after - before], -2)
        pace = max(np.sqrt(np.mean(before[..., :d] ** 2) * d), 4 * before[..., d:-1].std())
        count = int(np.clip(np.ceil(pace * duration), 1, _MOST_SUBSTEPS))

        def move(state: np.ndarray, substep: float) -> np.ndarray:
            flow = (self._sample(flows, state) * np.array([[1], [substep / count]])).sum(-2)
            gradient, deformation = (self._matrices(x) for x in (flow, state))
            stretch = (gradient @ deformation).reshape(*self.is_lost.shape, -1)
            return np.concatenate([flow[..., :d], stretch], -1) * duration / count

        for i in range(count):
            a = move(self.state, i)
            b = move(self.state + a / 2, i + 0.5)
            c = move(self.state + b / 2, i + 0.5)
            self.state = self.state + (a + 2 * b + 2 * c + move(self.state + c, i + 1)) / 6
        scale = np.abs(self.state[..., d:]).max(-1)
        self.state[..., d:] /= scale[..., None]
        self.growth, self.age = self.growth + np.log(scale), self.age + duration
        self.is_lost |= self._sample(after[..., -1], self.state) < 0.25
        if not self.has_walls:
            place = self.state[..., :d] + 0.5
            is_beyond = (place < 0) | (place > self.domain.size)
            self.is_lost |= (is_beyond & ~np.array(self.domain.periodic)).any(-1)

    def exponents(self) -> Float[np.ndarray, "*size"]:
        largest = np.linalg.norm(self._matrices(self.state), 2, (-2, -1))
        return np.where(self.is_lost, np.nan, (self.growth + np.log(largest)) / self.age)

    def _sample(self, values: np.ndarray, state: np.ndarray) -> np.ndarray:
        places = [state[..., axis] for axis in range(len(self.domain.size))]
        return interpolate_at(values, places, self.domain.periodic)

    def _matrices(self, rows: np.ndarray) -> Float[np.ndarray, "... d d"]:
        d = len(self.domain.size)
        return rows[..., d : d + d * d].reshape(*rows.shape[:-1], d, d)


def _mean_over_blocks(maps: Float[np.ndarray, "windows *size"]) -> Estimate:
    """The blocks are windows, or if those are few, their parts of the box."""
    parts = 1 if len(maps) >= _LEAST_BLOCKS else 2 if len(maps) > 1 else 3
    window, x, y, *_ = np.indices(maps.shape)
    block = (window * parts + x * parts // maps.shape[1]) * parts + y * parts // maps.shape[2]
    known = np.isfinite(maps)
    if not known.any():
        return Estimate(math.nan, math.nan)
    mean, blocks = maps[known].mean(), len(np.unique(block[known]))
    excess = np.bincount(block[known], maps[known] - mean)
    variance = (excess**2).sum() * blocks / (blocks - 1) if blocks > 1 else math.nan
    return Estimate(float(mean), math.sqrt(variance) / known.sum())
