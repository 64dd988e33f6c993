"""Regressions on a law's sums, with errors by a jackknife over their blocks."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ...measure import Estimate
from .laws import Sums

_SIGNIFICANT = 2.5  # errors


class Regression(NamedTuple):
    """`values` has a column for each term, and a row for all blocks and then for all but each."""

    values: Float[np.ndarray, "1+blocks terms"]
    share: float


def regress(sums: Sums, terms: Sequence[int]) -> Regression:
    blocks, terms = sums.instrumented[sums.plain[:, 0, 0] > 0], list(terms)
    whole = blocks.sum(0)
    values = np.zeros((1 + len(blocks), len(whole)))
    for row, products in zip(values, [whole, *(whole - blocks)]):
        row[terms] = np.linalg.lstsq(products[np.ix_(terms, terms)], products[terms, 0])[0]
    residual = np.eye(len(whole))[0] - values[0]
    return Regression(values, explained_share(whole, residual))


def explained_share(products: Float[np.ndarray, "terms terms"], residual: np.ndarray) -> float:
    """Of the part of the left side that lasts from frame to frame. `residual` weighs the terms."""
    left = abs(residual @ products @ residual)
    return float(1 - left / products[0, 0]) if products[0, 0] > left else 0.0


def has_signal(sums: Sums) -> bool:
    """In a law's left side and first term, and in enough blocks for a jackknife."""
    squares = np.diagonal(sums.instrumented, axis1=1, axis2=2)[:, :2]
    return bool(np.count_nonzero((np.abs(squares) > 1e-16).all(1)) >= 2)


def combine(by_width: Sequence[Float[np.ndarray, " 1+blocks"]]) -> Estimate:
    """The mean over the widths. Their range adds to the jackknife's error."""
    means = [values[0] for values in by_width]
    jackknife = np.mean([values[1:].std() * math.sqrt(len(values) - 2) for values in by_width])
    return Estimate(float(np.mean(means)), math.hypot(jackknife, np.ptp(means), 1e-12))


def widen(estimate: Estimate, *errors: float) -> Estimate:
    return Estimate(estimate.mean, math.hypot(estimate.error, *errors))


def is_resolved(estimate: Estimate) -> bool:
    return bool(estimate.mean > _SIGNIFICANT * estimate.error)


def upper_bound(estimate: Estimate) -> float:
    """Of a constant that cannot be negative."""
    return max(estimate.mean, 0) + _SIGNIFICANT * estimate.error
