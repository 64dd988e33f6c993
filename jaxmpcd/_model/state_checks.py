"""Refusing a state that does not suit a model."""

import dataclasses
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int, PyTree

from .._errors import InputError
from .._numerics.compiling import tuned_jit
from .._numerics.grid import fixed_grid
from .._numerics.particles import is_real
from .._numerics.vector import Vector, norm
from .checks import is_traced
from .couplings.coupling import describe_memory, first_memory
from .geometry.colloid_checks import check_colloids
from .geometry.geometry import Geometry
from .geometry.nearby import find_nearest_colloids
from .geometry.parts import BEADED
from .inclusions.groups import lengths, per_bead, per_chain, spans
from .material import mixture
from .model import Model, with_forms
from .state import Fault, State

_ROUNDING = 1e-3  # cells
_FEW_PARTICLES = 200_000  # whose check is not worth optimising
EXPLANATIONS = {
    Fault.TORN: "A bond was overstretched: use more substeps, a stronger spring or a gentler flow.",
    Fault.UNPLACED: (
        "The polymers or swimmers could not be placed clear of each other and of the solids: use "
        "fewer or shorter ones, a larger box, or another position."
    ),
}


def check_layout(
    model: Model, state: State, axis_name: str | None = None, padded_for: int = 1
) -> None:
    """The shapes alone, which costs a compiled program nothing."""
    devices = 1 if axis_name is None else jax.lax.axis_size(axis_name)
    expected = (model.dimension, -(-sum(model.populations) // (devices * padded_for)) * padded_for)
    for name, values in state.particles.items():
        if values is not None and values.shape != expected[-max(values.ndim, 1) :]:
            raise InputError(
                f"The model needs each particle's {name} in an array of shape "
                f"{expected[name == 'identity' :]}; the state's has {values.shape}."
            )
    colloids = 0 if state.colloids is None else state.colloids.position.shape[1]
    if model.nematic != (state.orientation is not None) or colloids != len(model.colloids):
        raise InputError("The state and the model differ in their rods or their colloids.")
    beads = {name: int(lengths(getattr(model, name)).sum()) for name in BEADED}
    for name, count in (beads | {"tracers": len(model.traced)}).items():
        if count != (0 if (own := getattr(state, name)) is None else own.position.shape[1]):
            raise InputError(f"The state and the model differ in their {name}.")
    if state.polymers is not None and state.polymers.lengths != tuple(lengths(model.polymers)):
        raise InputError("The state's polymers are chains of other lengths than the model's.")
    _check_memory(model, state)


def _check_memory(model: Model, state: State) -> None:
    def layout(memory: PyTree) -> tuple:
        return jax.tree.structure(memory), list(map(jnp.shape, jax.tree.leaves(memory)))

    wanted = jax.eval_shape(first_memory, model, state.key) if model.couplings else ()
    if layout(state.memory) != layout(wanted):
        raise InputError(
            f"The model's couplings need the memory {describe_memory(wanted)}, but the state has "
            f"{describe_memory(state.memory)}. To give it a fresh one, use "
            "state.replace(memory=jaxmpcd.init(model, key).memory)."
        )


def check_state(model: Model, state: State, padded_for: int = 1) -> None:
    """The shapes, and the values if they are concrete. It may have fillers for so many devices."""
    check_layout(model, state, padded_for=padded_for)
    if is_traced((model.geometry, state)):
        return
    check_beads(state, InputError)
    with jax.core.eval_context():
        chains = {name: spans(groups, 2) for name in BEADED if (groups := getattr(model, name))}
        brief = state.identity.size < _FEW_PARTICLES
        geometry = with_forms(model).geometry
        faults = _faults(geometry, model.populations, state, chains, brief=brief)
        for fault, found in jax.device_get(faults).items():
            if found:
                raise InputError(f"The state has {fault}.")
        if state.colloids is not None:
            check_colloids(geometry, state.colloids, 0)
        if not is_traced(model):
            _check_inclusions(model, state, padded_for)


def _check_inclusions(model: Model, state: State, padded_for: int) -> None:
    if state.polymers is not None:
        bonds = np.asarray(norm(state.polymers.bonds(model.geometry.domain)))
        longest = np.asarray(per_bead(model.polymers, "longest_bond"))[:-1]
        if (bonds >= longest)[spans(model.polymers, 2)].any():
            raise InputError("The state's polymers have bonds beyond the model's longest_bond.")
    if (swimmers := state.swimmers) is not None:
        tumbles = np.isfinite(per_chain(model.swimmers, "run_steps", np.inf))
        if (~tumbles & (~swimmers.running | (swimmers.ramp > 0))).any():
            raise InputError("The state has swimmers in a tumble, which the model would never end.")
    if state.tracers is not None and padded_for == 1:
        place = np.argsort(np.asarray(state.identity))[np.asarray(model.traced)]
        if not np.array_equal(place, state.tracers.place) and np.array_equal(
            np.asarray(state.position)[:, state.tracers.place], state.tracers.position
        ):
            raise InputError("The state's tracers are other particles than the model's.")


def is_finite(state: State) -> Bool[Array, ""]:
    beads = [own.position for own in (state.polymers, state.swimmers) if own is not None]
    vectors = jax.tree.leaves(
        (state.position, state.velocity, state.orientation, state.colloids, beads)
    )
    # A sum finds NaN, and speeds whose squares overflow, in one pass.
    return jnp.isfinite(sum(jnp.sum(x * x) for x in vectors))


def fault_of(state: State) -> Int[Array, ""]:
    faults = [own.fault for own in (state.polymers, state.swimmers) if own is not None]
    return jnp.stack([(~is_finite(state)).astype(jnp.int32), *faults]).max()


def check_beads(state: State, error: type[Exception]) -> None:
    for own in state.polymers, state.swimmers:
        if own is not None and not is_traced(own.fault) and (fault := int(own.fault)):
            raise error(EXPLANATIONS[Fault(fault)])


@partial(tuned_jit, static_argnums=1)
def _faults(
    geometry: Geometry, populations: tuple[int, ...], state: State, bonded: dict[str, Array]
) -> dict[str, Bool[Array, ""]]:
    if geometry.selective:
        membership = mixture.membership(populations, state.identity)
        geometry = dataclasses.replace(geometry, membership=membership)
    size = jnp.array(geometry.domain.size, float)[:, None]
    faults = {
        "values that are not finite": ~is_finite(state),
        # Binning wraps by one period only.
        "particles far outside the box": (
            (state.position < -size) | (state.position > 2 * size - 1)
        ).any(),
    }
    if state.orientation is not None:
        lengths = jnp.linalg.norm(state.orientation, axis=0)
        faults["rods that are not unit vectors"] = (jnp.abs(lengths - 1) > 0.05).any()
    if geometry.parts:
        point, grid = Vector(state.position), fixed_grid(geometry.domain)
        placed = geometry.place(state.colloids)
        nearby = find_nearest_colloids(placed, grid, geometry.domain)
        if placed is not None and nearby is not None:  # to try hundreds would take many seconds
            placed = placed.among([nearby.colloids[0][grid.locate(point)[0]]])
        clearance = geometry.clearance(point, placed)
        depth = -jnp.where(is_real(state.identity), clearance, 0).min()
        faults["particles where the model has a wall, a solid or a colloid"] = depth > _ROUNDING
    walled = ~jnp.array(geometry.domain.periodic)[:, None]
    for name, is_bond in bonded.items():
        beads, own = getattr(state, name), geometry.felt_by(name)
        faults[f"{name} across a wall"] = (
            (jnp.diff(beads.laps) != 0) & walled & is_bond[None]
        ).any()
        if own.parts:
            depth = -own.clearance(Vector(beads.position), state.colloids).min()
            faults[f"{name} where the model has a wall, a solid or a colloid"] = depth > _ROUNDING
    return faults
