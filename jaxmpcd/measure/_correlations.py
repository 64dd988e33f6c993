"""Radial correlations, the lengths fitted to them, and spectra, all by FFT."""

import math
from collections.abc import Sequence
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from .._errors import InputError
from .._model.checks import as_choice
from .._model.fields import Fields
from .._numerics.vector import total
from .._step.cells import q_tensor
from ._bulk import components, curl
from ._lattice import Curve, domain_of, field, fluctuations, population, whole_cells
from ._thermal_noise import is_thermal, velocity_noise, vorticity_noise
from ._waves import Shells, Waves

CORRELATED = ("director", "alignment", "velocity", "vorticity", "density")
_SOURCES = {"energy": "velocity", "enstrophy": "vorticity"}
# c_k of the series |cos Δ| = 2/π + Σ c_k cos 2kΔ. The terms left out add up to 0.004 at Δ = 0.
_HARMONICS = {k: 4 / math.pi * (-1) ** (k + 1) / (4 * k * k - 1) for k in range(1, 7)}


def correlation(
    frame: Fields, name: Literal["director", "alignment", "velocity", "vorticity", "density"]
) -> Curve:
    """The correlation ⟨δf(0)·δf(R)⟩ of a field, less its mean, against distance.

    It is averaged over shells one cell wide, and does not wrap round an axis that has walls. The
    thermal spike at R = 0 is left out. In a simulation's vorticity that noise reaches R = 2, and is
    subtracted. Average `y` over frames before you normalise it.

    Args:
        frame: One frame.
        name: "velocity", "vorticity", "density", "director" or "alignment". "director" correlates Q
            of the unit director, and tends to 0. "alignment" is ⟨|n(0)·n(R)|⟩ as it stands, in 2D
            only, and tends to 2/π.

    Returns:
        The correlation in shells, from one cell to half the box.

    Examples:
        >>> distance, value = measure.correlation(frame, "director")
        >>> bool(value[0] > value[3])
        True
    """
    distance, values = correlations(frame, [as_choice("name", name, CORRELATED)])
    return Curve(distance, values[0])


