"""Interfaces between species that do not mix. docs/method.md has the equations.

A kick sorts the species within each cell. It gives no tension, which is a stress of its own.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from .._model.material import mixture, phases
from .._model.model import Model
from .._numerics import stencil
from .._numerics.corners import PerCorner, at_corners, matrix_at_corners
from .._numerics.fusion import materialise, materialise_result
from .._numerics.grid import Grid
from .._numerics.matrix import add_identity, matrix, outer, pack, unpack
from .._numerics.vector import Vector, dot, norm, root, total, unit, where
from .boundaries.anchoring import planar_q
from .boundaries.ghosts import Ghosts
from .boundaries.surfaces import Border, Surfaces
from .cells import Cells, PerCell, q_tensor

# Slopes of a species' smoothed share, per cell. The middle of an interface has about 0.35.
_ANCHORING_SLOPE, _LAYER_SLOPE = 0.1, 0.06
# In cells' depths from a surface. A thinner layer would let the contact angle yield, and a thicker
# one would hold it too far out.
_CONTACT_LAYER = 1.1


class Interfaces(NamedTuple):
    kicks: list[Vector]  # the impulse on a particle of each species
    stress: Vector  # on the corners
    normal: Vector
    is_cut: Bool[Array, " cells"]
    is_near: Bool[Array, " cells"]  # in the layer whose elastic torque an anchoring interface takes


def find_interfaces(
    model: Model, grid: Grid, cells: Cells, surfaces: Surfaces
) -> Interfaces | None:
    if not phases.has_interfaces(model) or cells.centres is None:
        return None
    counts = Vector(cells.concentration) * cells.population
    shares, slopes = _smoothed_shares(grid, counts)
    if surfaces.border is not None:
        slopes = _meet_at_contact_angle(surfaces.border, slopes)
    kicks = _sorting_kicks(model, cells, slopes)

    tension = _correct_stencils(grid, _tension(model, slopes), surfaces.border)
    of_kicks = _stress_of_kicks(model, counts, cells.centres, kicks)
    stress = matrix_at_corners(grid, tension - of_kicks)
    stress = add_identity(stress, -_pressure(model, grid, counts, cells.centres, surfaces.ghosts))

    steepest = slopes[0]
    for slope in slopes[1:] if len(slopes) > 2 else ():
        steepest = where(dot(slope, slope) > dot(steepest, steepest), slope, steepest)
    steepness = norm(steepest) * phases.are_apart(model)
    is_cut = (shares.stack().max(0) < 0.75) & (steepness > _ANCHORING_SLOPE)
    return Interfaces(kicks, stress, unit(steepest), is_cut, steepness > _LAYER_SLOPE)


def _smoothed_shares(grid: Grid, counts: Vector) -> tuple[Vector, list[Vector]]:
    """Of each species, and their gradients. They reach a cell into solids."""
    smoothed = stencil.smooth(grid, counts)
    shares = smoothed / jnp.maximum(total(smoothed), 1e-3)
    slopes = stencil.gradient(grid, Vector(shares.parts[:-1]), known=total(smoothed) > 1e-3)
    return shares, [*slopes, -total(slopes)]


@materialise_result
def _meet_at_contact_angle(border: Border, slopes: list[Vector]) -> list[Vector]:
    """Beside a surface, each gradient keeps its part along it and turns to the contact angle.

    The tension then pulls along the surface with σ cos θ, which is Young's force.
    """
    wetting = border.wetting
    assert wetting is not None

    def turned(slope: Vector) -> Vector:
        # 1 for species 0, −1 for another where it meets species 0, and 0 between two others
        side = jnp.clip(dot(slopes[0], slope) / (dot(slope, slope) + 1e-12), -1, 1)
        cosine, along = wetting * side, slope - border.normal * dot(border.normal, slope)
        sine = root(1 - cosine**2)
        direction = unit(along) * sine - border.normal * cosine
        length = jnp.minimum(norm(along) / jnp.maximum(sine, 1e-3), 1.5 * norm(slope))
        return where(border.layers < _CONTACT_LAYER, direction * length, slope)

    return [*map(turned, slopes)]


@materialise_result
def _sorting_kicks(model: Model, cells: Cells, slopes: list[Vector]) -> list[Vector]:
    """Half a step of a steady force toward each particle's own kind, less the cell's mean.

    The collision forgets it again, so it drifts the species apart as a potential would.
    """
    faint = 0.4 / (2**model.dimension * model.density)  # the slope beside one stray particle
    strength = phases.SORTING * model.temperature * model.dt / 2 * phases.are_apart(model)
    pulls = [slope * (strength / root(dot(slope, slope) + faint**2)) for slope in slopes]
    mean = total(pull * share for pull, share in zip(pulls, cells.concentration))
    return [pull - mean for pull in pulls]


def _tension(model: Model, slopes: list[Vector]) -> Vector:
    """σ |∇φ| (1 − νν), whose integral across an interface is σ whatever the profile."""

    def of_one(slope: Vector) -> Vector:
        return add_identity(-outer(slope), dot(slope, slope)) / root(dot(slope, slope) + 1e-12)

    each = slopes[:1] if len(slopes) == 2 else slopes  # two sides would count each twice
    return total(map(of_one, each)) * (model.surface_tension / min(len(each), 2))


def _correct_stencils(grid: Grid, stress: Vector, border: Border | None) -> Vector:
    """Cancel their leading errors, away from surfaces.

    Their blur would soften short ripples. And a divergence across corners blurs more sideways than
    along itself, so ripples would relax faster on a diagonal than on an axis. The part that evens
    this out is not symmetric, but as a derivative it exerts no net torque.
    """
    entries = materialise(pack(stress))
    gain = 1.0 if border is None else jnp.clip((border.layers - _CONTACT_LAYER - 1) / 2, 0, 1)
    sharp = unpack(entries + (entries - stencil.smooth(grid, entries)) * (2 * gain))
    columns = [
        column + stencil.second_difference(grid, column, axis) * (0.1 * gain)
        for axis, column in enumerate(sharp)
    ]
    return Vector(map(Vector, zip(*columns)))


def _stress_of_kicks(
    model: Model, counts: Vector, centres: list[Vector], kicks: list[Vector]
) -> Vector:
    """Their virial, and the momentum that their drift carries. Both would add to the tension."""

    def of_one(count: PerCell, centre: Vector, kick: Vector, mass: Float[Array, ""]) -> Vector:
        lever = centre / model.dt + kick / mass
        return matrix(len(kick), lambda a, b: kick[a] * lever[b] + kick[b] * lever[a]) * (count / 2)

    return -total(map(of_one, counts, centres, kicks, mixture.by_species(model, "mass")))


def _pressure(
    model: Model, grid: Grid, counts: Vector, centres: list[Vector], ghosts: Ghosts | None
) -> PerCorner:
    """Of the density's excess over its mean, with solids counted as full.

    Each particle is shared among the corners by its place, and the result is smoothed twice. Plain
    counts would flicker as the grid shifts, and heat the fluid.
    """
    excess = total(counts) - model.density
    moment = total(centre * count for centre, count in zip(centres, counts))
    if ghosts is not None and ghosts.volume is not None:
        missing = ghosts.volume * model.density
        excess, moment = excess + missing, moment + ghosts.centre * missing
    smoothed = stencil.smooth(grid, stencil.smooth(grid, Vector([excess, *moment])))
    mean, slopes = at_corners(grid, smoothed)
    density = mean[0] - total(slope[axis] for axis, slope in enumerate(slopes, 1))
    return materialise(density * (phases.added_modulus(model) / model.density))


def anchor_at_interfaces(
    model: Model, cells: Cells, surfaces: Surfaces, interfaces: Interfaces | None
) -> Surfaces:
    """As at a wall, whose own anchoring comes first."""
    if interfaces is None or model.interface_anchoring == "none" or cells.q is None:
        return surfaces
    assert surfaces.anchored is not None
    is_planar, normal = model.interface_anchoring == "planar", interfaces.normal
    imposed = planar_q(cells.q, normal) if is_planar else q_tensor(normal)
    return surfaces._replace(q=where(interfaces.is_cut & ~surfaces.anchored, imposed, surfaces.q))
