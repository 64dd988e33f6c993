"""What the elastic stress needs to know of the fluid: λ, and the director's thermal noise."""

import functools
from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np

from ..idle import is_used
from . import mixture, phases
from .transport import Ordering, Scalar, director_diffusivity, kinematic_viscosity

if TYPE_CHECKING:
    from ..model import Model

_WAVES = 8  # along each axis, in a sum over all that the grid holds


def is_elastic(model: "Model") -> bool:
    """Whether the step needs the director's gradients."""
    return model.nematic and is_used(model.frank_constant, model.bend_ratio, model.twist_ratio)


def has_unequal_constants(model: "Model") -> bool:
    return is_used(model.bend_ratio, model.twist_ratio)


def flow_alignment(model: "Model") -> Scalar:
    """The director's λ."""
    return model.tumbling * tabulated_ordering(model).alignment_factor


def tabulated_ordering(model: "Model") -> Ordering:
    """`transport.ordering`, whose iteration a step cannot afford."""
    potential = phases.nematic_alignment(model)
    warmth = model.temperature / jnp.maximum(potential, 1e-6 * model.temperature)
    ticks, *columns = jnp.asarray(_nematic_branch(model.dimension), float)
    return Ordering(*(jnp.interp(warmth, ticks, x) for x in columns))


@functools.cache
def _nematic_branch(d: int) -> np.ndarray:
    """kT/U, and the `Ordering` there. Given the strength (d/2) U S / kT, both are explicit."""
    strength = np.geomspace(2000, 3, 128)[:, None]
    angle = (np.arange(2000) + 0.5) * np.pi / 4000
    along, across = np.cos(angle) ** 2, np.sin(angle) ** 2 / (d - 1)
    weight = np.exp(strength * (along - 1)) * np.sin(angle) ** (d - 2)
    weight /= weight.sum(1, keepdims=True)
    order, mixed = weight @ (along - across), weight @ (along * across)
    factor = (weight @ (along + across) - 4 * mixed) / order
    return np.stack([d / 2 * order / strength[:, 0], order, factor, mixed / order**2])


def noise_stress(model: "Model") -> Scalar:
    """ζ/K in the mean Ericksen stress, −ζ nn, that the director's noise gives a uniform nematic.

    That noise is not at the fluid's temperature, so this would drive flow as activity does. It is
    summed from the step's linear response to each wave, with n along x.
    """
    d, dt, p = model.dimension, model.dt, model.relaxation
    k = np.stack(np.meshgrid(*[(np.arange(_WAVES) + 0.5) * np.pi / _WAVES] * d)).reshape(d, -1)
    kept = ((2 + np.cos(k)) / 3).prod(0)  # of a wave, when it is binned on another grid
    smoothed = 6 * (1 - kept)  # k² as collisions see it
    along, *across = (2 * np.tan(k / 2) * np.cos(k / 2).prod(0)) ** 2  # and as the corners do
    sheared = ((3 * np.sin(k) / (2 + np.cos(k)) * kept**2) ** 2).sum(0)  # and the velocity gradient
    cosine_squared, rods = k[0] ** 2 / (k**2).sum(0), tabulated_ordering(model)
    alignment, sampling = flow_alignment(model), rods.director_variance / model.density
    flow_kept = 1 - kinematic_viscosity(model) * dt * smoothed

    def of_mode(coupling: Scalar, ratio: Scalar | float) -> Scalar:
        stiffness = smoothed + kept * ((model.bend_ratio - 1) * along + (ratio - 1) * sum(across))
        decay = jnp.clip(1 - director_diffusivity(model) * dt * stiffness, -0.9, 1)
        both = decay * jnp.maximum(flow_kept, 0)
        drive = coupling * sheared * (model.susceptibility * dt / 2) ** 2 * (1 + both) / (1 - both)
        drive /= model.density * mixture.mean_mass(model)
        noise = sampling * p * (2 - p) * decay**2 + drive * model.temperature
        variance = sampling + noise / (1 - decay**2 + drive * model.frank_constant * stiffness)
        return jnp.mean(variance * (model.bend_ratio * along - ratio * np.mean(across, 0)))

    splay_bend = of_mode((1 + alignment * (2 * cosine_squared - 1)) ** 2, 1.0)
    if d == 2:
        return splay_bend
    return splay_bend + of_mode((1 + alignment) ** 2 * cosine_squared, model.twist_ratio)
