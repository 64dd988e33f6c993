"""The particles of one box, in equal shares on several devices."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from .particles import FILLER, S

AXIS = "devices"


def mesh_of(devices: Sequence[Any]) -> Mesh:
    return Mesh(np.array(devices), (AXIS,))


def state_layout(state: S) -> S:
    """How each leaf of a state lies on the devices."""
    whole = jax.tree.map(lambda _: PartitionSpec(), state)
    split = jax.tree.map(lambda a: PartitionSpec(*[None] * (a.ndim - 1), AXIS), state.particles)
    return whole.replace(**split)


def pad_to_devices(state: S, devices: int, xp: Any = jnp) -> S:
    """Append filler particles until each device has the same number."""
    identity = state.particles["identity"]
    if not (spare := -identity.shape[-1] % devices):
        return state

    def longer(array: Any, **how: Any) -> Any:
        return xp.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, spare)], **how)

    arrays = jax.tree.map(lambda array: longer(array, mode="edge"), state.particles)
    return state.replace(**arrays | {"identity": longer(identity, constant_values=FILLER)})


def strip_padding(state: S, count: int) -> S:
    """Undo `pad_to_devices`."""
    if state.particles["identity"].shape[-1] == count:
        return state
    return state.replace(**jax.tree.map(lambda array: array[..., :count], state.particles))


def shardings(state: S, devices: Sequence[Any]) -> S:
    return jax.tree.map(lambda spec: NamedSharding(mesh_of(devices), spec), state_layout(state))


def put_on_devices(values: Any, sharding: NamedSharding) -> jax.Array:
    """Each process copies only the parts that its devices hold."""
    if isinstance(values, jax.Array) and not (
        values.is_fully_addressable and jax.process_count() > 1
    ):
        return jax.device_put(values, sharding)
    values = np.asarray(values)
    return jax.make_array_from_callback(values.shape, sharding, lambda part: values[part])


def over_devices(
    advance: Callable[..., S],
    devices: Sequence[Any] | None,
    model: Any,
    state: S,
    *rest: Any,
) -> S:
    """`advance(model, state, *rest, axis_name=…)`, with the particles split over the devices."""
    if devices is None or len(devices) == 1:
        return advance(model, state, *rest, axis_name=None)
    layout = state_layout(state)
    last = jax.shard_map(
        lambda *arguments: advance(*arguments, axis_name=AXIS),
        mesh=mesh_of(devices),
        in_specs=(PartitionSpec(), layout, *[PartitionSpec()] * len(rest)),
        out_specs=layout,
        check_vma=False,
    )(model, pad_to_devices(state, len(devices)), *rest)
    return strip_padding(last, state.particles["identity"].size)
