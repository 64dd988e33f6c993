"""The two balance laws of a 2D active nematic, as sums from which a regression gets its constants.

    ∇²ω = (ζ/η) ∇×∇·(nn) + ω / ℓ² + (Dω/Dt) / ν
    Dθ/Dt = χ ω/2 + χλ (E_xy cos 2θ − ½ (E_xx − E_yy) sin 2θ) + D ∇²θ

Each term is averaged over a Gaussian, which tames the noise that derivatives amplify. What noise
is left would still bias least squares toward zero. So the terms of a few frames before, whose
noise is independent, serve as instrumental variables.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float
from scipy.ndimage import gaussian_filter, maximum_filter, minimum_filter

from ..._model.fields import Fields

LAG = 3  # frames, so that two of Simpson's stencils share none
LEAST_FRAMES = LAG + 5
_CORE = 2  # cells round a defect
_STRETCHES = 3  # of time. With the four quarters of the picture, they are the jackknife's blocks.

Stack = Float[np.ndarray, "_frames x y"]


class Film(NamedTuple):
    """On square cells and evenly spaced frames, in those units. It is NaN where not known."""

    z: Complex[np.ndarray, "frames x y"]  # exp(2iθ)
    flow: Complex[np.ndarray, "frames x y"]  # u + iv
    periodic: tuple[bool, ...]

    @classmethod
    def of(cls, frames: Fields, interval: float) -> "Film":
        """From a stack of frames that are `interval` apart, in the velocity's unit of time."""
        n, flow = (
            np.asarray(v) @ np.array([1, 1j], "F") for v in (frames.director, frames.velocity)
        )
        if frames.fluid is not None:
            n = np.where(np.asarray(frames.fluid) > 0.999, n, np.nan)
        return cls(n**2, flow * np.float32(interval), frames.periodic or (True, True))

    def blur(self, values: np.ndarray, width: float, x: int = 0, y: int = 0) -> np.ndarray:
        """Over a Gaussian, differentiated so often along x and y."""
        modes = ["wrap" if wraps else "constant" for wraps in self.periodic]
        return gaussian_filter(values, width, (x, y), mode=modes, truncate=5, axes=(1, 2))

    def shrink(self, inside: np.ndarray, cells: float) -> np.ndarray:
        """Those that are so far from the edge, and from any that are not inside at that time."""
        modes = ["wrap" if wraps else "constant" for wraps in self.periodic]
        return minimum_filter(inside, 2 * round(cells) + 1, mode=modes, axes=(1, 2))


class Sums(NamedTuple):
    """For each block. The first term is the left side of the law."""

    instrumented: Float[np.ndarray, "blocks terms terms"]  # earlier terms times present ones
    plain: Float[np.ndarray, "blocks terms terms"]


def _simpson(values: Stack) -> Stack:
    """The mean over two intervals, to go with `_rate`."""
    return (values[:-2] + 4 * values[1:-1] + values[2:]) / 6


def _rate(values: Stack) -> Stack:
    return (values[2:] - values[:-2]) / 2


def flow_law(film: Film, width: float) -> Sums:
    """It is linear in nn, so its derivatives move onto the Gaussian and it holds at defects too."""
    known = np.isfinite(film.z) & np.isfinite(film.flow)
    z, flow = (np.where(known, values, 0) for values in (film.z, film.flow))

    # Noise shortens the mean of exp(2iθ), so it is smoothed out before the length is restored.
    z = np.exp(1j * np.angle(film.blur(z, 0.3 * width)))

    def slope(values: np.ndarray, x: int, y: int) -> np.ndarray:
        return film.blur(values, width, x, y)

    def curl_of_divergence(q: np.ndarray) -> np.ndarray:
        """Of the tensor whose traceless part is q / 2."""
        return (slope(q.imag, 2, 0) - slope(q.imag, 0, 2)) / 2 - slope(q.real, 1, 1)

    u, v = flow.real, flow.imag
    spin = slope(v, 1, 0) - slope(u, 0, 1)
    viscous = slope(v, 3, 0) + slope(v, 1, 2) - slope(u, 2, 1) - slope(u, 0, 3)
    terms = [_simpson(term) for term in (viscous, curl_of_divergence(z), spin)]
    terms.append(_rate(spin) + _simpson(curl_of_divergence(flow**2)))
    return _sum_by_block(terms, _throughout(film.shrink(known, 3.5 * width)))


def director_law(film: Film, width: float) -> Sums:
    """The angle has no derivatives at a defect, so cores are left out before the average."""
    known = np.isfinite(film.z) & np.isfinite(film.flow)
    z, flow = np.where(known, film.z, 1), np.where(known, film.flow, 0)

    def turn(axis: int) -> Stack:
        """The change of the angle to the next cell or frame."""
        return np.angle(np.roll(z, -1, axis) * z.conj()) / 2

    def slope(steps: np.ndarray, axis: int) -> np.ndarray:
        """To fourth order, from the changes to the next cell."""
        near, far = (np.roll(steps, 1 - i, axis) + np.roll(steps, i, axis) for i in (1, 2))
        return (7 * near - far) / 12

    along_x, along_y, in_time = turn(1), turn(2), turn(0)
    dx, dy = (slope(np.roll(flow, -1, axis) - flow, axis) for axis in (1, 2))
    carried = flow.real * slope(along_x, 1) + flow.imag * slope(along_y, 2)
    terms = [
        (in_time[:-2] + in_time[1:-1]) / 2 + _simpson(carried),
        _simpson(dx.imag - dy.real) / 2,
        _simpson(((dx + 1j * dy) * z.conj()).imag) / 2,
        _simpson(along_x - np.roll(along_x, 1, 1) + along_y - np.roll(along_y, 1, 2)),
    ]
    cores = _cores(along_x, along_y) | (np.abs(in_time) > 1.2)
    weight = _throughout(film.shrink(known, 2)) & ~_near(cores, _CORE)
    weight = np.where(weight, film.blur(film.shrink(weight, 1).astype(np.float32), 1.0), 0)
    terms = [film.blur(term * weight, width) for term in terms]
    return _sum_by_block(terms, np.ones(weight.shape, bool))


def _cores(along_x: Stack, along_y: Stack) -> np.ndarray:
    """The plaquettes round which the angle winds."""
    return np.abs(along_x + np.roll(along_y, -1, 1) - np.roll(along_x, -1, 2) - along_y) > 1


def _near(marked: np.ndarray, cells: int) -> np.ndarray:
    """At any of three frames in a row."""
    corners = maximum_filter(marked, 2 * cells + 2, mode="wrap", axes=(1, 2))
    return ~_throughout(~corners)


def _throughout(inside: np.ndarray) -> np.ndarray:
    return inside[:-2] & inside[1:-1] & inside[2:]


def _sum_by_block(terms: list[Stack], inside: np.ndarray) -> Sums:
    stacked = np.stack(terms, -1) * inside[..., None]
    earlier, now = stacked[:-LAG], stacked[LAG:]

    def blocks(values: np.ndarray) -> Iterator[np.ndarray]:
        cuts = (np.linspace(0, n, k + 1).astype(int) for n, k in zip(now.shape, (_STRETCHES, 2, 2)))
        for ends in itertools.product(*map(itertools.pairwise, cuts)):
            yield values[tuple(slice(*pair) for pair in ends)].reshape(-1, len(terms)).astype(float)

    products = ([a.T @ b for a, b in zip(blocks(left), blocks(now))] for left in (earlier, now))
    return Sums(*map(np.array, products))
