"""Distributions of velocity and density, and number fluctuations."""

from typing import Literal

import jax.numpy as jnp
from jaxtyping import Array, Float

from .._model.checks import as_choice
from .._model.fields import Fields
from ._lattice import (
    Curve,
    domain_of,
    field,
    fluctuations,
    in_fluid,
    mean,
    neighbour,
    population,
    whole_cells,
)

Sampled = Literal["velocity", "density"]


def _deviations(frame: Fields, name: Sampled) -> tuple[Array, Array]:
    """Cells' values less their mean, and which count. The components of velocity are pooled."""
    values = field(frame, as_choice("name", name, ("velocity", "density")))
    if name == "density":
        values, counted = values[None], whole_cells(frame)
    else:
        values, counted = (
            jnp.moveaxis(values, -1, 0),
            whole_cells(frame) & (population(frame, name) > 0),
        )
    return fluctuations(values, counted), jnp.broadcast_to(counted, values.shape)


def central_moments(frame: Fields, name: Sampled) -> Float[Array, "2"]:
    """The second and the fourth."""
    deviations, counted = _deviations(frame, name)
    return jnp.stack([mean(deviations**2, counted), mean(deviations**4, counted)])


def excess_of(moments: Float[Array, "2"]) -> Float[Array, ""]:
    return moments[1] / (3 * moments[0] ** 2) - 1


def non_gaussianity(frame: Fields, name: Sampled) -> Float[Array, ""]:
    """⟨δ⁴⟩ / (3 ⟨δ²⟩²) − 1, of the cells' velocity components or populations.

    Args:
        frame: One frame.
        name: "velocity" or "density".

    Returns:
        Zero for a Gaussian, and more for longer tails.

    Examples:
        >>> excess = measure.non_gaussianity(frame, "density")
    """
    return excess_of(central_moments(frame, name))


def distribution(frame: Fields, name: Sampled) -> Curve:
    """The probability density of the cells' velocities or populations.

    Args:
        frame: One frame.
        name: "velocity", for a component over its standard deviation, or "density", for N.

    Returns:
        The middles of the bins, and the probability density in each.

    Examples:
        >>> x, p = measure.distribution(frame, "velocity")
        >>> round(float(p.sum() * (x[1] - x[0])), 1)
        1.0
    """
    deviations, counted = _deviations(frame, name)
    if name == "velocity":
        values, width = deviations / jnp.sqrt(mean(deviations**2, counted)), jnp.array(0.2)
        middles = width * jnp.arange(-30, 31)
    else:  # whole numbers in each bin, up to at least eight times the mean
        values = field(frame, "density")[None]
        volume = jnp.where(
            in_fluid(frame, share=0), 1 if frame.fluid is None else frame.fluid, 0
        ).sum()
        width = jnp.maximum(jnp.ceil(jnp.round(values.sum() / volume) / 32), 1)
        middles = width * jnp.arange(256) + (width - 1) / 2
    index = jnp.rint((values - middles[0]) / width).astype(int)
    index = jnp.where(counted & (index >= 0), index, len(middles))
    return Curve(
        middles, jnp.bincount(index.ravel(), length=len(middles)) / (width * counted.sum())
    )


def number_fluctuations(frame: Fields) -> Curve:
    """The variance of the count against its mean, in windows of side 1, 2, 4, … up to half the box.

    Windows take every position that lies wholly in the fluid. Since the total is fixed, each
    variance is divided by one minus the window's share of the fluid.

    Args:
        frame: One frame with a density.

    Returns:
        The mean count in each size of window, and its variance.

    Examples:
        >>> measure.number_fluctuations(frame).x.round().tolist()[:3]
        [20.0, 80.0, 320.0]
    """
    domain = domain_of(frame)
    cells = whole_cells(frame).astype(float)
    density, volume = mean(field(frame, "density"), cells), cells.sum()
    excess = (field(frame, "density") - density) * cells
    sums, means, variances = jnp.stack([excess, cells]), [], []
    for side in (2**i for i in range(max(min(domain.size) // 2, 1).bit_length())):
        window = side ** len(domain.size)
        means.append(density * window)
        variances.append(mean(sums[0] ** 2, sums[1] == window) / (1 - window / volume))
        for axis in range(len(domain.size)):
            sums += neighbour(sums, axis, side, domain)
    return Curve(jnp.stack(means), jnp.stack(variances))


def fluctuation_exponent(curve: Curve) -> Float[Array, ""]:
    """The exponent ν in σ_N ∝ ⟨N⟩^ν, over the windows of side 1, 2 and 4.

    Args:
        curve: From `number_fluctuations`, or the mean of several.

    Returns:
        ν, which is ½ in equilibrium and nears 1 for giant number fluctuations.

    Examples:
        >>> bool(measure.fluctuation_exponent(measure.number_fluctuations(frame)) > 0.7)
        True
    """
    x, y = jnp.log(curve.x[:3]), jnp.log(curve.y[:3]) / 2
    return jnp.sum((x - x.mean()) * y) / jnp.sum((x - x.mean()) ** 2)
