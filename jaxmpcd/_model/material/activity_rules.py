"""How a cell's dipole depends on its population."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from ..model import Model

Counts = Float[Array, " cells"]


def cell_activity(model: Model, activity: Float[Array, "*cells"], population: Counts) -> Counts:
    """α_c, from the mean activity of a cell's particles."""
    carriers = population if model.activity_rule.endswith("particle") else model.density
    strength = activity * carriers
    if model.activity_rule.startswith("modulated"):
        excess = population / model.density - 1 - model.modulation_position
        strength = strength * (1 - jnp.tanh(excess / model.modulation_width)) / 2
    return strength
