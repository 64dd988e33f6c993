"""The flow that each frame's director implies, given the measured flow at the border alone.

It minimises the dissipation less the active power, over bilinear elements between the cells:

    ∫ η E:E + 2 (η∥ − η) (n·E·n)² + ½ η u² / ℓ² − ζ n·E·n,   with ∇·u = 0 by a penalty.

That is linear in ζ/η, so one solve for the border and one for the stress give the best ζ/η.
"""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Complex, Float
from scipy import sparse
from scipy.sparse.linalg import splu

from .film import Film, coarsening, resample

_MOST_CELLS, _PAIRS = 80, 8
_RATIOS = 3.0, 10.0  # η∥/η, the viscosities against stretching along the director that are tried
_BULK = 400  # the penalty on ∇·u, over η
_BORDER = 2  # cells

Flow = Complex[np.ndarray, "x y"]


class Fit(NamedTuple):
    """Of one law, with η∥/η = `ratio`. `flow` is its prediction for the frame that is shown."""

    ratio: float
    active_rate: float
    shares: Float[np.ndarray, " 1+pairs"]  # for all pairs of frames, and then for all but each
    flow: Flow

    @property
    def share(self) -> float:
        return float(np.clip(self.shares[0], 0, 1))


class Prediction(NamedTuple):
    """The flows are those of one frame, on cells of this `side`, in the film's cells per frame."""

    border: Fit
    stokes: Fit
    anisotropic: Fit
    frame: int
    measured: Flow
    side: int

    @property
    def gain(self) -> float:
        """What the active stress explains of the flow that the border leaves."""
        return (self.stokes.share - self.border.share) / max(1 - self.border.share, 1e-9)

    @property
    def prefers_anisotropy(self) -> bool:
        whole, *parts = self.anisotropic.shares - self.stokes.shares
        least = np.clip((1 - self.stokes.share) / 2, 0.005, 0.02)  # where little is left to gain
        error = np.std(parts) * np.sqrt(len(parts) - 1)
        return bool(self.gain > 0.1 and whole > max(least, 2 * error))


def predict_flow(film: Film, width: float, screening: float) -> Prediction:
    """`width` is that over which the director's noise is smoothed, and `screening` is 1/ℓ²."""
    # Products of two frames in a row share the flow, but not its noise.
    area = (film.known[1:] & film.known[:-1]).sum((1, 2))
    usable = np.flatnonzero(area > area.max() / 2)
    starts = usable[np.unique(np.linspace(0, len(usable) - 1, _PAIRS).round().astype(int))]
    film = film.at([start + i for start in starts for i in (0, 1)])
    side = coarsening(film, _MOST_CELLS)
    q, measured = resample(film.alignment(width), side), resample(film.flow, side) / side
    inside = film._replace(periodic=(False, False)).shrink(np.isfinite(q + measured), _BORDER)
    shown = 2 * (len(starts) // 2)

    def fit(ratio: float, flows: np.ndarray) -> Fit:
        border, active = flows.swapaxes(0, 1)
        rate, shares = _compare(measured, border, active, inside)
        flow = np.where(np.isfinite(measured[shown]), (border + rate * active)[shown], np.nan)
        return Fit(ratio, rate, shares, side * flow)

    def solve(ratio: float) -> np.ndarray:
        frames = zip(np.nan_to_num(q), np.nan_to_num(measured), inside)
        return np.array([_solve(*frame, ratio, screening * side**2) for frame in frames])

    isotropic = solve(1)
    best = max((fit(ratio, solve(ratio)) for ratio in _RATIOS), key=lambda own: own.shares[0])
    border = fit(1, isotropic * np.array([1, 0])[:, None, None])
    return Prediction(
        border, fit(1, isotropic), best, int(starts[shown // 2]), side * measured[shown], side
    )


def _compare(
    measured: np.ndarray, border: np.ndarray, active: np.ndarray, inside: np.ndarray
) -> tuple[float, np.ndarray]:
    """The best ζ/η, and the share of the flow about its mean that is then explained."""
    products = []
    for first in range(0, len(measured), 2):
        pair, cells = slice(first, first + 2), inside[first] & inside[first + 1]
        u, held, driven = (flow[pair][:, cells] for flow in (measured, border, active))
        drift = u.sum(1, keepdims=True) / max(cells.sum(), 1)
        early, late = np.stack([u - drift, u - held, driven], 1)
        products.append((early.conj() @ late.T + late.conj() @ early.T).real)
    whole = np.sum(products, 0)
    rates, shares = [], []
    for (variance, _, _), (_, left, both), (_, _, driven) in [whole, *(whole - products)]:
        rates.append(both / driven if driven > 0 else 0.0)
        shares.append(1 - (left - rates[-1] * both) / variance if variance > 0 else 0.0)
    return float(rates[0]), np.array(shares)


def _solve(
    q: Flow, measured: Flow, inside: Bool[np.ndarray, "x y"], ratio: float, screening: float
) -> Complex[np.ndarray, "2 x y"]:
    """The flow that the border drives, and that which the stress drives at ζ/η = 1."""
    mean, stretch, shear, drag = _elements(*q.shape)
    rods = mean @ q.ravel()
    extension = sparse.diags(rods.real) @ stretch + sparse.diags(rods.imag) @ shear
    drag = drag + 4 * (ratio - 1) * extension.T @ extension + screening * sparse.eye(2 * q.size)
    free, flows = np.tile(inside.ravel(), 2), np.zeros((2, 2 * q.size))
    flows[0] = np.append(measured.real, measured.imag) * ~free
    if free.any():
        rows = drag.tocsr()[free]
        loads = np.stack([-rows @ flows[0], (np.ones(len(rods)) @ extension)[free]], 1)
        factors = splu(rows[:, free].tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        flows[:, free] = factors.solve(loads).T
    u, v = flows.reshape(2, 2, *q.shape).swapaxes(0, 1)
    return u + 1j * v


@functools.lru_cache(1)
def _elements(*shape: int) -> tuple[Any, Any, Any, Any]:
    """At each element's middle, the mean and the two parts of E; and the isotropic fluid's drag."""

    def at(x: float, y: float) -> tuple[Any, Any, Any, Any]:
        (mean_x, step_x), (mean_y, step_y) = (
            [sparse.diags(pair, [0, 1], (n - 1, n)) for pair in ([1 - s, s], [-1.0, 1.0])]
            for s, n in zip((x, y), shape)
        )
        dx, dy = sparse.kron(step_x, mean_y), sparse.kron(mean_x, step_y)
        stretch, shear = sparse.hstack([dx, -dy]) / 2, sparse.hstack([dy, dx]) / 2
        return sparse.kron(mean_x, mean_y), stretch, shear, sparse.hstack([dx, dy])

    mean, stretch, shear, divergence = at(0.5, 0.5)
    # The penalty is taken at the middle alone: at all of Gauss's points it would lock the flow.
    drag = _BULK * divergence.T @ divergence
    for point in itertools.product(0.5 + np.array([-1, 1]) / 12**0.5, repeat=2):
        drag += sum(part.T @ part for part in at(*point)[1:3])
    return mean, stretch, shear, drag
