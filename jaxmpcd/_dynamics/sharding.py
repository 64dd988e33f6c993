"""The particles of one box, split over devices that add up their cell sums."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec

from .._errors import InputError
from .model import Model
from .state import State

AXIS = "devices"


def mesh_of(devices: Sequence[Any]) -> Mesh:
    return Mesh(np.array(devices), (AXIS,))


def state_layout(state: State) -> State:
    """How each leaf of a state lies on the devices."""
    whole = jax.tree.map(lambda _: PartitionSpec(), state)
    split = jax.tree.map(lambda a: PartitionSpec(*[None] * (a.ndim - 1), AXIS), state.particles)
    return whole.replace(**split)


def over_devices(
    advance: Callable[..., State],
    devices: Sequence[Any] | None,
    model: Model,
    state: State,
    *rest: Any,
) -> State:
    """`advance(model, state, *rest, axis_name=…)`, with the particles split over the devices."""
    if devices is None or len(devices) == 1:
        return advance(model, state, *rest, axis_name=None)
    if state.identity.size % len(devices):
        raise InputError(
            f"{state.identity.size} particles do not split evenly over {len(devices)} devices."
        )
    layout = state_layout(state)
    return jax.shard_map(
        lambda *arguments: advance(*arguments, axis_name=AXIS),
        mesh=mesh_of(devices),
        in_specs=(PartitionSpec(), layout, *[PartitionSpec()] * len(rest)),
        out_specs=layout,
        check_vma=False,
    )(model, state, *rest)
