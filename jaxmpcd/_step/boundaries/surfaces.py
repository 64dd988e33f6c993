"""What walls, solids and colloids add to the cells that they cut."""

from typing import NamedTuple

from jaxtyping import Array, Bool, PRNGKeyArray

from ..._model.geometry.nearby import ColloidSet, NearestColloids, find_nearest_colloids, over_cells
from ..._model.model import Model
from ..._model.state import State
from ..._numerics.grid import Grid
from ..._numerics.vector import Vector
from ..cells import Cells
from .anchoring import anchor
from .ghosts import Ghosts, draw_ghosts


class Surfaces(NamedTuple):
    ghosts: Ghosts | None
    q: Vector | None  # of each cell, after anchoring
    anchored: Bool[Array, " cells"] | None
    nearby: NearestColloids | None


def meet_surfaces(
    model: Model, grid: Grid, state: State, cells: Cells, key: PRNGKeyArray
) -> Surfaces:
    """Fill the cut cells with ghosts, and anchor their rods."""

    def meet(spheres: ColloidSet | None) -> tuple:
        anchoring = anchor(model, grid, cells, spheres) if model.nematic else (None, None)
        return draw_ghosts(model, grid, cells, spheres, key), *anchoring

    spheres = model.geometry.colloid_set(state.colloids)
    nearby = find_nearest_colloids(spheres, grid, model.geometry.domain)
    ghosts, q, anchored = over_cells(spheres, nearby, meet)
    return Surfaces(ghosts, q, anchored, nearby)
