"""Means of correlated time series, with their errors."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike, Float

from ._lattice import Curve


class Estimate(NamedTuple):
    """A value and its standard error. In a summary, either is None where it is undefined.

    Attributes:
        mean: The value.
        error: One standard error, in the same unit.

    Examples:
        >>> mean, error = measure.Estimate(12.0, 0.3)
    """

    mean: Any
    error: Any


def with_error(mean: float | None, error: float | None) -> str:
    if mean is None or not math.isfinite(mean):
        return "undefined"
    if not error or not math.isfinite(error):
        return f"{mean:.4g}"
    digits = min(max(1 - math.floor(math.log10(error)), 0), 8)
    return f"{mean:.{digits}f} ± {error:.{digits}f}"


def independent_mean(values: Float[ArrayLike, " runs"]) -> Estimate:
    """Of runs that share nothing."""
    values = np.asarray(values, float)
    return Estimate(float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values))))


def _lagged_products(series: Float[np.ndarray, "... time"]) -> Float[np.ndarray, "... time"]:
    length = series.shape[-1]
    return np.fft.irfft(np.abs(np.fft.rfft(series, 2 * length)) ** 2)[..., :length]


def mean_and_error(series: Float[ArrayLike, "*replicas time"]) -> Estimate:
    """The mean of a correlated time series, with an error from its integrated autocorrelation time.

    The autocovariance is summed while its pairs of lags stay positive (Geyer's rule).

    Args:
        series: One series, or a row for each replica. Replicas are compared with their common mean,
            so any difference between them raises the error.

    Returns:
        The mean and its standard error, which is None for fewer than four values.

    Examples:
        >>> mean, error = measure.mean_and_error(jax.vmap(measure.rms_speed)(frames))
    """
    values = np.atleast_2d(np.asarray(series, float))
    if values.size < 4:
        return Estimate(float(values.mean()), None)
    if not np.ptp(values):
        return Estimate(float(values[0, 0]), 0.0)
    covariance = _lagged_products(values - values.mean()).sum(0) / values.size
    pairs = np.append(covariance, np.zeros(len(covariance) % 2)).reshape(-1, 2).sum(1)
    kept = int(np.cumprod(pairs > 0).sum())
    summed = max(2 * pairs[:kept].sum() - covariance[0], covariance[0])
    # Taking out the mean has lowered each lag by the variance of that mean.
    lags = min(max(4 * kept - 1, 1), values.shape[1], values.size // 2)
    return Estimate(float(values.mean()), float(np.sqrt(summed / (values.size - lags))))


def drifts(series: Float[np.ndarray, "replicas time"]) -> bool:
    """Whether the first quarter differs from the second half by more than the noise allows."""
    length = series.shape[1]
    if length < 16:
        return False
    late, lag = series[:, length // 2 :], np.arange(length - length // 2)
    # A trend that goes on would pass for noise, so it is taken out first.
    level = late - np.polyfit(lag, late.mean(0), 1)[0] * (lag - lag.mean())
    error = mean_and_error(level).error * np.sqrt(3)
    return bool(abs(series[:, : length // 4].mean() - late.mean()) > 6 * error + 1e-12)


def mean_squared_displacement(
    position: Float[ArrayLike, "time colloids d"], interval: float
) -> Curve:
    """⟨|r(t + lag) − r(t)|²⟩, over all bodies and starting times.

    Args:
        position: Paths that are not wrapped, such as a stack of frames' `colloid_position`.
        interval: The time between them.

    Returns:
        The lags, up to half the series, and the mean square at each, in cells².

    Examples:
        >>> path = np.arange(10.0).reshape(10, 1, 1) * [[[3, 4]]]
        >>> float(measure.mean_squared_displacement(path, interval=0.5).y[0])
        25.0
    """
    path = np.asarray(position, float)
    lags = np.unique(np.geomspace(1, max(len(path) // 2, 1), 60).round().astype(int))
    lags = lags[lags < len(path)]
    squares = [((path[lag:] - path[:-lag]) ** 2).sum(-1).mean() for lag in lags]
    return Curve(jnp.asarray(lags * interval), jnp.asarray(squares))


def power_law(x: ArrayLike, y: ArrayLike, error: ArrayLike) -> tuple[Estimate, float]:
    """Fit y = prefactor × x^exponent, by weighted least squares on a log scale.

    If the points scatter about the line by more than their errors, the error grows to match.

    Args:
        x: Positive values, such as activities.
        y: The positive measurement at each.
        error: Its standard error.

    Returns:
        The exponent with its error, and the prefactor.

    Examples:
        >>> exponent, prefactor = measure.power_law([1, 4, 16], [6, 3, 1.5], [0.1, 0.1, 0.1])
        >>> round(exponent.mean, 2), round(prefactor, 2)
        (-0.5, 6.0)
    """
    x, y, error = (np.asarray(values, float) for values in (x, y, error))
    error = np.maximum(error, 1e-6 * y)
    line, covariance = np.polyfit(np.log(x), np.log(y), 1, w=y / error, cov="unscaled")
    misses = (np.log(y) - np.polyval(line, np.log(x))) * y / error
    widening = max(np.sum(misses**2) / max(len(x) - 2, 1), 1)
    exponent = Estimate(float(line[0]), float(np.sqrt(covariance[0, 0] * widening)))
    return exponent, float(np.exp(line[1]))
