"""The sizes of chains, the speed of swimmers, and the diffusion of whatever has a path."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._model.fields import Fields
from ._series import Estimate, mean_and_error

# Each diffusion constant, and the path that it is of.
DIFFUSIONS = {
    "polymer_diffusion": "polymer_centre",
    "swimmer_diffusion": "swimmer_position",
    "tracer_diffusion": "tracer_position",
}
TIMED = (*DIFFUSIONS.values(), "colloid_position", "colloid_rotation", "colloid_travel")
_LAGS_IN_A_RUN = 40


def inclusion_statistics(frame: Fields) -> dict[str, Array]:
    found = {path: getattr(frame, path) for path in TIMED} | {"clock": frame.time}
    if (chains := frame.polymer_position) is not None:
        real = ~jnp.isnan(chains[..., :1])
        chains, beads = jnp.where(real, chains, 0), real.sum(1, keepdims=True)
        arms = jnp.where(real, chains - chains.sum(1, keepdims=True) / beads, 0)
        ends = jnp.take_along_axis(chains, beads - 1, 1) - chains[:, :1]
        found["gyration_square"] = (arms**2 / beads).sum((1, 2)).mean()
        found["end_to_end_square"] = (ends**2).sum((1, 2)).mean()
    if frame.swimmer_axis is not None and frame.swimmer_velocity is not None:
        along = frame.swimmer_axis / jnp.linalg.norm(frame.swimmer_axis, axis=1, keepdims=True)
        found["swimmer_speed"] = (along * frame.swimmer_velocity).sum(1).mean()
    return {name: value for name, value in found.items() if value is not None}


def diffusion(
    path: Float[np.ndarray, "replicas time n d"], clock: Float[np.ndarray, "replicas time"]
) -> tuple[Estimate, bool]:
    """The flag says that the mean squared displacement grows too fast for diffusion."""
    if path.shape[1] < 6:
        return Estimate(None, None), False
    terms, excess = map(mean_and_error, diffusion_terms(path, clock))
    return terms, excess.mean > 2 * excess.error


def diffusion_terms(
    path: Float[Array | np.ndarray, "*replicas time n d"],
    clock: Float[Array | np.ndarray, "*replicas time"],
) -> tuple[Any, Any]:
    """From the growth of the mean squared displacement between one lag and two.

    That leaves out its offset at short times. The second series is positive if it is not linear.
    """
    frames, d = clock.shape[-1], path.shape[-1]
    lag = max(frames // _LAGS_IN_A_RUN, 1)
    legs = path[..., lag:, :, :] - path[..., :-lag, :, :]
    first, second = legs[..., :-lag, :, :], legs[..., lag:, :, :]
    one, memory = ((first**2 + second**2) / 2).sum(-1).mean(-1), (first * second).sum(-1).mean(-1)
    time = lag * (clock[..., -1:] - clock[..., :1]) / (frames - 1)
    return (one + 2 * memory) / (2 * d * time), memory - 0.25 * one
