"""The statistics that tell how slow, uniform and incompressible a fluid is."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._model.fields import Fields
from .._numerics.vector import Vector, total
from ._bulk import curl, velocity_slopes
from ._lattice import blur, domain_of, field, mean, whole_cells
from ._thermal_noise import cell_variance, is_thermal

_KERNEL = np.array([1, 4, 6, 4, 1]) / 16  # two passes of `blur`: a Gaussian one cell wide


def regime_statistics(frame: Fields, found: dict) -> dict[str, Array]:
    """`found` has the frame's other statistics."""
    more, is_simulated = {}, is_thermal(frame)
    if frame.velocity is not None:
        more["divergence_and_curl"] = _divergence_and_curl(frame)
    if frame.density is not None:
        count = mean(field(frame, "density"), whole_cells(frame))
        more["relative_density_variance"] = (
            found["density_moments"][0] - count * is_simulated
        ) / count**2
    if is_simulated and frame.velocity is not None:
        more["sound_speed_square"] = field(frame, "thermal")
        if frame.sound_speed is not None:
            more["sound_speed_square"] = field(frame, "sound_speed") ** 2
        if frame.viscosity is not None:
            # Re's length is the defect spacing, or the box's shortest side if that is less.
            crowding = jnp.maximum(found.get("defect_density", 0), found["box"] ** -2)
            more["viscous_speed_square"] = field(frame, "viscosity") ** 2 * crowding
    return more


def _divergence_and_curl(frame: Fields) -> Float[Array, "2"]:
    """Their mean squares after smoothing, less what the cells' thermal noise adds."""
    domain, (spin, valid) = domain_of(frame), curl(frame)
    d = len(domain.size)
    divergence = total(slope[axis] for axis, slope in enumerate(velocity_slopes(frame)[0]))
    smooth = blur(blur(Vector([valid, divergence, *spin]).stack(), domain), domain)
    inside, squares = smooth[0] > 0.999, (smooth[1] ** 2, total(smooth[2:] ** 2))
    means = jnp.stack([mean(square, inside) for square in squares])
    if not is_thermal(frame):
        return means
    variance = mean(cell_variance(frame), inside)
    gain = np.sum(np.convolve(_KERNEL, [0.5, 0, -0.5]) ** 2) * np.sum(_KERNEL**2) ** (d - 1)
    return means - variance * gain * jnp.array([d, d * (d - 1)], float)
