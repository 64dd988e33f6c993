"""The two balance laws of a 2D active nematic, as sums from which a regression gets its constants.

    ∇²ω = (ζ/η) ∇×∇·(S nn) + ω / ℓ² + (Dω/Dt) / ν − (K/η) ∇×f
    Dθ/Dt = χ ω/2 + χλ (E_xy cos 2θ − ½ (E_xx − E_yy) sin 2θ) + D ∇·(S² ∇θ) / S²

Here f is the elastic force for K = 1, and S is 1 unless the data have an order.

Each term is averaged over a Gaussian, which tames the noise that derivatives amplify. What noise
is left would still bias least squares toward zero. So the terms of a few frames before, whose
noise is independent, serve as instrumental variables.
"""

import itertools
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.ndimage import maximum_filter

from .film import Film, to_unit_length

LAG = 3  # frames, so that two of Simpson's stencils share none
LEAST_FRAMES = LAG + 5
_CORE = 2  # cells round a defect
_STRETCHES = 3  # of time. With the four quarters of the picture, they are the jackknife's blocks.

Stack = Float[np.ndarray, "_frames x y"]


# The terms of each law, after its left side. STRETCHING is a viscosity against stretching along
# the director, and BLUR is ∇² of the active term, which a flow that was smoothed seems to have.
Force = IntEnum("Force", "ACTIVE FRICTION INERTIA ELASTIC STRETCHING BLUR")
Turning = IntEnum("Turning", "SPIN STRAIN DIFFUSION ADVECTION")
LOCAL_TURNING = Turning.SPIN, Turning.STRAIN, Turning.DIFFUSION


class Sums(NamedTuple):
    """For each block. The first term is the left side of the law."""

    instrumented: Float[np.ndarray, "blocks terms terms"]  # earlier terms times present ones
    plain: Float[np.ndarray, "blocks terms terms"]


def _simpson(values: Stack) -> Stack:
    """The mean over two intervals, to go with `_rate`."""
    return (values[:-2] + 4 * values[1:-1] + values[2:]) / 6


def _rate(values: Stack) -> Stack:
    return (values[2:] - values[:-2]) / 2


def flow_law(film: Film, width: float, corotation: float, alignment: float) -> Sums:
    """It is linear in nn, so its derivatives move onto the Gaussian and it holds at defects too."""
    known = film.known
    q, flow = (np.where(known, values, 0) for values in (film.alignment(0.3 * width), film.flow))

    def slope(values: np.ndarray, x: int, y: int) -> np.ndarray:
        return film.blur(values, width, x, y)

    def curl_of_divergence(q: np.ndarray) -> np.ndarray:
        """Of the tensor whose traceless part is q / 2."""
        return (slope(q.imag, 2, 0) - slope(q.imag, 0, 2)) / 2 - slope(q.real, 1, 1)

    u, v = flow.real, flow.imag
    spin, active = slope(v, 1, 0) - slope(u, 0, 1), curl_of_divergence(q)
    viscous = slope(v, 3, 0) + slope(v, 1, 2) - slope(u, 2, 1) - slope(u, 0, 3)
    inertia = _rate(spin) + _simpson(curl_of_divergence(flow**2))

    fine = max(width / 4, 0.8)
    torque, field, force = _elasticity(film, fine)
    elastic = corotation * (
        _laplacian(slope(torque, 0, 0)) + curl_of_divergence(2 * alignment * field)
    )
    elastic -= slope(force.imag, 1, 0) - slope(force.real, 0, 1)
    z = to_unit_length(q)
    stretching = -curl_of_divergence(4 * (_strain(film, flow, fine) * z.conj()).real * z)
    terms = [*map(_simpson, (viscous, active, spin)), inertia]
    terms += map(_simpson, (elastic, stretching, _laplacian(active)))
    return _sum_by_block(terms, _throughout(film.shrink(known, 3.5 * width)))


def _elasticity(film: Film, width: float) -> tuple[Stack, np.ndarray, np.ndarray]:
    """For K = 1: the torque, the molecular field across Q, and Ericksen's force as f_x + i f_y."""
    q = np.nan_to_num(film.z if film.order is None else film.z * film.order)
    mean, along_x, along_y = (film.blur(q, width, *order) for order in ((0, 0), (1, 0), (0, 1)))
    torque = (mean.conj() * (film.blur(q, width, 2, 0) + film.blur(q, width, 0, 2))).imag / 4
    field = 1j * mean * torque / (np.abs(mean) ** 2 + 0.1)  # finite in a core
    return torque, field, -(field.conj() * along_x).real - 1j * (field.conj() * along_y).real


