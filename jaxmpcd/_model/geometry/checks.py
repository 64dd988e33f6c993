"""Refusing walls, solids and colloids that cannot be, or that the fluid would pass through."""

import dataclasses
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from ..._errors import InputError
from ..._numerics.grid import fixed_grid
from ..._numerics.vector import Vector, dot, norm
from ..checks import AXES, is_traced
from .colloid_checks import check_colloids, check_forms
from .contacts import GAP
from .first_state import bodies_at_start
from .geometry import Geometry
from .shapes import Box, Complement

# At the default settings most particles cross this distance in a step.
_THINNEST = 0.1


def check_geometry(geometry: Geometry, beaded: Sequence[str] = ()) -> None:
    """Traced shapes pass unchecked."""
    axes, dimension = [walls.index for walls in geometry.walls], len(geometry.domain.size)
    if len(set(axes)) < len(axes) or max(axes, default=0) >= dimension:
        raise InputError(f"walls must name different axes of the {dimension}D box.")
    for walls in (w for w in geometry.walls if w.velocity is not None and not is_traced(w)):
        if np.asarray(walls.velocity)[:, walls.index].any():
            raise InputError("The walls' velocity must lie in their own plane.")
    for solid in geometry.solids:
        if solid.spin is not None and solid.spin.shape != ((), (3,))[dimension - 2]:
            raise InputError("A solid's spin is a number in 2D, and a vector in 3D.")
        if beyond := [w for w in solid.ignored_by if isinstance(w, int) and w >= geometry.species]:
            raise InputError(
                f"ignored_by names species {beyond[0]}, but they count from 0 and end before."
            )
    if not geometry.curved or is_traced(geometry):
        return
    with jax.core.eval_context():
        if geometry.colloids:
            geometry = dataclasses.replace(geometry, tabulated=geometry.forms)
            check_forms(geometry)
        for whose, own in _views(geometry, beaded).items():
            if not own.volume() >= 1:
                raise InputError(f"The solids and colloids leave no {whose} in the box.")
            if faults := _faults(own):
                axis, fault = faults[0]
                raise InputError(fault.format(axis=AXES[axis], length=geometry.domain.size[axis]))
            if any(solid.moves for solid in own.solids) and _moves_across(own):
                raise InputError(_ACROSS)
        if (bodies := bodies_at_start(geometry)) is not None:
            check_colloids(geometry, bodies, GAP)


def _views(geometry: Geometry, beaded: Sequence[str]) -> dict[str, Geometry]:
    """The geometry as each thing in the box feels it."""
    views = {"fluid": geometry}
    if geometry.selective:
        views = {f"room for species {i}": geometry.felt_by(i) for i in range(geometry.species)}
    if any(solid.ignored_by for solid in geometry.solids):
        views |= {f"room for {name}": geometry.felt_by(name) for name in beaded}
    return views


_CLOSE = 'To close the box along {axis}, add walls = ["{axis}"].'
_UNEVEN = (
    "The box is periodic along {axis}, but the solids are not: they differ between the faces "
    "{axis} = 0 and {axis} = {length}, or end on one. " + _CLOSE
)
_THIN = (
    f"A solid is less than {_THINNEST} cells thick along {{axis}}, so the fluid would cross it. "
    "Make it a cell thick, or if shapes only touch there, let them overlap."
)
_THIN_AT_FACE = "A surface meets its periodic image along {axis}, with no solid between. " + _CLOSE
_ACROSS = (
    "A solid stays in place, so its velocity and spin must lie along its surface, as for a sliding "
    "plane or a turning disc. Here they would pump fluid through it."
)


def touching_axes(geometry: Geometry) -> set[int]:
    """The axes along which a surface meets its own periodic image."""
    faults = (fault for own in _views(geometry, ()).values() for fault in _faults(own))
    return {axis for axis, fault in faults if fault == _THIN_AT_FACE}


def _faults(geometry: Geometry) -> list[tuple[int, str]]:
    """Each axis along which the solids would not hold the fluid, and why."""
    if not geometry.solids:
        return []
    domain, found = geometry.domain, []
    uneven, thin, thin_at_face = map(np.asarray, _survey(geometry))
    for solid in geometry.solids:
        if isinstance(solid.shape, Complement) and isinstance(box := solid.shape.shape, Box):
            spare = np.asarray(box.size) - domain.size
            thin_at_face = thin_at_face | (spare == 0) & domain.periodic & (spare >= 0).all()
    for flags, fault in (uneven, _UNEVEN), (thin_at_face, _THIN_AT_FACE), (thin, _THIN):
        found += [(int(axis), fault) for axis in np.flatnonzero(flags)]
    return found


@jax.jit
def _survey(geometry: Geometry) -> tuple[Bool[Array, " d"], ...]:
    domain = geometry.domain
    uneven = [wraps and _faces_differ(geometry, a) for a, wraps in enumerate(domain.periodic)]

    # From the surface point nearest to each cell, step through to where the solid should be.
    cell = fixed_grid(domain).centres()
    distance, normal = geometry.clearance(cell, None), geometry.normal(cell, None)
    surface = cell - normal * distance
    behind = surface - normal * _THINNEST
    thin = (jnp.abs(distance) < 1) & (jnp.abs(geometry.clearance(surface, None)) < _THINNEST / 10)
    facing = dot(geometry.normal(behind, None), normal)
    thin &= (geometry.clearance(behind, None) > 0) & (facing < -0.9)
    along = thin[None] & (jnp.abs(normal.stack()).argmax(0)[None] == jnp.arange(len(cell))[:, None])
    from_face = domain.separation(surface, surface * 0).stack()
    at_face = (along & (jnp.abs(from_face) < _THINNEST)).any(1) & jnp.array(domain.periodic)
    # Elsewhere, the tip of a wedge is allowed to be thin.
    return jnp.array(uneven), (along & (facing < -0.98)[None]).any(1), at_face


@jax.jit
def _moves_across(geometry: Geometry) -> Bool[Array, ""]:
    cell = fixed_grid(geometry.domain).centres()
    distance = geometry.clearance(cell, None)
    point = cell - geometry.normal(cell, None) * distance
    surface, normal = geometry.nearest(point, None), geometry.normal(point, None)
    on_it = (jnp.abs(distance) < 1) & (jnp.abs(surface.distance) < _THINNEST)
    across = jnp.abs(dot(surface.velocity, normal)) > 0.02 * norm(surface.velocity) + 1e-6
    return (on_it & across).any()


def _faces_differ(geometry: Geometry, axis: int) -> Bool[Array, ""]:
    """Whether some point is solid on one face of the axis, and well in the fluid on the other."""
    size = geometry.domain.size

    def clearance(height: float) -> Float[Array, " points"]:
        ticks = [[height] if a == axis else np.arange(0.125, n, 0.25) for a, n in enumerate(size)]
        points = Vector(jnp.asarray(x.ravel(), float) for x in np.meshgrid(*ticks))
        return geometry.clearance(points, None)

    lower, upper = clearance(0), clearance(size[axis] * (1 - 1e-6))
    return (
        (jnp.minimum(lower, upper) < 0.02) & (jnp.maximum(lower, upper) > 0.02 + _THINNEST)
    ).any()
