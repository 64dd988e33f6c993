"""The force and the torque on each colloid, wall and solid, averaged between frames."""

from typing import TYPE_CHECKING

import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from ..._errors import InputError
from ..._numerics.long_runs import accumulate
from ..._numerics.vector import axial_size
from ..fields import PARTS
from .averaging import Intervals

if TYPE_CHECKING:
    from ..model import Model


class Forces(Intervals):
    """Gives each frame the mean force and torque on every colloid, wall and solid.

    They count all that the fluid and its beads do, through pressure, viscosity, activity and
    elasticity, and leave out body forces and the colloids' contacts. Add this to the model's
    couplings, with the steps between your frames. It has no effect on the fluid.

    Args:
        steps: The length of the interval over which they are averaged.
        offset: As for `TimeAverage`.

    Examples:
        >>> plates = jaxmpcd.Model(12, walls=["y"], couplings=[jaxmpcd.Forces(50)])
        >>> pressed, _ = jaxmpcd.simulate(plates, jaxmpcd.init(plates, key), 50)
        >>> jaxmpcd.fields(plates, pressed).wall_force.shape
        (2, 2)
    """

    def init(self, model: "Model", key: PRNGKeyArray) -> dict[str, Array]:
        del key
        if not model.geometry.parts:
            raise InputError("Forces are those on walls, solids and colloids. This box has none.")
        nothing = jnp.zeros((model.geometry.tallied, model.dimension + axial_size(model.dimension)))
        return {"steps": jnp.zeros((), jnp.int32), "impulses": nothing, "rounding": nothing}

    def _add(self, sums: dict, impulses: Array, step: Int[Array, ""]) -> dict[str, Array]:
        is_first = ((step - self.offset) % self.steps == 0) | (step == 0)
        kept = {name: jnp.where(is_first, 0, value) for name, value in sums.items()}
        total, rounding = accumulate(kept["impulses"], kept["rounding"], impulses)
        return {"steps": kept["steps"] + 1, "impulses": total, "rounding": rounding}


def records_forces(model: "Model") -> bool:
    return any(isinstance(coupling, Forces) for coupling in model.couplings)


def record_impulses(
    model: "Model", memories: tuple, impulses: Float[Array, "parts channels"], step: Int[Array, ""]
) -> tuple:
    """The couplings' memories, with what the surfaces took in this step."""
    return tuple(
        coupling._add(memory, impulses, step) if isinstance(coupling, Forces) else memory
        for coupling, memory in zip(model.couplings, memories)
    )


def mean_forces(model: "Model", memories: tuple) -> dict:
    """The entries of `Fields`, which are zero before the first step."""
    found: dict[str, Array] = {}
    d, counts = model.dimension, (len(model.colloids), 2 * len(model.walls), len(model.solids))
    for coupling, sums in zip(model.couplings, memories):
        if isinstance(coupling, Forces):
            rest = sums["impulses"] / (jnp.maximum(sums["steps"], 1).astype(float) * model.dt)
            for kind, count in (pair for pair in zip(PARTS, counts) if pair[1]):
                own, rest = rest[:count], rest[count:]
                found |= {f"{kind}_force": own[:, :d], f"{kind}_torque": own[:, d:]}
    return found
