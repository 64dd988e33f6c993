"""Point defects of a 2D director, from the winding of Q round each plaquette."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from .._errors import InputError
from .._model.fields import Fields
from .._numerics.grid import Domain
from .._numerics.vector import Vector
from .._simulation.defects import Defects
from ._bulk import weighted_q
from ._compiled import jit_measurement
from ._lattice import blur, domain_of, field, neighbour
from ._ordered import is_solid, searched

_LEAST_FLUID = 0.05  # of a cell: about one particle's share
_LEAST_SURROUNDING = 0.4  # share of fluid at a core, which is ½ on a surface


def into_solids(frame: Fields, of: Callable[[Fields], Array]) -> Array:
    """A field, or a stack of them, continued so that a defect against a solid is still enclosed."""
    if frame.fluid is None:
        return of(frame)
    domain, is_known = domain_of(frame), ~is_solid(frame)
    if frame.density is not None:  # the few rods in a cut cell are those that the surface anchors
        share = jnp.maximum(field(frame, "fluid"), _LEAST_FLUID)
        is_known |= frame.density > 0
        frame = dataclasses.replace(frame, density=frame.density / share, fluid=None)
    values = of(frame)
    leading = (None,) * (values.ndim - is_known.ndim)
    for _ in range(2):
        weight = blur(is_known.astype(float), domain)
        nearby = blur(values, domain) / jnp.maximum(weight, 1e-6)[leading]
        values, is_known = jnp.where(is_known[leading], values, nearby), weight > 0
    return values


def stacked_q(frame: Fields) -> Float[Array, "d d *size"]:
    return jnp.stack([row.stack() for row in weighted_q(frame)])


def smoothed_q(frame: Fields) -> Vector:
    """N Q over the frame's `smoothing`. Raw, dilute noise counts as defects."""
    domain = domain_of(frame)
    # A pass of [w, 1 − 2w, w] adds 2w to the variance, and a few make a Gaussian.
    variance = 0.5 if frame.smoothing is None else frame.smoothing**2
    passes = math.ceil(2 * variance)
    weight = variance / (2 * max(passes, 1))

    q = into_solids(frame, stacked_q)
    q = jax.lax.fori_loop(0, passes, lambda _, q: blur(q, domain, weight), q, unroll=passes == 1)
    return Vector(Vector(row) for row in q)


def corners(values: Array, domain: Domain) -> list[Array]:
    """The values at each plaquette's corners, anticlockwise."""
    right = neighbour(values, 0, 1, domain)
    return [values, right, *(neighbour(x, 1, 1, domain) for x in (right, values))]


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


def complex_q(frame: Fields) -> Complex[Array, "x y"]:
    """Q_xx + i Q_xy of `smoothed_q`, in 2D."""
    return jax.lax.complex(*smoothed_q(frame)[0])


def windings(q: Complex[Array, "x y"], domain: Domain) -> Float[Array, "x y"]:
    """The turns of its phase round each plaquette."""
    phase = jnp.angle(q)
    # Each edge's jump is computed once, so that the two plaquettes beside it agree.
    along_x, along_y = (
        jnp.rint((phase - neighbour(phase, axis, 1, domain)) / (2 * jnp.pi)) for axis in (0, 1)
    )
    return along_x + neighbour(along_y, 0, 1, domain) - neighbour(along_x, 1, 1, domain) - along_y


@jit_measurement
def defects(frame: Fields) -> Defects:
    """Find the defects of a 2D frame, wherever it has order.

    A defect is a plaquette, a square of four cells, round which the director turns by ±π. It lies
    where Q, interpolated between them, vanishes. N Q is first smoothed by [1, 2, 1] / 4 along each
    axis, or over the frame's `smoothing`. In a periodic box that is ordered throughout, the charges
    add up to exactly zero.

    A place has order if most cells within about two of it have S over 0.39, beyond what chance
    gives to their rods. Below about 7 particles in a cell, a few false defects remain. In data, a
    place is left out if its `order` is under 0.39 and its director changes at random from cell to
    cell. Data without an `order` count everywhere.

    Q is continued into solids and colloids, so a defect that lies against one is found. The
    companions of a body under 2 cells in radius are not resolved.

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
    q = complex_q(frame)
    x, y, dx, dy = find_bilinear_zero(corners(q, domain), passes=3)
    is_found = searched(frame)
    if frame.fluid is not None:  # a small body holds the charge of its own anchoring
        a, b, c, d = corners(field(frame, "fluid"), domain)
        is_found &= (a + (b - a) * x) * (1 - y) + (d + (c - d) * x) * y > _LEAST_SURROUNDING
    charge = jnp.where(is_found, windings(q, domain) / 2, 0)
    position = domain.wrap(Vector(jnp.indices(domain.size, float)) + Vector([x, y]) + 0.5)

    # Near a core, q is A z for +½ and B z̄ for −½.
    angle = jnp.where(charge > 0, jnp.angle(1j * dy - dx), jnp.angle(dx + 1j * dy) / 3)
    return Defects(charge, position.stack(-1), angle)
