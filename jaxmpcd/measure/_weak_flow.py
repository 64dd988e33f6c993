"""Telling a weak flow from thermal noise, in a series of statistics.

A flow lies in the long waves, and most of the noise in the short ones. So the flow's energy is
summed only over the bands of waves in which it shows.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import ArrayLike, Float
from scipy.special import j0

from ._series import mean_and_error
from ._thermal_noise import CUTOFFS

Stacked = dict[str, np.ndarray]  # by replica and frame
_SIGNIFICANT = 4  # standard errors
_NEGLIGIBLE = 0.02  # noise over signal, below which all waves are counted
_SPECTRA = "energy", "enstrophy"


class WeakFlow(NamedTuple):
    is_found: bool  # whether any flow stands out from the noise
    series: Stacked  # more precise ones, to stand for those of their names
    least_error: float  # of the flow's mean |v|², from noise that changes too slowly to be seen


def separate_flow(stacked: Stacked) -> WeakFlow | None:
    """None if the noise is not known."""
    if "long_wave_energy" not in stacked or not np.isfinite(stacked["long_wave_energy"]).all():
        return None
    # The last band has all waves.
    whole = stacked["flow_energy"] - stacked["thermal_energy"]
    energy = np.concatenate([stacked["long_wave_energy"], whole[..., None]], -1)
    noise = np.append(stacked["long_wave_noise"].mean((0, 1)), stacked["thermal_energy"].mean())
    quantum = noise[-1] / (stacked["dimension"] * stacked["cells"]).mean()
    at_rest, in_flow = _variances(energy, noise, quantum)
    means = energy.mean((0, 1))
    is_found = bool((_significance(means, noise, at_rest) > _SIGNIFICANT).any())
    band = _choose_band(means, at_rest)
    if band == len(CUTOFFS) or at_rest[-1] ** 0.5 < _NEGLIGIBLE * means[-1]:
        return WeakFlow(is_found, {}, 0.0)
    series = {"thermal_energy": stacked["flow_energy"] - energy[..., band]}
    if "long_wave_energy_along" in stacked and np.isfinite(stacked["energy_along"]).all():
        series["energy_along"] = stacked["long_wave_energy_along"][..., band]
        series["energy_above_noise"] = energy[..., band]
    if is_found and stacked["distance"].size:
        shape = stacked["distance"][0, 0], CUTOFFS[band], round(stacked["dimension"].mean())
        series["vorticity_correlation"] = stacked["vorticity_correlation"] @ _low_pass(*shape).T
    return WeakFlow(is_found, series, float(in_flow[band] ** 0.5))


def flow_speeds(series: dict[str, ArrayLike]) -> Float[np.ndarray, " replicas"]:
    """Of each, over the same bands as a summary of them all. A flow below the noise is none."""
    stacked = {name: np.asarray(values, float) for name, values in series.items()}
    stacked |= weak.series if (weak := separate_flow(stacked)) else {}
    return np.sqrt((stacked["flow_energy"] - stacked["thermal_energy"]).mean(1).clip(0))


def _variances(
    energy: Float[np.ndarray, "replicas frames bands"],
    noise: Float[np.ndarray, " bands"],
    quantum: float,
) -> tuple[Float[np.ndarray, " bands"], Float[np.ndarray, " bands"]]:
    """That thermal noise gives the mean energy up to each cutoff: at rest, and with this flow.

    `quantum` is the thermal energy of one degree of freedom. A long wave may keep its own for the
    whole run, which then shows no scatter. How little it changes between frames tells of that.
    """
    own, own_noise = np.diff(energy, axis=-1, prepend=0), np.diff(noise, prepend=0)
    at_rest = 2 * quantum * np.maximum(own_noise, 0)
    in_flow = at_rest + 4 * quantum * np.maximum(own.mean((0, 1)), 0)
    replicas, frames, _ = energy.shape
    change = (np.diff(own, axis=1) ** 2).sum((0, 1)) / (2 * replicas * max(frames - 1, 1))
    memory = np.clip(1 - change / np.maximum(in_flow, 1e-300), 0, 1)
    lags = np.arange(1, frames)[:, None]
    share = (1 + 2 * ((1 - lags / frames) * memory**lags).sum(0)) / (replicas * frames)
    return np.cumsum(at_rest * share), np.cumsum(in_flow * share)


def _significance(excess: np.ndarray, noise: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """In standard errors. An energy of few waves is skewed, and its cube root nearly Gaussian."""
    with np.errstate(invalid="ignore", divide="ignore"):
        spread = variance / (3 * noise) ** 2
        return np.nan_to_num((np.cbrt(1 + excess / noise) - 1 + spread) / spread**0.5, posinf=0)


def _choose_band(means: np.ndarray, variances: np.ndarray) -> int:
    """One more than the first to which no wider band adds anything, and so with the flow's tail."""

    def is_enough(band: int) -> bool:
        added, error = means[band:] - means[band], np.sqrt(variances[band:] - variances[band])
        return bool((added <= 3 * error).all())

    return min(next(filter(is_enough, range(len(means)))) + 1, len(means) - 1)


def _low_pass(distance: np.ndarray, cutoff: float, d: int) -> Float[np.ndarray, "shells shells"]:
    """Takes a correlation to the nearest one that waves up to the cutoff can make."""
    k, weight = np.linspace(0, cutoff, 4 * len(distance)), distance ** ((d - 1) / 2)
    phase = np.outer(distance, k)
    waves = (j0(phase) if d == 2 else np.sinc(phase / np.pi)) * k ** ((d - 1) / 2)
    basis, strength, _ = np.linalg.svd(weight[:, None] * waves, full_matrices=False)
    basis = basis[:, strength > 0.1 * strength[0]]
    return basis @ basis.T * weight / weight[:, None]


def flow_spectra(stacked: Stacked) -> dict[str, np.ndarray]:
    """The mean spectra less their thermal noise, and their errors."""
    found: dict[str, np.ndarray] = {}
    for name in (name for name in _SPECTRA if f"{name}_noise" in stacked):
        excess = stacked[f"{name}_spectrum"] - stacked[f"{name}_noise"]
        pairs = [mean_and_error(shell) for shell in np.moveaxis(excess, -1, 0)]
        mean, error = np.array(pairs, float).reshape(-1, 2).T
        found |= {f"flow_{name}_spectrum": mean, f"flow_{name}_spectrum_error": error}
    return found