def _strain(film: Film, flow: np.ndarray, width: float) -> np.ndarray:
    """½ (E_xx − E_yy) + i E_xy."""
    return (film.blur(flow, width, 1, 0) + 1j * film.blur(flow, width, 0, 1)) / 2


def _laplacian(values: Stack) -> Stack:
    return sum(np.roll(values, i, axis) for i in (1, -1) for axis in (1, 2)) - 4 * values


def _slope(steps: np.ndarray, axis: int) -> np.ndarray:
    """To fourth order, from the changes to the next cell."""
    near, far = (np.roll(steps, 1 - i, axis) + np.roll(steps, i, axis) for i in (1, 2))
    return (7 * near - far) / 12


def _gradient(values: np.ndarray) -> list[np.ndarray]:
    return [_slope(np.roll(values, -1, axis) - values, axis) for axis in (1, 2)]


def director_law(film: Film, width: float) -> Sums:
    """The angle has no derivatives at a defect, so cores are left out before the average.

    The left side is ∂θ/∂t alone, and the law has ADVECTION times 1 on its right.
    """
    known = film.known
    z, flow = np.where(known, film.z, 1), np.where(known, film.flow, 0)

    def turn(axis: int) -> Stack:
        """The change of the angle to the next cell or frame."""
        return np.angle(np.roll(z, -1, axis) * z.conj()) / 2

    along_x, along_y, in_time = turn(1), turn(2), turn(0)
    (dx, dy), bend = _gradient(flow), (_slope(along_x, 1), _slope(along_y, 2))
    diffusion = along_x - np.roll(along_x, 1, 1) + along_y - np.roll(along_y, 1, 2)
    if film.order is not None:
        falls = _gradient(np.log(film.order**2 + 1e-3))
        diffusion += falls[0] * bend[0] + falls[1] * bend[1]
    terms = [
        (in_time[:-2] + in_time[1:-1]) / 2,
        _simpson(dx.imag - dy.real) / 2,
        _simpson(((dx + 1j * dy) * z.conj()).imag) / 2,
        _simpson(diffusion),
        -_simpson(flow.real * bend[0] + flow.imag * bend[1]),
    ]
    cores = _cores(along_x, along_y) | (np.abs(in_time) > 1.2)
    weight = _throughout(film.shrink(known, 2)) & ~_near(cores, _CORE)
    weight = np.where(weight, film.blur(film.shrink(weight, 1).astype(np.float32), 1.0), 0)
    terms = [film.blur(term * weight, width) for term in terms]
    return _sum_by_block(terms, np.ones(weight.shape, bool))


def following_the_flow(sums: Sums) -> Sums:
    """The director's law, with Dθ/Dt for its left side."""
    change = np.eye(1 + len(Turning))
    change[0, Turning.ADVECTION] = -1
    return Sums(*(change @ products @ change.T for products in sums))


def extension(film: Film, width: float) -> Sums:
    """n·E·n against a constant, so that the regression gives its mean."""
    known = film.known
    z = np.where(known, to_unit_length(film.smooth(film.z, 0.2 * width)), 0)
    dx, dy = _gradient(np.where(known, film.flow, 0))
    rate = ((dx + 1j * dy) * z.conj() + dx - 1j * dy).real / 2
    products = _sum_by_block([rate, np.ones_like(rate)], film.shrink(known, 2)).plain
    return Sums(products, products)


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
    stacked = np.stack(terms, -1).astype(np.float32) * inside[..., None]
    earlier, now = stacked[:-LAG], stacked[LAG:]

    def blocks(values: np.ndarray) -> Iterator[np.ndarray]:
        cuts = (np.linspace(0, n, k + 1).astype(int) for n, k in zip(now.shape, (_STRETCHES, 2, 2)))
        for ends in itertools.product(*map(itertools.pairwise, cuts)):
            yield values[tuple(slice(*pair) for pair in ends)].reshape(-1, len(terms)).astype(float)

    products = ([a.T @ b for a, b in zip(blocks(left), blocks(now))] for left in (earlier, now))
    return Sums(*map(np.array, products))
