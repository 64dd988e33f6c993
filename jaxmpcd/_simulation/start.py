"""The first state of a run."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import PartitionSpec
from jaxtyping import Array, Float, PRNGKeyArray

from .._errors import InputError
from .._model.checks import as_choice, as_number, check_components, is_traced
from .._model.couplings.coupling import first_memory
from .._model.fields import Fields
from .._model.geometry.first_state import bodies_at_start
from .._model.geometry.parts import BEADED
from .._model.geometry.shapes import Point
from .._model.material import mixture
from .._model.material.phases import has_interfaces
from .._model.model import Model, check_model, with_forms
from .._model.state import PARTICLES, State, Tracers
from .._model.state_checks import check_beads
from .._numerics.batching import in_turn
from .._numerics.counting import inverse
from .._numerics.noise import draw_normals, fold_in, seeds_from, split
from .._numerics.particles import FILLER, is_real
from .._numerics.sharding import AXIS, mesh_of, state_layout, strip_padding
from .._numerics.vector import Vector, unit
from .defects import Defects, director_with
from .placing import place_beads
from .scattering import in_cells, scatter_particles

Start = Literal["aligned", "random"] | Point | Fields | Defects


class _Keys(NamedTuple):
    run: PRNGKeyArray
    positions: PRNGKeyArray
    velocities: PRNGKeyArray  # the keys of beads and couplings are folded from this one
    rods: PRNGKeyArray


def init(
    model: Model,
    key: PRNGKeyArray,
    start: Start = "aligned",
    *,
    devices: Sequence[Any] | None = None,
) -> State:
    """The first state: particles spread evenly through the fluid, at its temperature and at rest.

    Args:
        model: The fluid.
        key: Seeds the state, and all of its steps.
        start: The rods begin "aligned" along y, "random", or along a vector of your choice. One
            frame of `Fields`, of the box's size, gives whichever of the director, the flow and the
            relative density it has, and with a `surface_tension` the concentration.
            `measure.Defects` give the director that has just those defects.
        devices: Each builds and holds its share of the same particles, if their number divides
            evenly.

    Returns:
        The state, at step 0.

    Examples:
        >>> jaxmpcd.init(model, key, "random").orientation.shape
        (2, 9600)
    """
    state = init_padded(model, key, start, devices or [])
    return strip_padding(state, sum(model.populations))


def init_padded(model: Model, key: PRNGKeyArray, start: Start, devices: Sequence[Any]) -> State:
    """With the fillers that make the devices' shares equal."""
    check_model(model)
    first = convert_start(start, model)
    if len(devices) > 1:
        state = first_state_on(model, key, first, tuple(devices))
    else:
        state = first_state(with_forms(model), key, first)
    check_beads(state, InputError)
    return state


def convert_start(start: Start, model: Model) -> Float[Array, " d"] | Fields | None:
    """Check a start, and give it as a pytree of arrays, in which None stands for random."""
    if isinstance(start, Defects):
        start = Fields(director=jnp.asarray(director_with(start, model.geometry.domain), float))
    if isinstance(start, Fields):
        return _convert_fields(start, model)
    if isinstance(start, str):
        if as_choice("start", start, ("aligned", "random")) == "random":
            return None
        return jax.device_put(np.array((0, 1, 0)[: model.dimension], float))
    direction = as_number("start", start, ndim=1)
    check_components("start", direction, model.dimension)
    as_number("The length of start", jnp.linalg.norm(direction), "positive")
    return direction


def _convert_fields(start: Fields, model: Model) -> Fields:
    vector = (*model.size, model.dimension)
    given: dict[str, Any] = {}
    shapes = {"density": model.size, "velocity": vector, "director": vector}
    if has_interfaces(model):
        shapes["concentration"] = (*model.size, len(model.species))
    for name, shape in shapes.items():
        if (values := getattr(start, name)) is not None:
            if jnp.shape(values) != shape:
                raise InputError(
                    f"The start's {name} needs the shape {shape}, not {jnp.shape(values)}."
                )
            given[name] = jnp.asarray(values, float)
    density = start.density
    if (
        density is not None
        and not is_traced(density)
        and not (np.nanmin(density) >= 0 and 0 < np.nanmax(density) < np.inf)
    ):
        raise InputError("The start's density must be nowhere negative, and somewhere positive.")
    if "concentration" in given and not is_traced(given):
        _check_amounts(given["concentration"], given.get("density"), model)
    return Fields(**given)


def _check_amounts(concentration: Array, density: Array | None, model: Model) -> None:
    """Each species has its number of particles, which must fill the room that the start gives."""
    weight = np.ones(model.size) if density is None else np.asarray(density)
    amounts = np.nansum(np.asarray(concentration) * weight[..., None], tuple(range(weight.ndim)))
    found, wanted = amounts / max(amounts.sum(), 1e-9), np.array(model.populations, float)
    if (abs(found / wanted * wanted.sum() - 1) > 0.05).any():
        raise InputError(
            f"The start's concentration gives the species the fractions {found.round(3).tolist()}, "
            f"but the model's are {(wanted / wanted.sum()).round(3).tolist()}."
        )


