"""From stresses to the impulse on each cell's fluid, and on the surfaces beside it.

What one cell loses, another or a surface gains.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from .._model.idle import is_used
from .._model.model import Model
from .._numerics.corners import (
    PerCorner,
    least_at_corners,
    matrix_at_corners,
    onto_cells,
)
from .._numerics.grid import Grid
from .._numerics.matrix import rotation_matrix
from .._numerics.vector import Vector, axial_size, cross, dot, total, where
from .boundaries.bounce import Impulses, tally_impulses
from .boundaries.surfaces import Border
from .cells import Cells
from .effects import Effects
from .elasticity import Distortion, backflow_stress
from .interfaces import Interfaces


class Push(NamedTuple):
    """The impulses of one step."""

    on_fluid: Vector  # at the middle of each cell
    on_surfaces: Impulses | None


def apply_stresses(
    model: Model,
    grid: Grid,
    cells: Cells,
    border: Border | None,
    distortion: Distortion | None,
    interfaces: Interfaces | None,
    effects: Effects,
) -> Push | None:
    """None if there is no stress."""
    pushes = []
    if distortion is not None and is_used(model.frank_constant):
        anchoring = None if model.interface_anchoring == "none" else interfaces
        pushes.append(_push_elastically(model, grid, cells, border, distortion, anchoring))
    if interfaces is not None:  # even a slip surface holds a contact line back
        pushes.append(_push_by_stress(model, grid, cells, border, interfaces.stress, False))
    if effects.stress is not None:
        stress, slides = _map_at_corners(grid, effects.stress), border is not None and border.slip
        pushes.append(_push_by_stress(model, grid, cells, border, stress, slides))
    if len(pushes) < 2:
        return pushes[0] if pushes else None
    on_fluid, on_surfaces = zip(*pushes)
    return Push(total(on_fluid), None if on_surfaces[0] is None else total(on_surfaces))


def _push_elastically(
    model: Model,
    grid: Grid,
    cells: Cells,
    border: Border | None,
    distortion: Distortion,
    anchoring: Interfaces | None,
) -> Push:
    """Next to a cut cell, differences of the director are not those that the collision smooths.

    A fluid that felt them would never come to rest. So that layer counts as part of the surface.
    Round a body it is thicker, or its edge would cut through the cores of companion defects.
    """
    scale, torque = model.frank_constant * model.dt, distortion.torque
    in_bulk = torque if border is None else torque * (~border.is_bound).astype(float)
    held = None if anchoring is None else in_bulk * anchoring.is_near.astype(float)
    free = in_bulk if held is None else in_bulk - held
    backflow = backflow_stress(model, grid, free, distortion.surrounding)
    if anchoring is not None and held is not None:
        backflow = backflow + _bending_stress(grid, held, anchoring.normal)
    backflow = backflow * _open_corners(grid, cells.population > 0)
    if border is None:
        return Push(_divergence(distortion.ericksen + backflow) * scale, None)
    ericksen = _divergence(distortion.ericksen) * scale
    taken = _taken(border, border.is_bound, ericksen, _is_featureless(model)[border.part])
    on_fluid = ericksen - taken + _divergence(backflow) * scale
    return Push(on_fluid, _tally(model, grid, border, taken, (torque - in_bulk) * scale))


def _bending_stress(grid: Grid, torque: Vector, normal: Vector) -> Vector:
    """An interface that anchors takes the rods' torque, as a pair of forces along its normal."""
    shear = rotation_matrix(torque) @ normal
    return matrix_at_corners(grid, Vector(shear * n for n in normal))


def _map_at_corners(grid: Grid, stress: Vector) -> Vector:
    on_cells = jax.tree.map(lambda x: jnp.broadcast_to(x, (grid.cells,)), grid.resample(stress))
    return matrix_at_corners(grid, on_cells)


def _push_by_stress(
    model: Model, grid: Grid, cells: Cells, border: Border | None, stress: Vector, slides: Any
) -> Push:
    """A surface takes what its cut cells get. Where it `slides`, it takes only the normal part."""
    d, can_take = model.dimension, cells.population > 0
    can_take = can_take if border is None else can_take | (border.is_cut & ~jnp.asarray(slides))
    impulse = _divergence(stress * _open_corners(grid, can_take)) * model.dt
    if border is None:
        return Push(impulse, None)
    taken = _taken(border, border.is_cut, impulse, jnp.broadcast_to(slides, can_take.shape))
    no_couple = Vector([0.0] * axial_size(d))
    return Push(impulse - taken, _tally(model, grid, border, taken, no_couple))


def _open_corners(grid: Grid, can_take: Bool[Array, " cells"]) -> PerCorner:
    """No stress passes to a cell that has nothing to take it."""
    return least_at_corners(grid, [can_take.astype(float)])[0]


def _divergence(stress: Vector) -> Vector:
    """Of each row."""
    return onto_cells(None, [Vector(column) for column in zip(*stress)])


def _taken(
    border: Border, layer: Bool[Array, " cells"], impulse: Vector, slides: Bool[Array, " cells"]
) -> Vector:
    along_normal = border.normal * dot(border.normal, impulse)
    return where(slides, along_normal, impulse) * layer.astype(float)


def _is_featureless(model: Model) -> Bool[Array, " parts"]:
    """A slip wall without a pattern looks the same after any shift, so no force acts along it."""
    walls = [
        slip and not callable(anchoring.easy_axis)
        for pair in model.walls
        for slip, anchoring in zip(pair.slip, pair._anchorings)
    ]
    return jnp.asarray(np.pad(np.array(walls, bool), (len(model.colloids), len(model.solids))))


def _can_be_turned(model: Model) -> Float[Array, " parts"]:
    """A uniform slip sphere looks the same after any turn, and has no friction."""
    colloids = [
        not own.slip or own._is_janus or own.easy_axis is not None or own.shape is not None
        for own in model.colloids
    ]
    return jnp.array([*colloids, *[True] * (2 * len(model.walls) + len(model.solids))], float)


def _tally(
    model: Model, grid: Grid, border: Border, impulse: Vector, couple: Vector
) -> Impulses | None:
    if not model.geometry.tallied:
        return None
    torque = (cross(border.arm, impulse) + couple) * _can_be_turned(model)[border.part]
    counted = grid.owned() & border.is_bound
    return tally_impulses(model.geometry, border.part, counted, impulse, torque)
