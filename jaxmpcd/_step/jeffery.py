"""Stages 3 and 5: du/dt = χ[W·u + λ(E·u − u (u·E·u))], and the pull of an external field."""

from .._model.model import Model
from .._numerics import stencil
from .._numerics.grid import Grid
from .._numerics.matrix import add_identity, matrix, outer, rotation_matrix, trace
from .._numerics.vector import Vector, total, unit
from .boundaries.ghosts import velocity_with_ghosts
from .boundaries.surfaces import Surfaces
from .cells import Cells
from .effects import Effects


def velocity_gradient(model: Model, grid: Grid, cells: Cells, surfaces: Surfaces) -> Vector | None:
    """∂v_a/∂x_b in row a, which only rods feel."""
    if not model.nematic:
        return None
    # An empty cell has no velocity: counting it as at rest would single out a frame.
    flow = velocity_with_ghosts(cells, surfaces.ghosts)
    return stencil.gradient(grid, flow, known=cells.population > 0)


def flow_coupling(
    model: Model, grid: Grid, gradient: Vector | None, effects: Effects, spin: Vector | None = None
) -> Vector | None:
    """How each cell turns its rods: the `traceless_entries` of A in u → u + A·u."""
    if gradient is None:
        return None
    rate = jeffery_rate(model, gradient)
    if effects.field is not None:  # H and −H are one field, so it is HH that can be averaged
        rate = rate + grid.resample(outer(effects.field))
    if spin is not None:
        rate = rate + rotation_matrix(spin)
    return traceless_entries(rate) * model.dt


def jeffery_rate(model: Model, gradient: Vector) -> Vector:
    """χ (W + λ E)."""
    along, across = (model.tumbling + 1) / 2, (model.tumbling - 1) / 2
    rate = matrix(model.dimension, lambda a, b: along * gradient[a][b] + across * gradient[b][a])
    return rate * model.susceptibility


def traceless_entries(rate: Vector) -> Vector:
    """Of its traceless part, row by row, without the last."""
    rate = add_identity(rate, -trace(rate) / len(rate))
    return Vector([entry for row in rate for entry in row][:-1])


def turn(orientation: Vector, turning: Vector) -> Vector:
    """One Euler step. Normalising supplies the term in u·E·u."""
    d = len(orientation)
    every = [*turning, -total(turning.parts[:: d + 1])]
    change = matrix(d, lambda a, b: every[a * d + b]) @ orientation
    return unit(orientation + change)