@jax.jit
def first_state(
    model: Model, key: PRNGKeyArray, start: Float[Array, " d"] | Fields | None
) -> State:
    """`init` without its checks, for a start from `convert_start`."""

    def build(model: Model, key: PRNGKeyArray, start: Any) -> State:
        return _assemble(model, key, partial(_draw_particles, model, key, start, None))

    return in_turn(build, model, key, start)


@jax.jit(static_argnums=3)
def first_state_on(
    model: Model, key: PRNGKeyArray, start: Float[Array, " d"] | Fields | None, devices: tuple
) -> State:
    """Each device draws its own share, and so none holds the whole. The last has any fillers."""
    layout = state_layout(jax.eval_shape(first_state, model, key, start)).particles
    draw = jax.shard_map(
        partial(_draw_particles, axis_name=AXIS),
        mesh=mesh_of(devices),
        in_specs=PartitionSpec(),
        out_specs=layout,
        check_vma=False,
    )
    return _assemble(model, key, partial(draw, model, key, start))


def _assemble(model: Model, key: PRNGKeyArray, draw: Callable[[], dict[str, Any]]) -> State:
    other_key = _split_key(key).velocities
    state = State(
        **draw(), colloids=bodies_at_start(model.geometry), step=jnp.int32(0), key=run_key(key)
    )
    for i, name in enumerate(BEADED):
        state = state.replace(**{name: place_beads(model, name, fold_in(other_key, i))})
    memory = first_memory(model, fold_in(other_key, len(BEADED)))
    return with_tracers(model, state.replace(memory=memory), is_in_order=True)


def _draw_particles(
    model: Model, key: PRNGKeyArray, start: Array | Fields | None, axis_name: str | None
) -> dict[str, Any]:
    """A particle's numbers depend on its identity, and not on the device that draws them."""
    keys, count, d = _split_key(key), sum(model.populations), model.dimension
    label = identity = jnp.arange(count, dtype=jnp.int32)
    if axis_name is not None:
        share = -(-count // jax.lax.axis_size(axis_name))
        label = jnp.arange(share, dtype=jnp.int32) + share * jax.lax.axis_index(axis_name)
        identity = jnp.where(label < count, label, FILLER)
    mass = mixture.of_particles(model, "mass", identity)[None]
    velocity = draw_normals(keys.velocities, d, label).stack() * jnp.sqrt(model.temperature / mass)
    mass = jnp.where(is_real(identity)[None], mass, 0)
    sums = (mass * velocity).sum(1, keepdims=True), mass.sum()
    momentum, whole = sums if axis_name is None else jax.lax.psum(sums, axis_name)
    velocity -= momentum / whole
    given = start if isinstance(start, Fields) else Fields()
    fixed = jax.lax.stop_gradient((model, given))
    position = scatter_particles(*fixed, keys.positions, identity, label)
    if given.velocity is not None:
        velocity += in_cells(model, given.velocity, position, 0.0)
    orientation = None
    if model.nematic:
        rods: Any
        if isinstance(start, Fields):
            rods = jnp.eye(d)[:, 1:2]
            if given.director is not None:
                rods = in_cells(model, given.director, position, rods)
        else:
            rods = draw_normals(keys.rods, d, label) if start is None else start[:, None]
        orientation = jnp.broadcast_to(unit(Vector(rods)).stack(), position.shape)
    return dict(zip(PARTICLES, (position, velocity, orientation, identity, None)))


def run_key(key: PRNGKeyArray) -> PRNGKeyArray:
    """The key of the first state that this one gives."""
    return _split_key(key).run


def reseed(state: State, key: PRNGKeyArray) -> State:
    """The same fluid at the start of a new run, whose noise comes from the key."""
    return state.replace(key=_threefry_key(key), step=jnp.int32(0))


def begin_run(model: Model, key: PRNGKeyArray, start: Any) -> State:
    """From a state, which gets the key's noise, or from what `convert_start` gives."""
    return reseed(start, key) if isinstance(start, State) else first_state(model, key, start)


def _split_key(key: PRNGKeyArray) -> _Keys:
    return _Keys(*split(_threefry_key(key), len(_Keys._fields)))


def _threefry_key(key: PRNGKeyArray) -> PRNGKeyArray:
    """A state's key is threefry whatever comes in: it is wide enough, and safe under vmap."""
    if not jnp.issubdtype(key.dtype, jax.dtypes.prng_key):
        key = jax.random.wrap_key_data(key)
    return jax.random.wrap_key_data(seeds_from(key), impl="threefry2x32")


def with_tracers(model: Model, state: State, is_in_order: bool = False) -> State:
    """Their paths begin where their particles are."""
    if not model.traced:
        return state.replace(tracers=None)
    place = jnp.asarray(np.asarray(model.traced), jnp.int32)
    place = place if is_in_order else inverse(jnp.asarray(state.identity))[place]
    position, velocity = state.position[:, place], state.velocity[:, place]
    laps = jnp.zeros(position.shape, jnp.int32)
    return state.replace(tracers=Tracers(position, velocity, laps, place))
