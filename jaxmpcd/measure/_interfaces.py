"""The interfaces of a frame: how much there is of them, which way they face, and their waves."""

from collections.abc import Iterable
from itertools import pairwise

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._errors import InputError
from .._model.checks import as_integer
from .._model.fields import Fields
from .._numerics import stencil
from .._numerics.grid import fixed_grid
from .._numerics.matrix import outer
from .._numerics.vector import Vector, dot, root, total
from ._compiled import jit_measurement
from ._lattice import Curve, blur, domain_of, field
from ._stacks import as_frames
from ._thermal_noise import is_thermal

# By dimension, the p with which ∫ν² along each axis of an ellipsoid goes as that axis to the −p
_POWER = {2: 3 / 2, 3: 8 / 5}


def shows_interfaces(frame: Fields) -> bool:
    """A simulation's species mix unless they have a tension. Of data, that is not known."""
    is_mixed = frame.thermal is not None and frame.tension is None
    return frame.concentration is not None and not is_mixed


def check_species(frame: Fields, species: int) -> int:
    return as_integer("species", species, 0, field(frame, "concentration").shape[-1] - 1)


def fluid_volumes(frame: Fields) -> Float[Array, "*size"]:
    """Of each cell, where its concentration is known."""
    known = jnp.isfinite(jnp.asarray(frame.concentration, float)).all(-1)
    return known * (1.0 if frame.fluid is None else field(frame, "fluid"))


@jit_measurement
def smoothed_shares(frame: Fields) -> Float[Array, "species *size"]:
    """Of each species, over about a cell. They are NaN where no fluid is that near."""
    shares, weight = jnp.moveaxis(field(frame, "concentration"), -1, 0), fluid_volumes(frame)
    weight = weight if frame.density is None else (weight > 0) * field(frame, "density")
    sums = blur(jnp.stack([weight, *(shares * weight[None])]), domain_of(frame))
    return jnp.where(sums[:1] > 0, sums[1:] / jnp.where(sums[:1] > 0, sums[:1], 1), jnp.nan)


def _steepen(share: Array) -> Array:
    """Noise within a phase then counts for nothing, and a thin strand's edges in full."""
    return share**2 * (3 - 2 * share)


def interface_statistics(frame: Fields) -> dict[str, Array]:
    if not shows_interfaces(frame):
        return {}
    domain, shares = domain_of(frame), smoothed_shares(frame)
    d, volume, known = len(domain.size), fluid_volumes(frame).ravel(), jnp.isfinite(shares[0])
    shares = jnp.nan_to_num(shares).reshape(len(shares), -1)
    if len(shares) == 1:
        shares = jnp.concatenate([shares, 1 - shares])
    steps = Vector(_steepen(_steepen(shares)))
    slopes = stencil.gradient(fixed_grid(domain), steps, known.ravel())
    sizes = [root(dot(slope, slope) + 1e-12) for slope in slopes]
    length = total((dot(slope, slope) / size * volume).sum() for slope, size in zip(slopes, sizes))
    products = jnp.stack([row.stack() for row in outer(slopes[0])])
    facing = jnp.matmul(products, volume / sizes[0], precision="highest")
    axes = jnp.maximum(jnp.linalg.eigvalsh(facing), 1e-12) ** (-1 / _POWER[d])
    volumes = jnp.matmul(shares, volume, precision="highest")
    found = {
        "interface_length" if d == 2 else "interface_area": length / 2,
        "domain_size": 2 * d * (volumes.sum() - volumes.max()) / length,
        "drop_deformation": (axes[0] - axes[-1]) / (axes[0] + axes[-1]),
    }
    is_apart = True if frame.tension is None else frame.tension > 0
    return {name: jnp.where(is_apart, value, jnp.nan) for name, value in found.items()}


