"""What walls, solids and colloids add to the cells that they cut."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Int, PRNGKeyArray

from ..._model.geometry.nearby import (
    NearestColloids,
    find_nearest_colloids,
    over_cells,
    over_cut_cells,
)
from ..._model.geometry.placed import Placed
from ..._model.material.elastic import is_elastic
from ..._model.material.phases import has_interfaces
from ..._model.model import Model
from ..._model.state import State
from ..._numerics.grid import Grid
from ..._numerics.vector import Vector
from ..cells import Cells, PerCell
from ..effects import Effects
from .anchoring import anchor, cell_depth
from .ghosts import Ghosts, draw_ghosts

# In cells' depths: the cut cells and their neighbours, and at a body its companion defects too
_WALL_LAYER, _BODY_LAYER = 1.5, 2.25


class Border(NamedTuple):
    """The surface that is nearest to each cell's middle."""

    part: Int[Array, " cells"]
    arm: Vector
    normal: Vector
    slip: Bool[Array, " cells"]
    is_cut: Bool[Array, " cells"]
    is_bound: Bool[Array, " cells"]  # in the layer whose elastic force and torque the surface takes
    layers: PerCell  # its distance, in cells' depths
    wetting: PerCell | None  # the cosine of the contact angle


class Surfaces(NamedTuple):
    ghosts: Ghosts | None
    q: Vector | None  # of each cell, after anchoring
    anchored: Bool[Array, " cells"] | None
    border: Border | None  # only if there is a stress
    nearby: NearestColloids | None


def meet_surfaces(
    model: Model, grid: Grid, state: State, cells: Cells, effects: Effects, key: PRNGKeyArray
) -> Surfaces:
    """Fill the cut cells with ghosts, and anchor their rods."""

    def meet(placed: Placed | None) -> tuple:
        ghosts = draw_ghosts(model, grid, cells, placed, key)
        border = _find_border(model, grid, placed) if has_stress else None
        q, anchored = None, None
        if model.nematic:
            q, anchored = anchor(model, grid, cells, placed)
        return ghosts, q, anchored, border

    has_stress = is_elastic(model) or effects.stress is not None or has_interfaces(model)
    placed = model.geometry.place(state.colloids)
    nearby = find_nearest_colloids(placed, grid, model.geometry.domain)
    # A pressure would take a second body that a cell overlooks for a void.
    visit = over_cells if has_interfaces(model) else over_cut_cells
    ghosts, q, anchored, border = visit(placed, nearby, meet)
    return Surfaces(ghosts, q, anchored, border, nearby)


def _find_border(model: Model, grid: Grid, placed: Placed | None) -> Border | None:
    if not (geometry := model.geometry).parts:
        return None
    surface = geometry.nearest(grid.centres(), placed)
    normal = geometry.normal(grid.centres(), placed)
    layers = surface.distance / jnp.maximum(cell_depth(normal), 1)
    is_wall = (surface.part >= len(geometry.colloids)) & (surface.part < geometry.first_solid)
    is_bound = layers < jnp.where(is_wall, _WALL_LAYER, _BODY_LAYER)
    wetting = geometry.contact_cosine(surface, placed) if has_interfaces(model) else None
    zones = layers < 0.5, is_bound, layers
    return Border(surface.part, surface.arm, normal, surface.slip, *zones, wetting)
