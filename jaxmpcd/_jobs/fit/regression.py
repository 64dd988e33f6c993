"""A local linear model of the misses, from the members of the rounds that ran nearby."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy import stats

WIDEST_SPREAD = 0.2


class History(NamedTuple):
    """Every round so far, in the fit's coordinates."""

    centres: Float[np.ndarray, "rounds varied"]
    spreads: Float[np.ndarray, "rounds varied"]
    points: Float[np.ndarray, "rounds members varied"]
    values: Float[np.ndarray, "rounds members targets"]

    @property
    def scouted(self) -> Bool[np.ndarray, " rounds"]:
        """The rounds that looked far around, and not for a slope."""
        return self.spreads.max(1) > 1.01 * WIDEST_SPREAD

    @property
    def in_middle(self) -> Bool[np.ndarray, "rounds members"]:
        return (self.points == self.centres[:, None]).all(2)

    @property
    def values_at_centres(self) -> Float[np.ndarray, "rounds targets"]:
        """The mean of the members there, if some measure the curvature, and else that of all."""
        counted = self.in_middle if self.centres.shape[1] > 1 else 0 * self.in_middle
        weights = np.where(counted.any(1, keepdims=True), counted, 1)[..., None]
        return (self.values * weights).sum(1) / weights.sum(1)


class Local(NamedTuple):
    """The linear model about the last round's centre, and its Gauss-Newton solution."""

    rounds: int
    miss: Float[np.ndarray, " targets"]
    miss_noise: Float[np.ndarray, " targets"]
    round_noise: Float[np.ndarray, " targets"]  # of the mean of one round
    slopes: Float[np.ndarray, "targets varied"]
    resolved: bool  # whether every combination of varied has an effect above the noise
    gradient: Float[np.ndarray, " varied"]  # of half the squared miss, over its curvature
    gradient_noise: Float[np.ndarray, " varied"]
    covariance: Float[np.ndarray, "varied varied"]  # of the solution, with the targets' own errors
    spread: Float[np.ndarray, " varied"]  # for the next round

    @property
    def error(self) -> Float[np.ndarray, " varied"]:
        return np.sqrt(np.diag(self.covariance))


def local_model(
    history: History,
    misses: Float[np.ndarray, "rounds members targets"],
    target_errors: Float[np.ndarray, " targets"],
    known_to_resolve: bool,
) -> Local:
    centre, spread = history.centres[-1], history.spreads[-1]
    near = (np.abs(history.centres - centre) <= spread).all(1)
    near &= (history.spreads <= 2 * spread).all(1)
    offsets, y = np.concatenate(history.points[near] - centre), np.concatenate(misses[near])
    count, varied = offsets.shape
    design, moved = np.column_stack([np.ones(count), offsets]), count
    if varied > 1 and not known_to_resolve and history.in_middle[near].any():
        reach = ((history.points - history.centres[:, None])[near] ** 2).sum(2).ravel()
        design, moved = np.column_stack([design, reach]), np.count_nonzero(reach)
    freedom = count - design.shape[1]
    inverse = np.linalg.pinv(design.T @ design)
    coefficients = inverse @ design.T @ y
    miss, slopes = coefficients[0], coefficients[1 : 1 + varied].T
    residuals = y - design @ coefficients
    scatter = residuals.T @ residuals / freedom + 1e-12 * np.eye(len(miss))
    noise = np.sqrt(np.diag(scatter))

    # In units of a member's noise and of the spread, each slope is known to 1 / √moved.
    _, effects, directions = np.linalg.svd(slopes * spread / noise[:, None], full_matrices=False)
    # The noise is itself an estimate, and the search asks again after every round.
    sigmas = stats.t.isf(stats.norm.sf(2.5 + np.sqrt(len(miss) - varied + 1)), freedom)
    clear = (effects > min(sigmas, 6) / np.sqrt(max(moved, 1))) | known_to_resolve
    basis = (directions[clear] * spread).T
    weights = 1 / np.sqrt(inverse[0, 0] * noise**2 + target_errors**2)
    solver = basis @ np.linalg.pinv(weights[:, None] * slopes @ basis) * weights
    gradient = solver @ miss

    at_solution = np.zeros(design.shape[1])
    at_solution[: 1 + varied] = 1, *-np.clip(gradient, -spread, spread)
    sampling = solver @ scatter @ solver.T * (at_solution @ inverse @ at_solution)
    # Targets that disagree among themselves widen the error.
    tension = np.sum((weights * (miss - slopes @ gradient)) ** 2) / max(len(miss) - varied, 1)
    covariance = (sampling + (solver * target_errors**2) @ solver.T) * max(tension, 1)

    # A spread only as wide as the noise requires keeps the bias from curvature below that noise.
    wanted = 3 / np.maximum(np.linalg.norm(slopes / noise[:, None], axis=0), 1e-9)
    wanted = np.clip(np.maximum(wanted, np.abs(gradient) / 2), 0.01, WIDEST_SPREAD)
    wanted = wanted if clear.all() else np.minimum(2 * spread, WIDEST_SPREAD)
    return Local(
        rounds=int(near.sum()),
        miss=miss,
        miss_noise=noise * np.sqrt(inverse[0, 0]),
        round_noise=noise * np.sqrt(near.sum() / count),
        slopes=slopes,
        resolved=bool(clear.all()),
        gradient=gradient,
        gradient_noise=np.sqrt(np.diag(sampling)),
        covariance=covariance,
        spread=np.where(np.abs(np.log(wanted / spread)) > 0.5, wanted, spread),
    )
