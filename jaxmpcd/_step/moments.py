"""Stage 2: the moments of each cell, in one pass over the particles."""

from jax.lax import stop_gradient

from .._model.material import mixture
from .._model.material.phases import rod_weights
from .._model.model import Model
from .._model.state import State
from .._numerics.blocks import Block
from .._numerics.grid import Grid
from .._numerics.passes import over_particles
from .._numerics.tables import Table
from .._numerics.vector import Vector, dot
from .cells import Cells, Sums, cell_means, q_entries
from .response import to_eulerian_tangents


def cell_moments(
    model: Model, grid: Grid, state: State, by_phase: bool = False
) -> tuple[State, Cells]:
    """The state comes back with the same values. For the mean's derivative, its tangents change.

    `by_phase` adds each species' centre, and leaves an isotropic phase's rods out of the order.
    """
    weights = rod_weights(model) if by_phase else None
    if state.derivative == "mean":
        in_place = state.replace(position=stop_gradient(state.position))
        sums = _cell_sums(model, grid, in_place, weights)
        state, sums = to_eulerian_tangents(model, grid, state, sums)
    else:
        sums = _cell_sums(model, grid, state, weights)
    return state, cell_means(model, sums, weights)


def _cell_sums(model: Model, grid: Grid, state: State, weights: Vector | None) -> Sums:
    return grid.reduce_sums(over_particles(_sum_moments, state, model, grid, weights)[1])


def _sum_moments(
    block: Block, model: Model, grid: Grid, weights: Vector | None
) -> tuple[dict, Table]:
    cell, offset = grid.locate(block.position)
    mass = mixture.of_particles(model, "mass", block.identity)
    q = None if block.orientation is None else q_entries(block.orientation)
    shares = mixture.shares(model, block.identity)
    sums = Sums(shares, offset * mass, block.velocity * mass, q)
    if weights is not None:
        q = None if q is None else q * dot(weights, Vector(shares))
        sums = sums._replace(offset=[offset * share for share in shares], q=q)
    return {}, grid.sum_by_cell(block, cell, sums)
