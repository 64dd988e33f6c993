"""The Frank energy of the cells' directors, and the torques and stresses that follow from it.

The energy lies on the cells' corners, and is written in nn, so that the director's sign does not
matter. All is for K = 1. docs/method.md has the equations.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp

from .._model.idle import is_used
from .._model.material.elastic import (
    flow_alignment,
    has_unequal_constants,
    is_elastic,
    noise_stress,
)
from .._model.material.transport import director_diffusivity
from .._model.model import Model
from .._numerics.corners import (
    PerCorner,
    at_corners,
    least_at_corners,
    onto_cells,
    sums_round_corners,
)
from .._numerics.fusion import materialise
from .._numerics.grid import Grid
from .._numerics.matrix import add_identity, inner, matrix, rotation_matrix
from .._numerics.vector import Vector, cross, dot, total
from .boundaries.surfaces import Surfaces
from .cells import Cells, PerCell, q_entries, traceless
from .maier_saupe import OrientationLaw, strength_of

# Over the corners round a ½ defect, the core's tension must add up to π/8, by the virial theorem.
# The square of ½ |∇n|² adds up to 0.327, on average over where the defect lies in its cell.
_CORE_TENSION = math.pi / 8 / 0.327
# A density of energy, from nn and its derivative along each axis
Energy = Callable[[Vector, list[Vector]], PerCorner]


class Distortion(NamedTuple):
    """How the director's distortion acts."""

    ericksen: Vector  # the stress on the corners, less the mean of its noise
    torque: Vector  # on each cell's director: n × h
    unequal_torque: Vector | None  # its part that the collision does not give by itself
    surrounding: Vector  # nn round each corner


def find_distortion(
    model: Model, grid: Grid, cells: Cells, law: OrientationLaw | None
) -> Distortion | None:
    if law is None or not is_elastic(model):
        return None
    stiffness = _stiffness(cells, law)
    (weight,) = least_at_corners(grid, [stiffness])
    entries, by_director = jax.vjp(q_entries, law.director)
    mean, slopes = materialise(at_corners(grid, entries))

    def derive(energy: Energy) -> tuple[PerCorner, Vector, Vector]:
        """Its density, its stress and its torque."""

        def density(mean: Vector, slopes: list[Vector]) -> PerCorner:
            return weight * energy(_projector(mean), [_projector(s, 0) for s in slopes])

        value, by_parts = jax.vjp(density, mean, slopes)
        value, (by_mean, fluxes) = materialise((value, by_parts(jnp.ones_like(value))))
        field = onto_cells(None if energy is _one_constant else by_mean, fluxes)
        stress = matrix(model.dimension, lambda a, b: -dot(slopes[a], fluxes[b]))
        return value, add_identity(stress, value), cross(law.director, by_director(field)[0])

    (plain, ericksen, torque), unequal = derive(_one_constant), None
    energy = plain
    if has_unequal_constants(model):
        more_energy, more_stress, unequal = derive(partial(_unequal_constants, model))
        energy, ericksen, torque = plain + more_energy, ericksen + more_stress, torque + unequal
    ericksen = _correct_sharp_bends(ericksen, energy, plain)
    ericksen = ericksen + _projector(mean, 0) * (weight * noise_stress(model))
    *sums, count = sums_round_corners(grid, [*entries * stiffness, stiffness])
    return Distortion(ericksen, torque, unequal, _projector(Vector(sums) / jnp.maximum(count, 1)))


def _stiffness(cells: Cells, law: OrientationLaw) -> PerCell:
    """1 in a nematic, and 0 where there is no order: in an isotropic phase or a defect's core."""
    has_director = (cells.population > 0) & (dot(law.director, law.director) > 0.5)
    return jnp.where(has_director, jnp.clip((strength_of(law.spread) - 1) / 2, 0, 1), 0)


def _correct_sharp_bends(stress: Vector, energy: PerCorner, plain: PerCorner) -> Vector:
    """Where the director turns much within a cell, the stress must still balance by itself.

    Differences across a corner overstate it beside the couples, by the factor 1 + ½ |∇n|², which
    would spin a disc with tilted anchoring. And a core needs the tension that melting gives it in
    Landau and de Gennes' theory, or else it would press on any surface nearby.
    """
    share = plain / (1 + plain) / 2
    stress = matrix(len(stress), lambda a, b: stress[a][b] - (stress[a][b] + stress[b][a]) * share)
    return add_identity(stress, _CORE_TENSION * energy * plain)


def _projector(entries: Vector, trace: int = 1) -> Vector:
    """nn from the `q_entries` of n. A derivative of nn has no trace."""
    q = traceless(entries)
    scaled = q * ((len(q) - 1) / len(q))
    return add_identity(scaled, trace / len(q)) if trace else scaled


def _one_constant(_: Vector, slopes: list[Vector]) -> PerCorner:
    """½ |∇n|²."""
    return total(inner(slope, slope) for slope in slopes) / 4


def _unequal_constants(model: Model, nn: Vector, slopes: list[Vector]) -> PerCorner:
    """What bend and twist cost beyond that."""
    d = len(nn)
    bend = inner(nn, matrix(d, lambda a, b: inner(slopes[a], slopes[b]))) / 2
    energy = (model.bend_ratio - 1) * bend / 2
    if not is_used(model.twist_ratio):
        return energy
    twist = total(cross(slopes[a][b], nn[b])[a] for a in range(d) for b in range(d)) ** 2
    # The two differ by saddle-splay. Each is chosen where it keeps the energy positive.
    divergence = total(slope[a] for a, slope in enumerate(slopes))
    remainder = 2 * _one_constant(nn, slopes) - dot(divergence, divergence)
    return energy + (model.twist_ratio - 1) * jnp.where(model.twist_ratio < 1, remainder, twist) / 2


def relax_unequally(
    model: Model, surfaces: Surfaces, distortion: Distortion | None
) -> Vector | None:
    """The rate at which each cell's rods turn, beyond the collision's diffusion."""
    if distortion is None or distortion.unequal_torque is None:
        return None
    spin = distortion.unequal_torque * director_diffusivity(model)
    # On average, a cut cell has half the rods to take its torque.
    return spin if surfaces.border is None else spin * jnp.where(surfaces.border.is_cut, 2.0, 1.0)


def backflow_stress(model: Model, grid: Grid, torque: Vector, nn: Vector) -> Vector:
    """−χ [(hn − nh) + λ (hn + nh)] / 2, which gives back the work that flow does on the director.

    This nn is that of the surroundings. A cell's own would fluctuate along with its h, and the mean
    of their product would act as an active stress.
    """
    turn, alignment = rotation_matrix(at_corners(grid, torque)[0]), flow_alignment(model)
    product = matrix(len(nn), lambda a, b: dot(turn[a], nn[b]))
    both = matrix(len(nn), lambda a, b: turn[a][b] + alignment * (product[a][b] + product[b][a]))
    return both * (-model.susceptibility / 2)
