"""What a frame shows of colloids, polymers, swimmers and tracers."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..._model.inclusions.groups import lengths, swimmer_masses
from ..._model.model import Model
from ..._model.state import Beads, State
from ..._numerics.long_runs import accumulate
from ..._numerics.turns import x_axis
from .outlines import trace_outlines

# The fields that grow without bound, by what takes that path.
PATHS = {
    "colloid": "colloid_position",
    "polymer": "polymer_centre",
    "swimmer": "swimmer_position",
    "tracer": "tracer_position",
}


def inclusion_fields(model: Model, state: State) -> tuple[dict[str, Any], dict[str, Array]]:
    """The fields by name, and what rounding has left out of those that are paths."""
    size, found, remainders = jnp.array(model.size, float), {}, {}

    def add_path(name: str, point: Float[Array, "n d"], laps: Array) -> None:
        # A state may come from a box that was periodic where this one has walls.
        whole = laps.T.astype(float) * (size * np.array(model.geometry.domain.periodic))[None]
        found[name], remainders[name] = accumulate(whole, jnp.zeros_like(point), point)

    if (placed := model.geometry.place(state.colloids)) is not None:
        for name in "position", "rotation", "travel":
            found[f"colloid_{name}"] = getattr(placed.bodies, name).T
            remainders[f"colloid_{name}"] = getattr(placed.bodies, f"{name}_remainder").T
        found["colloid_axis"] = x_axis(placed.turn).stack(1)
        found["colloid_outline"], found["colloid_face"] = trace_outlines(model.geometry, placed)
    if state.polymers is not None:
        chains, real, first = _in_one_piece(state.polymers, lengths(model.polymers), size)
        found["polymer_position"] = jnp.where(real, chains, jnp.nan)
        add_path("polymer_centre", chains.mean(1, where=real), state.polymers.laps[:, first])
    if state.swimmers is not None:
        pairs, _, first = _in_one_piece(state.swimmers, lengths(model.swimmers), size)
        mass = swimmer_masses(model.swimmers).reshape(-1, 2, 1)
        share, velocity = mass / mass.sum(1, keepdims=True), state.swimmers.velocity.T
        add_path("swimmer_position", (pairs * share).sum(1), state.swimmers.laps[:, first])
        found["swimmer_axis"] = pairs[:, 1] - pairs[:, 0]
        found["swimmer_velocity"] = (velocity.reshape(pairs.shape) * share).sum(1)
    if state.tracers is not None:
        add_path("tracer_position", state.tracers.position.T, state.tracers.laps)
        found["tracer_velocity"] = state.tracers.velocity.T
    if found:
        found["time"] = state.step.astype(float) * model.dt
    return found, remainders


def _in_one_piece(
    beads: Beads, lengths: np.ndarray, size: Float[Array, " d"]
) -> tuple[Float[Array, "chains longest d"], np.ndarray, np.ndarray]:
    """The chains, which of their beads are real, and the index of each first bead."""
    first, along = np.cumsum(lengths) - lengths, np.arange(lengths.max())[None]
    real = along < lengths[:, None]
    index = first[:, None] + along * real
    laps = beads.laps.T[index] - beads.laps.T[first[:, None]]
    return beads.position.T[index] + laps.astype(float) * size[None, None], real[..., None], first