def interface_spectrum(frames: Fields | Iterable[Fields], species: int = 0) -> Curve:
    """The mean square amplitude of the waves on flat interfaces that lie along the box's axes.

    With h(x) = Σ h_k exp(ikx), thermal waves have ⟨|h_k|²⟩ = kT/(σk²L), where L is the
    interface's length, or in 3D its area. A simulation's counting noise is taken out. Its waves
    above k = 1 are too strong all the same.

    Args:
        frames: One frame or many, in which the species forms one layer or more. Give a 3D frame
            that has nothing but a concentration its `periodic`, or it is read as a 2D stack.
        species: Its index.

    Returns:
        The wavenumbers in 1/cell, and ⟨|h_k|²⟩ in cells², over all interfaces and frames.

    Examples:
        >>> x, y = np.indices((32, 16)) + 0.5
        >>> below = np.clip(8.5 + np.cos(2 * np.pi * x / 32) - y, 0, 1)
        >>> layer = jaxmpcd.Fields(concentration=below[..., None], periodic=(True, False))
        >>> round(float(measure.interface_spectrum(layer).y[0]), 2)
        0.25
    """
    powers: list[np.ndarray] = []
    for frame in as_frames(frames):
        for height, noise in _heights(frame, check_species(frame, species)):
            powers.append(abs(np.fft.fftn(height) / height.size) ** 2 - noise / height.size)
    waves = np.array(np.meshgrid(*map(np.fft.fftfreq, powers[0].shape), indexing="ij"))
    power = np.mean(powers, 0) / np.sinc(waves).prod(0) ** 2  # a column's mean hides some
    k, shell = np.unique(np.linalg.norm(waves, axis=0).round(9).ravel(), return_inverse=True)
    mean = np.bincount(shell, power.ravel()) / np.bincount(shell)
    return Curve(jnp.asarray(2 * np.pi * k[1:], float), jnp.asarray(mean[1:], float))


def filled_shares(frame: Fields, species: int) -> tuple[np.ndarray, np.ndarray]:
    """A species' share in each cell, and the smoothed one, which stands in where that is empty."""
    smooth, raw = np.asarray(smoothed_shares(frame))[species], np.asarray(frame.concentration)
    is_filled = np.isfinite(raw).all(-1) & (frame.density is None or np.asarray(frame.density) > 0)
    return np.where(is_filled, raw[..., species], smooth), smooth


def _heights(frame: Fields, species: int) -> list[tuple[np.ndarray, float]]:
    """Of each interface, with the variance that counting particles adds.

    A height is the amount of the species in a column, as far as halfway to the next interface.
    """
    share, periodic = filled_shares(frame, species)[0], domain_of(frame).periodic
    columns = [np.moveaxis(share, a, -1).reshape(-1, n) for a, n in enumerate(share.shape)]
    axis = int(np.argmax([np.nan_to_num(own).mean(0).std() for own in columns]))
    if not all(wraps for a, wraps in enumerate(periodic) if a != axis):
        raise InputError("The spectrum needs a box that is periodic along the interface.")
    profile = np.nan_to_num(columns[axis]).mean(0)
    # Round a periodic axis, from a row that has none of the species and back to it
    order = np.roll(np.arange(len(profile)), -int(profile.argmin()) * periodic[axis])
    order = np.append(order, order[0]) if periodic[axis] else order
    order = order[np.isfinite(columns[axis][:, order]).all(0)]
    layers = np.split(np.arange(len(order)), np.flatnonzero(np.diff(profile[order] > 0.5)) + 1)
    if len(layers) < 2 or min(abs(profile[order[own]] - 0.5).max() for own in layers) < 0.48:
        raise InputError(f"Species {species} forms no layer whose interfaces lie along the axes.")
    middles = [own[len(own) // 2] for own in layers]
    if not periodic[axis]:
        middles[0], middles[-1] = 0, len(order) - 1
    noise, shape = np.zeros(share.shape), np.delete(share.shape, axis)
    if is_thermal(frame):
        noise = share * (1 - share) / np.maximum(np.asarray(frame.density) - 1, 1)
    noise = np.moveaxis(noise, axis, -1).reshape(-1, len(profile)).mean(0)
    spans = (order[a : b + 1] for a, b in pairwise(middles))
    return [(columns[axis][:, rows].sum(1).reshape(shape), noise[rows].sum()) for rows in spans]
