"""What thermal motion adds to a simulated frame's flow, wave by wave.

In equilibrium the cells' velocities are independent, each with the variance kT/(mN). So at one
instant the noise of any wave is known exactly, however slowly that wave changes.
"""

import math

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from .._model.fields import Fields
from .._numerics.sums import sum_by_index
from ._lattice import both_neighbours, domain_of, field, population
from ._waves import Waves

# The largest wavenumbers of the bands in which a weak flow is sought, in 1/cell.
CUTOFFS = math.pi / 1.5 ** np.arange(10, 0, -1)


def is_thermal(frame: Fields) -> bool:
    return frame.thermal is not None and frame.density is not None


def cell_variance(frame: Fields) -> Float[Array, "*size"]:
    """Of each component of the velocity."""
    count = population(frame, "velocity")
    return jnp.where(count > 0, field(frame, "thermal") / jnp.maximum(count, 1e-6), 0)


def velocity_noise(frame: Fields, valid: Bool[Array, "*size"], waves: Waves) -> Float[Array, "..."]:
    """The expected power of the velocity less its mean."""
    in_the_mean = waves.powers(valid[None].astype(float))[0] / valid.sum(dtype=float) ** 2
    return len(waves.shape) * cell_variance(frame).sum() * (1 - in_the_mean)


def vorticity_noise(
    frame: Fields, valid: Bool[Array, "*size"], waves: Waves
) -> Float[Array, "..."]:
    """The expected power of the vorticity. Each cell's noise enters its neighbours' differences."""
    variance, domain, power = cell_variance(frame), domain_of(frame), jnp.zeros(())
    for axis, k in enumerate(waves.vectors):
        ahead, behind = both_neighbours(valid.astype(float), axis, domain)
        alone, shared = ((variance * x).sum() for x in (ahead + behind, ahead * behind))
        power += alone - 2 * shared * np.cos(2 * k)
    return power * (len(waves.shape) - 1) / 4


def long_wave_statistics(frame: Fields, along: Float[Array, "*size d"] | None) -> dict[str, Array]:
    """The mean |v|² of the waves up to each cutoff, less their noise; and the part of it `along`.

    Sound is left out: a weak flow is incompressible, so it would add only noise.
    """
    domain, variance = domain_of(frame), cell_variance(frame)
    waves, valid, d = Waves(domain), population(frame, "velocity") > 0, len(domain.size)
    unit = np.stack(waves.vectors) / np.maximum(waves.number, 1e-9)
    velocity = jnp.moveaxis(field(frame, "velocity") * valid[..., None], -1, 0)
    if is_mixed := frame.concentration is not None:
        # Cells differ in their mean mass, and only the mean of N |v|² is known.
        weight = (count := population(frame, "velocity")) * valid.sum() / count.sum()
        velocity, variance = velocity * jnp.sqrt(weight)[None], variance * weight
    modes = waves.transform(velocity)
    eddies = modes - unit * (unit * modes).sum(0, keepdims=True)
    band = np.searchsorted(CUTOFFS, waves.number).astype(np.int32).ravel()

    def up_to_cutoffs(power: Array) -> Float[Array, " bands"]:
        sums = sum_by_index((power * waves.weights).ravel(), band, len(CUTOFFS))
        return jnp.cumsum(sums) / valid.sum()

    keeps_momentum = all(domain.periodic) and frame.fluid is None
    in_the_mean = variance.sum()
    if keeps_momentum and not is_mixed:
        in_the_mean -= valid.sum(dtype=float) ** 2 / (valid / jnp.where(valid, variance, 1)).sum()
    noise = jnp.where(waves.number > 0, (d - 1) * variance.sum(), d * in_the_mean)
    excess = (eddies.conj() * eddies).real.sum(0) - noise
    if keeps_momentum and is_mixed:  # the mean has at most that noise, and none at equal masses
        excess = jnp.where(waves.number > 0, excess, jnp.maximum(excess, 0))
    found = {"long_wave_energy": up_to_cutoffs(excess), "long_wave_noise": up_to_cutoffs(noise)}
    if along is not None:
        way = jnp.moveaxis(along, -1, 0)
        part = waves.transform(way * (way * velocity).sum(0, keepdims=True))
        spread = jnp.einsum("...,...a,...b->ab", variance, along, along, precision="highest")
        as_sound = jnp.einsum("ab,a...,b...->...", spread, unit, unit, precision="highest")
        power = (part.conj() * eddies).real.sum(0) - (jnp.trace(spread) - as_sound)
        found["long_wave_energy_along"] = up_to_cutoffs(power)
    return found
