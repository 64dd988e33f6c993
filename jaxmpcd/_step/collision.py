"""Stage 6: trial velocities, and the rigid motion of each cell that restores its momenta."""

from typing import NamedTuple

from .._model.geometry.nearby import NearestColloids
from .._model.model import Model
from .._model.state import State
from .._numerics.grid import Grid
from .._numerics.vector import Vector
from .activity import active_dipoles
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


class Drive(NamedTuple):
    """What the earlier stages ask of a collision."""

    law: OrientationLaw | None
    turning: Vector | None
    push: Push | None
    sorting: list[Vector] | None  # the impulse on a particle of each species


def collide(
    model: Model,
    grid: Grid,
    state: State,
    cells: Cells,
    surfaces: Surfaces,
    drive: Drive,
    effects: Effects,
    keys: Keys,
) -> tuple[State, Collision]:
    """The state comes back with its new rods, and with trial velocities."""
    law, turning, push, sorting = drive
    fields = bonds = None
    if law is not None and turning is not None:
        turning, bonds = suspension.turn_toward_bonds(model, grid, state, cells, law, turning)
        dipoles_by_phase = active_dipoles(model, grid, cells, law.director, effects, state.step)
        phases = zip(law.phase_spreads or [law.spread], dipoles_by_phase, strict=True)
        fields = [MeanField(law.director, spread, turning, *dipole) for spread, dipole in phases]
    dipoles = find_dipoles(model, grid, state.polymers, cells)
    state, deficit = draw_trials(model, grid, state, fields, sorting, dipoles, keys.particles)
    motion, recoil = suspension.share_momentum(
        model, grid, state, cells, surfaces, deficit, push, bonds, effects, keys
    )
    return state, Collision(motion, recoil, surfaces.nearby)
