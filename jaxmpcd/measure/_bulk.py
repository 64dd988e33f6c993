"""Speed, order and density, as means over the fluid."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from .._model.fields import Fields
from .._numerics.matrix import largest_eigenpair
from .._numerics.vector import Vector, cross, total, unit
from .._step.cells import q_tensor
from ._lattice import both_neighbours, domain_of, field, mean, population, whole_cells

Scalar = Float[Array, ""]


def components(frame: Fields, name: str) -> Vector:
    vector = Vector(jnp.moveaxis(field(frame, name), -1, 0))
    return unit(vector) if name == "director" else vector


def flow_energy(frame: Fields) -> Scalar:
    return mean((field(frame, "velocity") ** 2).sum(-1), population(frame, "velocity"))


def thermal_energy(frame: Fields) -> Scalar:
    """What `flow_energy` would be at rest: a cell's N |v|² is d kT / m on average."""
    field(frame, "density")
    count = population(frame, "velocity")
    return count.ndim * field(frame, "thermal") * (count > 0).sum() / count.sum()


def rms_speed(frame: Fields, *, thermal: bool = True) -> Scalar:
    """The root mean square speed of the cells, √(Σ N |v|² / Σ N).

    Args:
        frame: One frame with a velocity.
        thermal: False takes out the part that a fluid at rest would have, which leaves the flow.

    Returns:
        The speed, in cells/τ.

    Examples:
        >>> bool(measure.rms_speed(frame, thermal=False) < measure.rms_speed(frame))
        True
    """
    return jnp.sqrt(jnp.maximum(flow_energy(frame) - (0 if thermal else thermal_energy(frame)), 0))


def order(frame: Fields) -> Scalar:
    """Local order: Σ N S / Σ N over the cells of two particles or more.

    Args:
        frame: One frame with an order.

    Returns:
        A number from 0 to 1.

    Examples:
        >>> 0.8 < float(measure.order(frame)) < 0.9
        True
    """
    count = population(frame, "order")
    # One rod alone is always ordered. A brightness is no count of rods.
    return mean(field(frame, "order"), count if frame.density is None else count * (count != 1))


def weighted_q(frame: Fields) -> Vector:
    """N Q in each cell, with Q taken as uniaxial."""
    strength = population(frame, "director") * (
        1.0 if frame.order is None else field(frame, "order")
    )
    return q_tensor(components(frame, "director")) * strength


def global_order(frame: Fields) -> Scalar:
    """The largest eigenvalue of the whole fluid's Q.

    Args:
        frame: One frame with a director.

    Returns:
        Near 0 in turbulence, and near the local order in an aligned fluid.

    Examples:
        >>> bool(measure.global_order(frame) < measure.order(frame))
        True
    """
    q = Vector(Vector(entry.sum() for entry in row) for row in weighted_q(frame))
    return largest_eigenpair(q / population(frame, "director").sum())[0]


def density_std(frame: Fields) -> Scalar:
    """σ_N, the standard deviation of the cells' populations.

    Args:
        frame: One frame with a density.

    Returns:
        A number of particles. In a fluid at rest it is the root of the mean density.

    Examples:
        >>> bool(measure.density_std(frame) > 20**0.5)
        True
    """
    density, cells = field(frame, "density"), whole_cells(frame)
    return jnp.sqrt(mean((density - mean(density, cells)) ** 2, cells))


def velocity_slopes(frame: Fields) -> tuple[list[Vector], Bool[Array, "*size"]]:
    """Central differences along each axis, and the cells whose neighbours all have a velocity."""
    domain, valid = domain_of(frame), population(frame, "velocity") > 0
    stack, slopes = Vector([*components(frame, "velocity"), valid]).stack(), []
    for axis in range(len(domain.size)):
        ahead, behind = both_neighbours(stack, axis, domain)
        slopes.append(Vector(ahead[:-1] - behind[:-1]) * 0.5)
        valid &= (ahead[-1] > 0) & (behind[-1] > 0)
    return slopes, valid


def curl(frame: Fields) -> tuple[Vector, Bool[Array, "*size"]]:
    """The vorticity, and the cells in which it is known."""
    slopes, valid = velocity_slopes(frame)
    axes = range(len(slopes))
    spin = total(cross(Vector(float(i == a) for i in axes), slopes[a]) for a in axes)
    return spin * valid, valid


def vorticity(frame: Fields) -> Float[Array, "..."]:
    """∇ × v, by central differences. It is zero beside empty and solid cells.

    Args:
        frame: One frame with a velocity.

    Returns:
        Its value in each cell, in 1/τ, with a last axis of components in 3D.

    Examples:
        >>> measure.vorticity(frame).shape
        (24, 20)
    """
    spin, _ = curl(frame)
    return spin[0] if len(spin) == 1 else spin.stack(-1)
