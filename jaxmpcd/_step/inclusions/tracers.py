"""Following chosen particles, wherever sorting and the devices have put them."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int

from ..._model.model import Model
from ..._model.state import State, Tracers
from ..._numerics.grid import Grid
from ..._numerics.particles import take_particles
from ..._numerics.skipping import any_member


def follow_tracers(model: Model, grid: Grid, state: State) -> Tracers | None:
    """Find the tracers among the particles, and count their crossings of periodic faces."""
    if (tracers := state.tracers) is None:
        return None
    wanted, count = np.asarray(model.traced, np.int32), state.identity.size
    first = 0 if grid.axis_name is None else jax.lax.axis_index(grid.axis_name) * count

    def look(place: Int[Array, " n"]) -> tuple[Int[Array, " n"], Bool[Array, " n"]]:
        own = jnp.clip(place - first, 0, count - 1)
        return own, (own == place - first) & (state.identity[own] == wanted)

    def search() -> Int[Array, " n"]:
        order = jnp.asarray(np.argsort(wanted), jnp.int32)
        which = order[jnp.searchsorted(np.sort(wanted), state.identity).clip(0, len(wanted) - 1)]
        which = jnp.where(jnp.asarray(wanted)[which] == state.identity, which, len(wanted))
        places = first + jnp.arange(count, dtype=jnp.int32)
        return grid.sum_over_devices(
            jnp.zeros_like(tracers.place).at[which].set(places, mode="drop")
        )

    lost = grid.sum_over_devices(look(tracers.place)[1].sum()) < len(wanted)
    place = jax.lax.cond(any_member(lost), search, lambda: tracers.place)
    own, here = look(place)
    found = take_particles((state.position, state.velocity), own)
    position, velocity = grid.sum_over_devices([jnp.where(here[None], x, 0) for x in found])
    jump = (tracers.position - position) / jnp.array(model.size, float)[:, None]
    laps = jnp.rint(jump).astype(jnp.int32) * jnp.array(model.geometry.domain.periodic)[:, None]
    return Tracers(position, velocity, tracers.laps + laps, place)
