"""Ghost particles, which fill the solid part of a cell that a no-slip surface cuts.

Ghosts have the fluid's density and the surface's velocity and temperature. A collision feels only
their total mass, inertia, momentum and angular momentum, so those are drawn directly.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Int, PRNGKeyArray

from ..._model.geometry.geometry import Geometry
from ..._model.geometry.placed import Placed
from ..._model.material import mixture
from ..._model.material.phases import are_apart
from ..._model.model import Model
from ..._numerics.fusion import materialise_result
from ..._numerics.grid import Grid
from ..._numerics.matrix import cholesky, inertia, pack, unpack
from ..._numerics.noise import draw_normals
from ..._numerics.vector import Vector, axial_size, root
from ..cells import Cells, PerCell


class Ghosts(NamedTuple):
    """The ghosts of each cell as one body. Its momenta are those before less those drawn anew."""

    mass: PerCell
    centre: Vector
    inertia: Vector  # about `centre`
    velocity: Vector  # of the surface
    momentum: Vector
    spin_momentum: Vector  # about `centre`
    part: Int[Array, " cells"]
    arm: Vector  # from the part's centre to `centre`
    volume: PerCell | None  # of the solid, slip or not, for the pressure of immiscible species


@materialise_result
def draw_ghosts(
    model: Model, grid: Grid, cells: Cells, placed: Placed | None, key: PRNGKeyArray
) -> Ghosts | None:
    geometry, d = model.geometry, model.dimension
    if not geometry.parts:
        return None
    volume, centre, spread = _solid_parts(geometry, grid, placed)
    surface = geometry.nearest(grid.centres() + centre, placed)
    present = (cells.population > 0) & ~surface.slip
    each, is_phased = mixture.mean_mass(model), cells.centres is not None
    if is_phased:  # they are like the phase that wets the surface here
        each = jnp.where(are_apart(model), cells.mass / jnp.maximum(cells.population, 1), each)
    mass = jnp.where(present, volume, 0) * model.density * each
    moment = spread * mass

    normals = draw_normals(key, d + axial_size(d), grid.labels())
    noise = normals * jnp.sqrt(2 * model.temperature)
    momentum = Vector(noise.parts[:d]) * root(mass) + surface.velocity * mass
    spin_momentum = cholesky(moment, 1e-6 * mass) @ Vector(noise.parts[d:])
    if geometry.spins:
        spin_momentum = spin_momentum + moment @ surface.spin
    motion = surface.velocity, momentum, spin_momentum
    solid = volume if is_phased else None
    return Ghosts(mass, centre, moment, *motion, surface.part, surface.arm, solid)


@materialise_result
def _solid_parts(
    geometry: Geometry, grid: Grid, placed: Placed | None
) -> tuple[PerCell, Vector, Vector]:
    """The volume of each cell's solid part, its centre, and its inertia for a unit mass."""
    share, offsets = geometry.solid_share(grid.centres(), placed)
    samples = Vector(jnp.asarray(offsets, float))
    weights = Vector([1.0, *samples, *pack(inertia(samples))]).stack()
    volume, *moments = jnp.matmul(weights, share, precision="highest")
    each, d = 1 / jnp.maximum(volume, 1e-6), len(samples)
    centre = Vector(moments[:d]) * each
    return volume, centre, unpack(Vector(moments[d:]) * each) - inertia(centre)


def velocity_with_ghosts(cells: Cells, ghosts: Ghosts | None) -> Vector:
    """The mean velocity of whole cells, which is what the velocity gradient needs."""
    if ghosts is None:
        return cells.velocity
    share = ghosts.mass / jnp.where(cells.population > 0, cells.mass + ghosts.mass, 1)
    return cells.velocity + (ghosts.velocity - cells.velocity) * share
