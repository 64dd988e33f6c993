"""The derivative of the mean: what cells see when their particles are displaced by δx.

Autodiff keeps each particle in its cell. On average, though, displaced particles carry their
mass, momentum and order into the next one. So the tangent of each position is converted to
Eulerian tangents, the changes that it causes at a fixed place, and is then set to zero:

    δw = −∇·Σδx / N        δv = −⟨δx⟩·∇V − ∇·Σ m (v − V) δx / M        δQ = −⟨δx⟩·∇Q

Here w is a weight that travels with the particle. No value changes, only tangents.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.lax import stop_gradient

from .._errors import InputError
from .._model.couplings.forces import records_forces
from .._model.material import mixture
from .._model.material.phases import has_interfaces
from .._model.model import Model
from .._model.state import State
from .._numerics.blocks import Block
from .._numerics.grid import Grid
from .._numerics.matrix import inner
from .._numerics.passes import over_particles
from .._numerics.stencil import divergence, gradient, open_divergence, smooth
from .._numerics.tables import LookUp, Table
from .._numerics.tangents import tangent_of, with_derivatives_of
from .._numerics.vector import Vector, cross, dot, total
from .cells import Cells, PerCell, Sums, cell_means, q_entries, traceless

_CELL_VARIANCE = 1 / 12  # of a uniform offset


class Fluxes(NamedTuple):
    """Sums over each cell."""

    particles: list[Vector]  # δx, of each species
    momentum: Vector  # m v δx, a row for each component of v
    order: tuple[PerCell, Vector] | None  # δx·r and Q δx·r, with r from the cell's middle


class Response(NamedTuple):
    """What each particle of a cell gains."""

    weight: list[PerCell]  # by species
    velocity: Vector
    rotation: Vector | None


def to_eulerian_tangents(model: Model, grid: Grid, state: State, sums: Sums) -> tuple[State, Sums]:
    """The same values, with tangents at a fixed place instead of those that follow a particle."""
    return with_derivatives_of(_convert_displacements, (state, sums), *stop_gradient((model, grid)))


def freeze_shapes(model: Model) -> Model:
    """The rule does not cover moving surfaces, so no derivative passes through solids' shapes."""

    def shapes(model: Model) -> list:
        return [solid.shape for solid in model.solids]

    return eqx.tree_at(shapes, model, stop_gradient(shapes(model))) if model.solids else model


def check_covered(model: Model) -> None:
    uncovered = {
        "colloids, whose surfaces move": model.colloids,
        "polymers, whose beads change cells": model.polymers,
        "swimmers, whose beads change cells": model.swimmers,
        "tracers, which are single particles": model.tracers,
        "solids that a species ignores": model.geometry.selective,
        "a surface_tension, whose interfaces move": has_interfaces(model),
        "Forces, which count single bounces": records_forces(model),
    }
    if found := [what for what, present in uncovered.items() if present]:
        raise InputError(
            f'derivative="mean" does not pass through {found[0]}. Use steady_derivative, or '
            '"fixed-seed" for a few steps.'
        )


def _convert_displacements(
    values: tuple[State, Sums], model: Model, grid: Grid
) -> tuple[State, Sums]:
    """Turn the tangents of the positions into tangents of weights, velocities and rods."""
    check_covered(model)
    (state, sums), (model, grid) = values, stop_gradient((model, grid))
    fixed = stop_gradient(sums)
    cells = cell_means(model, fixed)
    fluxes = grid.reduce_sums(over_particles(_sum_fluxes, state, model, grid)[1])
    response, gained = _respond(model, grid, fixed, cells, tangent_of(fluxes))
    state = state.replace(position=stop_gradient(state.position))
    state, _ = over_particles(_apply_response, state, model, grid, LookUp.of(response))
    return state, jax.tree.map(jnp.add, sums, gained)


