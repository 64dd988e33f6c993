"""Point defects of a 2D director, from the winding of Q round each plaquette."""

import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from .._errors import InputError
from .._model.fields import Fields
from .._numerics.grid import Domain
from .._numerics.vector import Vector
from .._simulation.defects import Defects
from ._bulk import weighted_q
from ._compiled import jit_measurement
from ._lattice import blur, domain_of, in_fluid, neighbour


def smoothed_q(frame: Fields) -> Vector:
    """N Q over the frame's `smoothing`. Raw, dilute noise counts as defects."""
    domain = domain_of(frame)
    # A pass of [w, 1 − 2w, w] adds 2w to the variance, and a few make a Gaussian.
    variance = 0.5 if frame.smoothing is None else frame.smoothing**2
    passes = math.ceil(2 * variance)
    weight = variance / (2 * max(passes, 1))

    rows = weighted_q(frame)
    q = jnp.stack([row.stack() for row in rows])
    q = jax.lax.fori_loop(0, passes, lambda _, q: blur(q, domain, weight), q, unroll=passes == 1)
    return Vector(Vector(row) for row in q)


def corners(values: Array, domain: Domain) -> list[Array]:
    """The values at each plaquette's corners, anticlockwise."""
    right = neighbour(values, 0, 1, domain)
    return [values, right, *(neighbour(x, 1, 1, domain) for x in (right, values))]


@jit_measurement
def fluid_plaquettes(frame: Fields) -> Bool[Array, "*size"]:
    """Those in the xy plane whose four cells all have a director."""
    return jnp.stack(corners(in_fluid(frame, "director"), domain_of(frame))).all(0)


def find_bilinear_zero(around: Sequence[Any], passes: int, margin: float = 0) -> tuple[Any, ...]:
    """Where complex values on a square's corners, anticlockwise, interpolate to zero.

    Gives x and y, at most `margin` outside the unit square, and the slopes along each. It uses
    Newton's method, on arrays of JAX or of NumPy.
    """
    a, b, c, d = around
    xp, by_x, by_y, mixed = a.__array_namespace__(), b - a, d - a, a - b + c - d
    x = y = xp.full_like(a.real, 0.5)
    for _ in range(passes):
        value, dx, dy = a + by_x * x + (by_y + mixed * x) * y, by_x + mixed * y, by_y + mixed * x
        area = (dx.conj() * dy).imag
        area = xp.where(area == 0, 1, area)
        x = xp.clip(x - (value.conj() * dy).imag / area, -margin, 1 + margin)
        y = xp.clip(y - (dx.conj() * value).imag / area, -margin, 1 + margin)
    return x, y, dx, dy


@jit_measurement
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

    x, y, dx, dy = find_bilinear_zero(corners(q, domain), passes=3)
    position = domain.wrap(Vector(jnp.indices(domain.size, float)) + Vector([x, y]) + 0.5)

    # Near a core, q is A z for +½ and B z̄ for −½.
    angle = jnp.where(charge > 0, jnp.angle(1j * dy - dx), jnp.angle(dx + 1j * dy) / 3)
    return Defects(charge, position.stack(-1), angle)
