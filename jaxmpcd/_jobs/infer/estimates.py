"""The constants that a film's balance laws give, with errors, in its cells and frames."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ..._errors import InputError
from ...measure import Estimate
from .laws import LEAST_FRAMES, Film, Sums, director_law, flow_law

_WIDTHS = 0.55, 0.75, 1.0  # of the widest Gaussian
# The rms bias on films from a continuum solver, by experiments/inverse/inference.py. That of D is
# there because the order falls where the director bends sharply, which the law leaves out.
_BIASES = {"active_rate": 0.03, "corotation": 0.02, "flow_alignment": 0.02, "diffusivity": 0.15}
_SIGNIFICANT = 2.5  # errors
# The terms of the flow's law that a film may not need: they are left out unless clearly positive.
_FRICTION, _INERTIA = 2, 3


class Regression(NamedTuple):
    """`values` has a column for each term, and a row for all blocks and then for all but each."""

    values: Float[np.ndarray, "1+blocks terms"]
    share: float


class Constants(NamedTuple):
    """`shares` is what each law explains of the part of its left side that is not noise."""

    estimates: dict[str, Estimate]
    shares: dict[str, float]
    widths: list[float]


def estimate_constants(film: Film, resolution: float) -> Constants:
    """`resolution` is the width, in cells, over which the director was averaged as it was found."""
    if len(film.z) < LEAST_FRAMES:
        raise InputError(
            f"Constants need {LEAST_FRAMES} evenly spaced frames or more, not {len(film.z)}."
        )
    widths = _choose_widths(film)
    of_flow = [flow_law(film, width) for width in widths]
    of_director = [director_law(film, width) for width in widths]
    if not all(map(_has_signal, of_flow + of_director)):
        raise InputError(
            "Constants need a flow with vortices and a director that bends and turns, in a region "
            "that is large and free of masks. This film has none."
        )
    terms = _needed_terms(of_flow)
    flows = [_regress(sums, terms) for sums in of_flow]
    frictions = [_regress(sums, sorted({*terms, _FRICTION})) for sums in of_flow]
    directors = [_regress(sums, [1, 2, 3]) for sums in of_director]
    estimates = {
        "active_rate": _combine([fit.values[:, 1] for fit in flows]),
        "screening": _combine([fit.values[:, _FRICTION] for fit in frictions]),  # 1/ℓ²
        "corotation": _combine([fit.values[:, 1] for fit in directors]),
        "flow_alignment": _combine([fit.values[:, 2] / fit.values[:, 1] for fit in directors]),
        "diffusivity": _combine([fit.values[:, 3] for fit in directors]),
    }
    for name, share in _BIASES.items():
        estimates[name] = widen(estimates[name], share * estimates[name].mean)
    # A director that is blurred as it is sheared seems to diffuse.
    shear = math.sqrt(np.nanmean(np.abs(np.diff(film.blur(film.flow, 1.5), axis=1)) ** 2))
    estimates["diffusivity"] = widen(estimates["diffusivity"], resolution**2 * shear / 2)
    shares = {"flow": flows[1].share, "director": directors[1].share}
    return Constants(estimates, shares, widths)


def widen(estimate: Estimate, error: float) -> Estimate:
    return Estimate(estimate.mean, math.hypot(estimate.error, error))


def is_resolved(estimate: Estimate) -> bool:
    return bool(estimate.mean > _SIGNIFICANT * estimate.error)


def upper_bound(estimate: Estimate) -> float:
    """Of a constant that cannot be negative."""
    return max(estimate.mean, 0) + _SIGNIFICANT * estimate.error


def _choose_widths(film: Film) -> list[float]:
    """Up to the director's correlation length, as far as the picture has room."""
    z = film.z[:: max(len(film.z) // 8, 1)]
    lags = range(1, min(z.shape[1:]) // 2)
    z = z - np.nanmean(z)
    kept = np.array([np.nanmean((z[:, i:] * z[:, :-i].conj()).real) for i in lags])
    length = 1 + int(np.argmax(np.append(kept, -1) < kept[0] / math.e))
    room = min(n / (8 if wraps else 14) for n, wraps in zip(z.shape[1:], film.periodic))
    if room < 1.5:
        raise InputError(f"A picture of {z.shape[1]} × {z.shape[2]} samples is too small.")
    return [share * min(max(length, 4.0), room) for share in _WIDTHS]


def _has_signal(sums: Sums) -> bool:
    """In a law's left side and first term, and in enough blocks for a jackknife."""
    squares = np.diagonal(sums.plain, axis1=1, axis2=2)[:, :2]
    return bool(np.count_nonzero((squares > 1e-16).all(1)) >= 2)


def _regress(sums: Sums, terms: list[int]) -> Regression:
    blocks = sums.instrumented[sums.plain[:, 0, 0] > 0]
    whole = blocks.sum(0)
    values = np.zeros((1 + len(blocks), len(whole)))
    for row, products in zip(values, [whole, *(whole - blocks)]):
        row[terms] = np.linalg.lstsq(products[np.ix_(terms, terms)], products[terms, 0])[0]
    residual = np.eye(len(whole))[0] - values[0]
    return Regression(values, float(np.clip(1 - residual @ whole @ residual / whole[0, 0], 0, 1)))


def _needed_terms(of_flow: list[Sums]) -> list[int]:
    terms = [1, _FRICTION, _INERTIA]
    while len(terms) > 1:
        fits = [_regress(sums, terms) for sums in of_flow]
        found = {term: _combine([fit.values[:, term] for fit in fits]) for term in terms[1:]}
        weakest = min(found, key=lambda term: found[term].mean / found[term].error)
        if is_resolved(found[weakest]):
            break
        terms.remove(weakest)
    return terms


def _combine(by_width: list[Float[np.ndarray, " 1+blocks"]]) -> Estimate:
    """The mean over the widths. Their range adds to the jackknife's error."""
    means = [values[0] for values in by_width]
    jackknife = np.mean([values[1:].std() * math.sqrt(len(values) - 2) for values in by_width])
    return Estimate(float(np.mean(means)), math.hypot(jackknife, np.ptp(means), 1e-12))
