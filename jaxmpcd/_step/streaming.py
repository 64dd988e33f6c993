"""Stage 7: particles take their cell's correction, then fly for one time step."""

from typing import Any

from jaxtyping import Array, Bool, Float, Int

from .._model.geometry.geometry import Geometry
from .._model.geometry.nearby import NearestColloids, with_nearest
from .._model.geometry.placed import Placed
from .._model.material import mixture
from .._model.model import Model
from .._model.state import State
from .._numerics.blocks import Block
from .._numerics.fusion import broadcast_to_particles, copy_gradient, materialise
from .._numerics.grid import Grid
from .._numerics.particles import is_real
from .._numerics.passes import over_particles
from .._numerics.sparse import chunk_size, where_needed
from .._numerics.tables import LookUp
from .._numerics.vector import Vector, norm
from .andersen import RigidMotion
from .boundaries.bounce import SKIN, Impulses, fly
from .collision import Collision
from .effects import Effects, is_uniform
from .inclusions import suspension
from .keys import Keys


def stream(
    model: Model, grid: Grid, state: State, collision: Collision, effects: Effects, keys: Keys
) -> State:
    """The state at the end of the step."""
    kick = None if effects.force is None else effects.force * model.dt / 2.0
    uniform, by_cell = (kick, None) if is_uniform(kick) else (None, grid.resample(kick))
    table = LookUp.of((collision.motion, by_cell))

    def stream_fluid(state: State, placed: Placed | None) -> tuple[State, Impulses | None]:
        return over_particles(_stream, state, model, grid, table, uniform, placed, collision.nearby)

    recoil = collision.recoil
    state = suspension.move_with_fluid(model, grid, state, recoil, effects, keys, stream_fluid)
    return state.replace(step=state.step + 1, key=keys.next_step, **copy_gradient(state.particles))


def apply_correction(grid: Grid, state: State, motion: RigidMotion) -> State:
    """The correction alone, for particles that will stream later."""
    return over_particles(_correct, state, grid, LookUp.of(motion))[0]


def _correct(block: Block, grid: Grid, motion: LookUp) -> tuple[dict, None]:
    cell, offset = grid.locate(block.position)
    return {"velocity": block.velocity + motion.at(cell).at(offset)}, None


def _stream(
    block: Block,
    model: Model,
    grid: Grid,
    table: LookUp,
    uniform_kick: Vector | None,
    placed: Placed | None,
    nearby: NearestColloids | None,
) -> tuple[dict, Impulses | None]:
    cell, offset = grid.locate(block.position)
    motion, kick = table.at(cell)
    kick = uniform_kick if kick is None else kick

    def half_kick(velocity: Vector) -> Vector:
        return velocity if kick is None else velocity + kick

    if motion is not None:
        block = block._replace(velocity=block.velocity + motion.at(offset))
    block, geometry = block._replace(velocity=half_kick(block.velocity)), model.geometry
    if geometry.curved:
        (position, velocity), recoil = _among_obstacles(block, model, grid, placed, nearby)
    elif geometry.walls:
        mass = mixture.of_particles(model, "mass", block.identity)
        position, velocity, recoil = fly(
            geometry, None, block.position, block.velocity, mass, model.dt
        )
    else:
        position, velocity, recoil = _fly_straight(block, model.dt), block.velocity, None
    return {"position": geometry.domain.wrap(position), "velocity": half_kick(velocity)}, recoil


def _fly_straight(block: Block, dt: Float[Array, ""]) -> Vector:
    return block.position + block.velocity * broadcast_to_particles(dt, len(block.identity))


def _among_obstacles(
    block: Block,
    model: Model,
    grid: Grid,
    placed: Placed | None,
    nearby: NearestColloids | None,
) -> tuple[tuple[Vector, Vector], Impulses | None]:
    """Distances are costly here, so only particles that may meet a surface are followed closely."""
    geometry, dt = mixture.geometry_for(model, block.identity), model.dt
    end = _fly_straight(block, dt)
    cell, offset = grid.locate(block.position)
    reach = None
    if placed is None or nearby is None:
        needed = geometry.clearance(end, placed, dt) < SKIN
    else:
        # A bounce adds twice the surface's speed, and the surface comes closer.
        reach = norm(offset) + (norm(block.velocity) + 3 * placed.fastest()) * dt + 2 * SKIN
        needed = _may_hit(geometry, placed, nearby, cell, end, reach, dt)

    def follow(some: tuple, real: Bool[Array, " k"]) -> tuple[tuple[Vector, Vector], Any]:
        position, velocity, identity, cell, reach = some
        mass = mixture.of_particles(model, "mass", identity) * (real & is_real(identity))

        def flight(placed: Placed | None) -> tuple:
            return fly(mixture.geometry_for(model, identity), placed, position, velocity, mass, dt)

        if placed is None or nearby is None:
            found = flight(placed)
        else:
            found = with_nearest(placed, nearby.at(cell), reach, flight)
        return found[:2], found[2]

    inputs = block.position, block.velocity, block.identity, cell, reach
    size = None if placed is None or placed.forms is None else chunk_size(len(cell), 64)
    return where_needed(materialise(needed), follow, inputs, (end, block.velocity), size)


def _may_hit(
    geometry: Geometry,
    placed: Placed,
    nearby: NearestColloids,
    cell: Int[Array, " n"],
    end: Vector,
    reach: Float[Array, " n"],
    dt: Float[Array, ""],
) -> Bool[Array, " n"]:
    """Those that end within a solid or the nearest colloid, or that may reach a second one."""
    crowded = nearby.second[cell] < reach
    if placed.forms is None:
        nearest = placed._replace(near=[placed.pose(materialise(nearby.colloids[0][cell]))])
        return crowded | (geometry.clearance(end, nearest, dt) < SKIN)

    def ends_inside(some: tuple, _: Array) -> tuple[Array, None]:
        end, cell = some
        own = placed.among([nearby.colloids[0][cell]])
        return geometry.nearest_colloid(end, own, dt).distance < SKIN, None

    is_close, size = materialise(nearby.first[cell] < reach), chunk_size(len(cell), 12)
    hits = crowded | where_needed(is_close, ends_inside, (end, cell), False, size)[0]
    if geometry.walls or geometry.solids:
        hits |= geometry.clearance(end, None) < SKIN
    return hits
