"""Where each species begins, and so how many particles it has."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from ..._errors import InputError
from ..._numerics.grid import fixed_grid
from ..._numerics.vector import Vector
from .first_state import bodies_at_start
from .geometry import Geometry

REST = -1  # the owner of what lies in no region


def owner_of(geometry: Geometry, point: Vector) -> Int[Array, "*points"]:
    """The first species whose region holds each point."""
    owner = jnp.full(point[0].shape, REST, jnp.int32)
    for species, region in reversed([*enumerate(geometry.regions)]):
        if region is not None:
            owner = jnp.where(region.distance(point, geometry.domain) < 0, species, owner)
    return owner


@jax.jit
def room_in_cells(geometry: Geometry) -> Float[Array, "owners cells"]:
    """The fluid in each cell that each species' region holds. Last comes the rest."""
    centres = fixed_grid(geometry.domain).centres()
    offsets = geometry.sample_offsets
    fluid = jnp.full((offsets.shape[1], len(centres[0])), 1 / offsets.shape[1])
    if geometry.curved:
        fluid -= geometry.solid_share(centres, bodies_at_start(geometry))[0]
    samples = Vector(x[None] + jnp.asarray(o)[:, None] for x, o in zip(centres, offsets))
    rooms, left, side = [], fluid, len(np.unique(offsets))
    for region in geometry.regions:
        distance = np.inf if region is None else region.distance(samples, geometry.domain)
        rooms.append(jnp.minimum(left, jnp.clip(0.5 - side * distance, 0, 1) / len(left)))
        left -= rooms[-1]
    # The soft edge of a region that is wholly covered would still seem to hold some.
    owner = jnp.where(fluid * len(fluid) > 0.5, owner_of(geometry, samples), REST - 1)
    owners = zip([*rooms, left], [*range(len(rooms)), REST])
    return jnp.stack([room.sum(0) * (owner == i).any() for room, i in owners])


def fractions_of(geometry: Geometry, given: Sequence[float | None]) -> list[float]:
    """Each species' share of the particles: its region's, or as given, or what is left."""
    found, regions = list(given), geometry.regions
    if any(region is not None for region in regions):
        with jax.core.eval_context():
            rooms = np.asarray(room_in_cells(geometry)).sum(1, dtype=float)
        for i in (i for i, region in enumerate(regions) if region is not None):
            found[i] = share = float(rooms[i] / rooms.sum())
            if rooms[i] < 0.5:
                raise InputError(
                    f"The region of species {i} holds no fluid: it lies outside the box, within a "
                    "solid, or within an earlier species' region."
                )
            if (stated := given[i]) is not None and abs(stated / share - 1) > 0.05:
                raise InputError(
                    f"The region of species {i} holds {share:.3g} of the fluid, and not its "
                    f"fraction of {stated:g}. Leave the fraction out."
                )
    rest, takers = 1 - sum(x for x in found if x is not None), found.count(None)
    if takers and rest < 1e-6:
        raise InputError(f"The other species leave nothing for species {found.index(None)}.")
    if not takers and abs(rest) > 1e-3:
        hint = " Add a Species() to fill the rest." if rest > 0 else ""
        raise InputError(f"The species' fractions add up to {1 - rest:g}, not 1.{hint}")
    return [rest / takers if x is None else x for x in found]
