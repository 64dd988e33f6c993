"""How a cell's dipole depends on its population."""

from typing import TYPE_CHECKING

import jax.numpy as jnp
from jaxtyping import Array, Float

from ..parameters import ACTIVITY_RULES

if TYPE_CHECKING:
    from ..model import Model

Counts = Float[Array, " cells"]


def cell_activity(model: "Model", activity: Float[Array, "*cells"], population: Counts) -> Counts:
    """α_c, from the mean activity of a cell's particles."""
    rule = ACTIVITY_RULES[model.activity_rule]
    strength = activity * (population if rule.by_particle else model.density)
    if rule.modulated:
        excess = population / model.density - 1 - model.modulation_position
        strength = strength * (1 - jnp.tanh(excess / model.modulation_width)) / 2
    return strength
