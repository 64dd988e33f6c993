"""Stage 2: the moments of each cell, in one pass over the particles."""

from jax.lax import stop_gradient

from .._model.material import mixture
from .._model.model import Model
from .._model.state import State
from .._numerics.blocks import Block
from .._numerics.grid import Grid
from .._numerics.passes import over_particles
from .._numerics.tables import Table
from .cells import Cells, Sums, cell_means, q_entries
from .response import to_eulerian_tangents


def cell_moments(model: Model, grid: Grid, state: State) -> tuple[State, Cells]:
    """The state comes back with the same values. For the mean's derivative, its tangents change."""
    if state.derivative == "mean":
        in_place = state.replace(position=stop_gradient(state.position))
        state, sums = to_eulerian_tangents(model, grid, state, _cell_sums(model, grid, in_place))
    else:
        sums = _cell_sums(model, grid, state)
    return state, cell_means(model, sums)


def _cell_sums(model: Model, grid: Grid, state: State) -> Sums:
    return grid.reduce_sums(over_particles(_sum_moments, state, model, grid)[1])


def _sum_moments(block: Block, model: Model, grid: Grid) -> tuple[dict, Table]:
    cell, offset = grid.locate(block.position)
    mass = mixture.of_particles(model, "mass", block.identity)
    q = None if block.orientation is None else q_entries(block.orientation)
    sums = Sums(mixture.shares(model, block.identity), offset * mass, block.velocity * mass, q)
    return {}, grid.sum_by_cell(block, cell, sums)
