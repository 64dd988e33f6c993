"""Point defects of a 2D director, from the winding of Q round each plaquette."""

import math
from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from .._errors import InputError
from .._model.fields import Fields
from .._numerics.grid import Domain
from .._numerics.vector import Vector
from .._simulation.defects import Defects
from ._bulk import weighted_q
from ._lattice import blur, domain_of, in_fluid, neighbour


def smoothed_q(frame: Fields) -> Vector:
    """N Q over the frame's `smoothing`. Raw, dilute noise counts as defects."""
    domain = domain_of(frame)
    # A pass of [w, 1 − 2w, w] adds 2w to the variance, and a few make a Gaussian.
    variance = 0.5 if frame.smoothing is None else frame.smoothing**2
    passes = math.ceil(2 * variance)
    weight = variance / (2 * max(passes, 1))

    smooth, q = partial(blur, domain=domain, weight=weight), weighted_q(frame)
    return jax.lax.fori_loop(0, passes, lambda _, q: jax.tree.map(smooth, q), q, unroll=passes == 1)


def corners(values: Array, axes: tuple[int, int], domain: Domain) -> list[Array]:
    """The values at each plaquette's corners, anticlockwise."""
    right = neighbour(values, axes[0], 1, domain)
    return [values, right, *(neighbour(x, axes[1], 1, domain) for x in (right, values))]


def fluid_plaquettes(frame: Fields, axes: tuple[int, int] = (0, 1)) -> Bool[Array, "*size"]:
    return jnp.stack(corners(in_fluid(frame, "director"), axes, domain_of(frame))).all(0)


@jax.jit
def defects(frame: Fields) -> Defects:
    """Find the defects of a 2D frame. In a periodic box their charges add up to exactly zero.

    Args:
        frame: One frame with a director.

    Returns:
        An entry for each plaquette, so that this can be jitted. `found()` lists the defects alone.

    Examples:
        >>> charge, position, angle = measure.defects(frame).found()
        >>> float(charge.sum())
        0.0
    """
    domain = domain_of(frame)
    if len(domain.size) != 2:
        raise InputError("Point defects are for 2D. In 3D, use disclinations.")
    q = jax.lax.complex(*smoothed_q(frame)[0])
    phase = jnp.angle(q)
    # Each edge's jump is computed once, so that the two plaquettes beside it agree.
    along_x, along_y = (
        jnp.rint((phase - neighbour(phase, axis, 1, domain)) / (2 * jnp.pi)) for axis in (0, 1)
    )
    winding = (
        along_x + neighbour(along_y, 0, 1, domain) - neighbour(along_x, 1, 1, domain) - along_y
    )
    charge = jnp.where(fluid_plaquettes(frame), winding / 2, 0)

    a, b, c, d = corners(q, (0, 1), domain)
    by_x, by_y, mixed = b - a, d - a, a - b + c - d
    x = y = jnp.full(domain.size, 0.5)
    for _ in range(3):  # Newton's method on the bilinear interpolant
        value, dx, dy = a + by_x * x + (by_y + mixed * x) * y, by_x + mixed * y, by_y + mixed * x
        area = (dx.conj() * dy).imag
        area = jnp.where(area == 0, 1, area)
        x = jnp.clip(x - (value.conj() * dy).imag / area, 0, 1)
        y = jnp.clip(y - (dx.conj() * value).imag / area, 0, 1)
    position = domain.wrap(Vector(jnp.indices(domain.size, float)) + Vector([x, y]) + 0.5)

    # Near a core, q is A z for +½ and B z̄ for −½.
    angle = jnp.where(charge > 0, jnp.angle(1j * dy - dx), jnp.angle(dx + 1j * dy) / 3)
    return Defects(charge, position.stack(-1), angle)
