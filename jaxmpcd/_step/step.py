"""One time step, stage by stage."""

from typing import NamedTuple

import jax
from jaxtyping import PRNGKeyArray

from .._model.model import Model
from .._model.nearby import ColloidSet, NearestColloids, find_nearest_colloids, over_cells
from .._model.state import State
from .._model.state_checks import check_layout
from .._numerics.grid import Grid, shift_grid
from .._numerics.locality import keep_in_order
from .._numerics.stencil import gradient
from .activity import dipole_strength
from .andersen import RigidMotion, restoring_motion, with_friction
from .boundaries.anchoring import anchor
from .boundaries.bounce import Impulses
from .boundaries.ghosts import draw_ghosts, velocity_with_ghosts
from .collision import collide, mean_field
from .inclusions import suspension
from .inclusions.colloids import apply_impulses, collision_recoil
from .inclusions.tracers import follow_tracers
from .jeffery import turning
from .response import binned, with_fixed_shapes
from .streaming import stream


class Keys(NamedTuple):
    next: PRNGKeyArray
    shift: PRNGKeyArray
    ghosts: PRNGKeyArray  # from which the beads' are derived
    collision: PRNGKeyArray


class Recoil(NamedTuple):
    """What the inclusions take from the cells that a device owns."""

    colloids: Impulses | None
    beads: suspension.Uptake


@jax.jit(static_argnames="axis_name")
def step(model: Model, state: State, *, axis_name: str | None = None) -> State:
    """Collide the particles in each cell, then stream them for dt.

    The state carries the kind of derivative: see `State.with_derivative`. Inside your own
    `shard_map` over the particles, pass the name of its axis.
    """
    return stepped(*prepared(model, state, axis_name))


def prepared(model: Model, state: State, axis_name: str | None) -> tuple[Model, Grid, State, Keys]:
    check_layout(model, state, axis_name)
    model = model if state.weight is None else with_fixed_shapes(model)
    domain, keys = model.geometry.domain, Keys(*jax.random.split(state.key, 4))
    grid = shift_grid(domain, keys.shift, axis_name)
    return model, grid, keep_in_order(domain, state, state.step), keys


def stepped(model: Model, grid: Grid, state: State, keys: Keys) -> State:
    nearby = ranked_colloids(model, grid, state)
    return streamed(model, grid, *collided(model, grid, state, nearby, keys), nearby, keys)


def ranked_colloids(model: Model, grid: Grid, state: State) -> NearestColloids | None:
    return find_nearest_colloids(
        model.geometry.colloid_set(state.colloids), grid, model.geometry.domain
    )


def collided(
    model: Model, grid: Grid, state: State, nearby: NearestColloids | None, keys: Keys
) -> tuple[State, RigidMotion, Recoil]:
    """The trial velocities and new rods, with the motion that each cell has yet to add."""
    state, cells = binned(model, grid, state)
    spheres = model.geometry.colloid_set(state.colloids)

    def surfaces(spheres: ColloidSet | None) -> tuple:
        anchoring = anchor(model, grid, cells, spheres) if model.nematic else (None, None)
        return draw_ghosts(model, grid, cells, spheres, keys.ghosts), *anchoring

    ghosts, q, anchored = over_cells(spheres, nearby, surfaces)

    field = coupling = None
    if model.nematic:
        flow = velocity_with_ghosts(cells, ghosts)
        # An empty cell has no velocity: counting it as at rest would single out a frame.
        shear = gradient(grid, flow, known=cells.population > 0)
        dipole = dipole_strength(model, grid, cells, state.step)
        collides = anchored | (cells.population >= 2)
        field = mean_field(model, cells, q, collides, turning(model, shear), dipole)
        field, coupling = suspension.coupled(model, grid, state, cells, field)

    # Maier-Saupe draw, Jeffery turn, thermal noise and active kick, in one pass.
    state, deficit = collide(model, grid, state, field, keys.collision)
    beads, cells, deficit = suspension.visited(
        model, grid, state, cells, deficit, coupling, keys.ghosts
    )
    motion, taken = restoring_motion(cells, deficit, ghosts), None
    if spheres is not None:
        taken = collision_recoil(model, grid, spheres, ghosts, motion, deficit, anchored)
    motion, uptake = beads.ended(with_friction(model, cells, motion))
    return state, motion, Recoil(taken, uptake)


def streamed(
    model: Model,
    grid: Grid,
    state: State,
    motion: RigidMotion | None,
    recoil: Recoil,
    nearby: NearestColloids | None,
    keys: Keys,
) -> State:
    taken, uptake = grid.sum_over_devices(recoil)
    if state.colloids is not None:
        state = state.replace(colloids=apply_impulses(model, state.colloids, taken))
    state = stream(model, grid, state, motion, uptake, nearby, keys.ghosts)
    return state.replace(
        tracers=follow_tracers(model, grid, state), step=state.step + 1, key=keys.next
    )
