"""Kinetic theory of the collision rule: the continuum constants, from a model's parameters.

docs/validation/fluid.md states each formula, and compares it with measurements.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.special import gammaln

from . import mixture
from .activity_rules import cell_activity

if TYPE_CHECKING:
    from ..model import Model

Scalar = Float[Array, ""]
# Thermal waves add to every constant, in 2D as the logarithm of the longest that counts as noise.
_LONGEST_WAVE = 20  # cells
_ANGLES = (np.arange(400) + 0.5) * math.pi / 800
# The mean distance of a particle from a cell's diagonal
_LEVER = math.sqrt(2) / 6


def kinematic_viscosity(model: "Model") -> Scalar:
    """Noguchi and Gompper's (PRE 78, 016706), and the part from thermal flows."""
    n, d = model.density, model.dimension
    if model.angular_momentum:
        lost, mixed = max(1 - (d + 2) / (4 * n), _others(n) / 2), max(1 - 7 / (5 * n), 0.1) / 2
    else:
        lost = mixed = _others(n)
    bare = _streaming(model, lost) + mixed / (12 * model.dt)
    return bare + _thermal_mixing(model, 2 * bare) * {2: 1 / 2, 3: 7 / 10}[d]


def director_diffusivity(model: "Model") -> Scalar:
    """Redrawn rods share their cell's direction, and the others carry their own as they diffuse."""
    n, d, p = model.density, model.dimension, model.relaxation
    lost = _others(n) - model.angular_momentum * (d - 1) / (2 * n) * _others(n) ** 2
    # A rod's flight is correlated with the last one only if it kept both direction and velocity.
    forgotten = 1 - (1 - lost) * (1 - p * _others(n))
    bare = p * _others(n) / (12 * model.dt) + _streaming(model, forgotten)
    return bare + _thermal_mixing(model, bare + kinematic_viscosity(model))


def _others(n: float) -> float:
    """The mean share of a particle's cell that others make up, for Poisson counts."""
    return (n - 1 + math.exp(-n)) / n


def _streaming(model: "Model", lost: Scalar | float) -> Scalar:
    """The diffusivity from free flight, if each collision erases this share of a correlation."""
    return model.temperature / mixture.mean_mass(model) * model.dt * (1 / lost - 0.5)


def _thermal_mixing(model: "Model", diffusivities: Scalar) -> Scalar:
    """The mode-coupling part of a diffusivity: the integral of the long-time tail."""
    transverse = (1 - 1 / model.dimension) * _sum_over_waves(model, 2)
    inertia = model.density * mixture.mean_mass(model)
    return transverse * model.temperature / (inertia * diffusivities)


def _sum_over_waves(model: "Model", shortest: float) -> float:
    """The integral of 1/k² over the wavevectors, divided by (2π)^d."""
    if model.dimension == 2:
        return math.log(_LONGEST_WAVE / shortest) / (2 * math.pi)
    return (1 / shortest - 1 / _LONGEST_WAVE) / math.pi


class Ordering(NamedTuple):
    """Of the self-consistent Maier-Saupe distribution."""

    order: Scalar
    alignment_factor: Scalar  # the director's λ over a rod's
    director_variance: Scalar  # of a cell's angle in one plane, times its population


def ordering(model: "Model") -> Ordering:
    d = model.dimension
    potential = mixture.mean_over_species(model, "alignment") / model.temperature
    along = np.cos(_ANGLES) ** 2
    across = (1 - along) / (d - 1)

    def mean(values: np.ndarray, order: Scalar) -> Scalar:
        exponent = d / 2 * potential * order * along + (d - 2) * np.log(np.sin(_ANGLES))
        return (jax.nn.softmax(exponent) * values).sum()

    order = jax.lax.fori_loop(0, 60, lambda _, s: mean(along - across, s), jnp.ones_like(potential))
    mixed = mean(along * across, order)
    safe = jnp.maximum(order, 1e-3)
    return Ordering(order, (mean(along + across, order) - 4 * mixed) / safe, mixed / safe**2)


def director_scatter(model: "Model") -> Scalar:
    """The variance of a cell's angle: from its few rods, and from the waves that noise excites."""
    diffusivity, p = director_diffusivity(model), model.relaxation
    in_a_cell = ordering(model).director_variance / model.density
    from_draws = in_a_cell * p * (2 - p) / (2 * model.dt * diffusivity)
    coupling = model.susceptibility**2 * (1 + model.tumbling**2 / 2) / 4
    inertia = model.density * mixture.mean_mass(model) * (kinematic_viscosity(model) + diffusivity)
    from_flow = coupling * model.temperature / (inertia * diffusivity)
    # The stencil of the velocity gradient misses waves under about five cells.
    draws, flows = (_sum_over_waves(model, shortest) for shortest in (2, 5))
    return in_a_cell + from_draws * draws + from_flow * flows


def active_stress(model: "Model") -> Scalar:
    """The virial of the kicks, summed over the Poisson counts of a cell."""
    n, d = model.density, model.dimension
    count = np.arange(2.0, n + 10 * math.sqrt(n) + 10)
    chance = np.exp(count * math.log(n) - n - gammaln(count + 1))
    # Taking out the net force, and any net torque, costs the kicks of this many particles.
    pushing = count - ({2: 1.25, 3: 1.7}[d] if model.angular_momentum else 0.55)
    activity = mixture.mean_over_species(model, "activity")
    virial = cell_activity(model, activity, jnp.asarray(count, float)) * (chance * pushing)
    # Each cell pushes along its own director, which scatters about the mean one.
    scatter = jnp.exp(-d * director_scatter(model))
    return _LEVER * virial.sum() * scatter