def correlations(
    frame: Fields, names: Sequence[str]
) -> tuple[Float[Array, " shells"], Float[Array, "names shells"]]:
    """Of several fields. Together they compile to much less than one by one."""
    domain = domain_of(frame)
    waves, d = Waves(domain), len(domain.size)
    values, valid = zip(*(_values(frame, name) for name in names))
    pairs = waves.powers(jnp.stack(valid).astype(float))
    powers = [_power(*own, waves) for own in zip(names, values, valid, pairs)]
    if "vorticity" in names and is_thermal(frame):  # whose noise reaches R = 2
        i = names.index("vorticity")
        powers[i] -= vorticity_noise(frame, valid[i], waves)
    shape = waves.shape
    lagged = jnp.fft.irfftn(jnp.stack([*powers, *pairs]), shape, range(1, d + 1))
    lags = np.meshgrid(*(np.minimum(np.arange(n), n - np.arange(n)) for n in shape), indexing="ij")
    shells = Shells(np.sqrt(sum(lag**2 for lag in lags)), 1.0, min(domain.size) // 2)
    products, pairs = jnp.split(jax.vmap(shells.sum)(lagged), 2)
    return shells.radii, jnp.where(pairs > 0.5, products / jnp.maximum(pairs, 0.5), 0)


def _power(name: str, values: Array, valid: Array, pairs: Array, waves: Waves) -> Array:
    """The transform of a field's summed products at each lag. `pairs` is that of their count."""
    if name != "alignment":
        return _power_of_fluctuations(values, valid, waves)
    weights = jnp.array([c for _ in ("cos", "sin") for c in _HARMONICS.values()])
    harmonics = waves.powers(jnp.where(valid[None], values, 0))
    return 2 / math.pi * pairs + jnp.tensordot(weights, harmonics, 1, precision="highest")


def _power_of_fluctuations(values: Array, valid: Array, waves: Waves) -> Array:
    return total(waves.powers(jnp.where(valid[None], fluctuations(values, valid), 0)))


def correlation_length(curve: Curve, limit: float = 0.0) -> Float[Array, ""]:
    """The decay length of a correlation, by an exponential fitted until it has fallen by e.

    It is the ℓ of exp(−(R − R₁)/ℓ), fitted to C(R) / C(R₁), where R₁ is the first shell.

    Args:
        curve: From `correlation`, or the mean of several.
        limit: The value to which it decays.

    Returns:
        ℓ, in cells. It is NaN if the curve does not start above its limit, or never falls that far.

    Examples:
        >>> x = np.arange(1.0, 20)
        >>> round(float(measure.correlation_length(measure.Curve(x, np.exp(-x / 4)))), 2)
        4.0
    """
    excess = jnp.asarray(curve.y) - limit
    if len(excess) < 2:
        return jnp.array(jnp.nan)
    c, x = excess / excess[0], curve.x - curve.x[0]
    above = jnp.cumprod(c > 1 / math.e)
    # The first point below 1/e counts in part, which makes ℓ continuous in the curve.
    crossing = above[:-1] > above[1:]
    part = (c[:-1] - 1 / math.e) / jnp.where(crossing, c[:-1] - c[1:], 1)
    weight = jnp.where(crossing, part, above[1:]) * x[1:]
    length = -(weight * x[1:]).sum() / (weight * jnp.log(jnp.maximum(c[1:], 0.05))).sum()
    return jnp.where((excess[0] > 0) & crossing.any(), length, jnp.nan)


def spectrum(
    frame: Fields, name: Literal["energy", "enstrophy"], *, per_mode: bool = False
) -> Curve:
    """The spectrum of the flow's energy or enstrophy, less that of the mean, thermal part included.

    It is summed over shells of width 2π over the box's longest side, so that ∫ E dk is the mean.
    The vorticity is by central differences. For a simulation, the `means` of `summarise` also have
    the spectra at rest, `energy_noise` and `enstrophy_noise`, and what is left above them.

    Args:
        frame: One frame with a velocity.
        name: "energy" for ½|v|², or "enstrophy" for ½|ω|².
        per_mode: Average over each shell instead, as the paper's Hankel transform does. In 2D that
            has one factor of k less.

    Returns:
        The wavenumbers, up to π per cell, and the spectrum there.

    Examples:
        >>> k, energy = measure.spectrum(frame, "energy")
    """
    values, valid = _values(frame, _SOURCES[as_choice("name", name, list(_SOURCES))])
    waves = Waves(domain_of(frame))
    return _in_shells(_power_of_fluctuations(values, valid, waves), valid, waves, per_mode)


def spectrum_statistics(frame: Fields) -> dict[str, Array]:
    """Each `spectrum`, and of a simulation what it would be on average at rest."""
    waves, found = Waves(domain_of(frame)), {}
    for name, noise in ("energy", velocity_noise), ("enstrophy", vorticity_noise):
        values, valid = _values(frame, _SOURCES[name])
        power = _power_of_fluctuations(values, valid, waves)
        found["wavenumber"], found[f"{name}_spectrum"] = _in_shells(power, valid, waves)
        if name == "enstrophy":
            found["enstrophy_per_mode"] = _in_shells(power, valid, waves, per_mode=True).y
        if is_thermal(frame):
            found[f"{name}_noise"] = _in_shells(noise(frame, valid, waves), valid, waves).y
    return found


def _in_shells(power: Array, valid: Array, waves: Waves, per_mode: bool = False) -> Curve:
    shells = waves.shells()
    modes = shells.sum_known(waves.weights) * math.prod(waves.size)
    sums = shells.sum(power * waves.weights) / (2.0 * valid.sum())
    return Curve(shells.radii, sums / (modes if per_mode else shells.width))


def _values(frame: Fields, name: str) -> tuple[Float[Array, "parts *size"], Bool[Array, "*size"]]:
    """The components to correlate, and the cells in which they are known."""
    if name == "density":
        return field(frame, "density")[None], whole_cells(frame)
    if name == "vorticity":
        spin, valid = curl(frame)
        return spin.stack(), valid
    occupied = population(frame, "velocity" if name == "velocity" else "director") > 0
    if name == "velocity":
        return components(frame, "velocity").stack(), occupied
    director = components(frame, "director")
    d = len(director)
    if name == "director":
        q = jnp.concatenate([row.stack() for row in q_tensor(director)])
        return q * math.sqrt((d - 1) / d), occupied
    if d != 2:
        raise InputError('The "alignment" correlation is for 2D. In 3D, use "director".')
    angles = jnp.array([2.0 * k for k in _HARMONICS])[:, None, None] * jnp.arctan2(*director)[None]
    return jnp.concatenate([jnp.cos(angles), jnp.sin(angles)]), occupied
