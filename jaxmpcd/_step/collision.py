"""Stage 6: trial velocities, and the rigid motion of each cell that restores its momenta."""

from typing import NamedTuple

from .._model.geometry.nearby import NearestColloids
from .._model.model import Model
from .._model.state import State
from .._numerics.grid import Grid
from .._numerics.vector import Vector, dot
from .activity import dipole_strength
from .andersen import RigidMotion
from .boundaries.surfaces import Surfaces
from .cells import Cells
from .effects import Effects
from .inclusions import suspension
from .inclusions.dipoles import find_dipoles
from .keys import Keys
from .maier_saupe import OrientationLaw
from .stress import Push
from .trials import MeanField, draw_trials


class Collision(NamedTuple):
    """What is left to apply, which streaming does in its own pass over the particles."""

    motion: RigidMotion | None
    recoil: suspension.Recoil
    nearby: NearestColloids | None


def collide(
    model: Model,
    grid: Grid,
    state: State,
    cells: Cells,
    surfaces: Surfaces,
    law: OrientationLaw | None,
    turning: Vector | None,
    push: Push | None,
    effects: Effects,
    keys: Keys,
) -> tuple[State, Collision]:
    """The state comes back with its new rods, and with trial velocities."""
    field = bonds = None
    if law is not None and turning is not None:
        turning, bonds = suspension.turn_toward_bonds(model, grid, state, cells, law, turning)
        impulse = dipole_strength(model, grid, cells, effects, state.step) * model.dt
        field = MeanField(*law, turning, dot(cells.centre, law.director), impulse)
    dipoles = find_dipoles(model, grid, state.polymers, cells)
    state, deficit = draw_trials(model, grid, state, field, dipoles, keys.particles)
    motion, recoil = suspension.share_momentum(
        model, grid, state, cells, surfaces, deficit, push, bonds, effects, keys
    )
    return state, Collision(motion, recoil, surfaces.nearby)
