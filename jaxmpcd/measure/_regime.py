"""The statistics that tell how slow, uniform and incompressible a fluid is."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._model.fields import Fields
from .._numerics.vector import total
from ._bulk import components, curl
from ._lattice import blur, domain_of, field, mean, neighbour, population, whole_cells

_KERNEL = np.array([1, 4, 6, 4, 1]) / 16  # two passes of `blur`: a Gaussian one cell wide


def regime_statistics(frame: Fields, found: dict) -> dict[str, Array]:
    """`found` has the frame's other statistics."""
    more, is_simulated = {}, frame.thermal is not None and frame.density is not None
    if frame.velocity is not None:
        more["divergence_and_curl"] = _divergence_and_curl(frame)
    if frame.density is not None:
        count = mean(field(frame, "density"), whole_cells(frame))
        more["relative_density_variance"] = (
            found["density_moments"][0] - count * is_simulated
        ) / count**2
    if is_simulated and frame.velocity is not None:
        more["sound_speed_square"] = field(frame, "thermal")
        if frame.viscosity is not None:
            # Re's length is the defect spacing, or the box's shortest side if that is less.
            crowding = jnp.maximum(found.get("defect_density", 0), found["box"] ** -2)
            more["viscous_speed_square"] = field(frame, "viscosity") ** 2 * crowding
    return more


def _divergence_and_curl(frame: Fields) -> Float[Array, "2"]:
    """Their mean squares after smoothing, less what the cells' thermal noise adds."""
    domain, (spin, valid) = domain_of(frame), curl(frame)
    d = len(domain.size)
    divergence = total(
        (neighbour(v, axis, 1, domain) - neighbour(v, axis, -1, domain)) / 2
        for axis, v in enumerate(components(frame, "velocity"))
    )

    def smooth(values: Array) -> Array:
        return blur(blur(values, domain), domain)

    inside = smooth(valid.astype(float)) > 0.999
    squares = smooth(divergence) ** 2, total(smooth(part) ** 2 for part in spin)
    means = jnp.stack([mean(square, inside) for square in squares])
    if frame.thermal is None or frame.density is None:
        return means
    variance = frame.thermal * mean(1 / jnp.maximum(population(frame, "velocity"), 1), inside)
    gain = np.sum(np.convolve(_KERNEL, [0.5, 0, -0.5]) ** 2) * np.sum(_KERNEL**2) ** (d - 1)
    return means - variance * gain * jnp.array([d, d * (d - 1)], float)