def _sum_fluxes(block: Block, model: Model, grid: Grid) -> tuple[dict, Table]:
    cell, offset = grid.locate(stop_gradient(block.position))
    moved, mass = tangent_of(block.position), mixture.of_particles(model, "mass", block.identity)
    order = None
    if block.orientation is not None:
        outward = dot(moved, offset)
        order = outward, q_entries(stop_gradient(block.orientation)) * outward
    fluxes = Fluxes(
        [moved * share for share in mixture.shares(model, block.identity)],
        Vector(moved * part for part in stop_gradient(block.velocity * mass)),
        order,
    )
    return {}, grid.sum_by_cell(block._replace(weight=None), cell, fluxes)


def _respond(
    model: Model, grid: Grid, sums: Sums, cells: Cells, fluxes: Fluxes
) -> tuple[Response, Sums]:
    """The change in each particle, and the same change in each cell's sums."""
    room, occupied = _fluid_share(model, grid), cells.population > 0
    masses = mixture.by_species(model, "mass")
    count = [-_outflow(grid, *own, room) for own in zip(fluxes.particles, sums.counts)]
    mass = total(Vector(count) * masses)

    carried = total(flux * m for flux, m in zip(fluxes.particles, masses))
    stress = Vector(row - carried * v for row, v in zip(fluxes.momentum, cells.velocity))
    push = open_divergence(grid, stress, room) * occupied.astype(float)
    momentum = -(gradient(grid, cells.velocity, occupied) @ carried) - push

    q = rotation = None
    if sums.q is not None and cells.q is not None and fluxes.order is not None:
        mean_q = sums.q / jnp.maximum(cells.population, 1)
        # A defect's core is too sharp for a stencil, so ∇Q is the slope within the cell.
        unbiased = cells.population / jnp.maximum(cells.population - 1, 1)
        q = (mean_q * fluxes.order[0] - fluxes.order[1]) * (unbiased / _CELL_VARIANCE)
        rotation = _rotation(cells.q, traceless(q / jnp.maximum(cells.population, 1)))
        q = q + mean_q * total(count)
    weight = [gain / jnp.maximum(own, 1) for gain, own in zip(count, sums.counts)]
    response = Response(weight, momentum / jnp.where(occupied, cells.mass, 1), rotation)
    return response, Sums(count, cells.centre * mass, momentum + cells.velocity * mass, q)


def _fluid_share(model: Model, grid: Grid) -> PerCell:
    """The share of each cell that is fluid, exactly so beside a flat wall."""
    if not model.geometry.parts:
        return jnp.ones(grid.cells)
    return jnp.clip(0.5 + model.geometry.clearance(grid.centres(), None), 0, 1)


def _outflow(grid: Grid, flux: Vector, count: PerCell, room: PerCell) -> PerCell:
    # An empty cell has no particle to take a weight, so the links that are open carry its share.
    around, space = smooth(grid, smooth(grid, Vector([count, room])))
    chance = -jnp.expm1(-around / jnp.maximum(space, 1e-3))
    return divergence(grid, flux, room, count > 0, 1 / jnp.maximum(chance, 0.1))


def _rotation(q: Vector, change: Vector) -> Vector:
    """The turn of the rods that goes with a change of Q. Only the torque of γ_R feels it."""
    d = len(q)
    turn = total(cross(row, changed) for row, changed in zip(q, change))
    return turn / (inner(q, q) * d / (d - 1) + 0.1)


def _apply_response(block: Block, model: Model, grid: Grid, table: LookUp) -> tuple[dict, None]:
    response: Response = table.at(grid.locate(block.position)[0])
    changed = {"velocity": block.velocity + response.velocity}
    if block.weight is not None:
        shares = mixture.shares(model, block.identity)
        changed["weight"] = block.weight + total(Vector(shares) * Vector(response.weight))
    if block.orientation is not None and response.rotation is not None:
        turn = cross(response.rotation, stop_gradient(block.orientation))
        changed["orientation"] = block.orientation + turn
    return changed, None
