"""A grid of parameter values, times replicas, in one compiled call."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import NamedSharding, PartitionSpec
from jaxtyping import Array, ArrayLike, Bool, Float, PRNGKeyArray, PyTree

from .._errors import InputError
from .._model.checks import LAST_STEP, as_integer, as_number, is_traced
from .._model.fields import Fields, axis_names
from .._model.model import Model, check_model, is_geometric, parameter
from .._model.state_checks import is_finite
from .._numerics.fusion import tuned_jit
from .._numerics.sharding import mesh_of
from .._numerics.tangents import on_differentiation
from .._simulation.simulate import Observer
from .._simulation.start import Start, convert_start, first_state
from .._step.fields import fields
from .._step.fixed_seed import TRUSTED_STEPS, warn_of_fixed_seed
from .members import batch_size, map_members, member_key, sample

if TYPE_CHECKING:
    import xarray


class Sweep(eqx.Module):
    """What a sweep observed.

    Attributes:
        values: Each leaf has an axis for each parameter, then replica, then time.
        failed: The members whose state turned non-finite. They do not affect the others.
        coordinates: The values along each axis, by the names in `axes`.
    """

    values: PyTree
    failed: Bool[Array, "*grid replicas"]
    coordinates: dict[str, Array]
    axes: tuple[str, ...] = eqx.field(static=True)

    def to_xarray(self) -> "xarray.Dataset":
        import xarray

        variables = {"failed": (self.axes[:-1], np.asarray(self.failed))}
        for path, leaf in jax.tree.leaves_with_path(self.values):
            name = jax.tree_util.keystr(path, simple=True, separator="_") or "value"
            own = tuple(f"{name}_{i}" for i in range(leaf.ndim - len(self.axes)))
            if isinstance(self.values, Fields) and self.values.periodic:
                own = axis_names(name, len(self.values.periodic))
            if not (isinstance(self.values, Fields) and name == "time"):  # which is an axis
                variables[name] = ((*self.axes, *own), np.asarray(leaf))
        return xarray.Dataset(variables, jax.device_get(self.coordinates))


def sweep(
    model: Model,
    key: PRNGKeyArray,
    grid: Mapping[str, Sequence[float] | Float[ArrayLike, " values"]] | None = None,
    *,
    steps: int,
    replicas: int = 1,
    warmup: int = 0,
    every: int | None = None,
    observe: Observer = fields,
    start: Start = "aligned",
    devices: Sequence[Any] | None = None,
) -> Sweep:
    """Run every combination of the values in `grid`, each `replicas` times, from a fresh start.

    `sweep(model, key, {"activity": [0.1, 0.2]}, replicas=4, steps=1000)` runs eight members.
    Without a grid it is an ensemble of replicas. `every` and `observe` are as for `simulate`.
    Members are spread over `devices`, by default all.
    """
    values = {name: as_number(name, row, ndim=1) for name, row in (grid or {}).items()}
    for name, row in values.items():
        if jnp.ndim(parameter(model, name)) or not len(row):
            raise InputError(f"A sweep needs one or more values of a single number: {name} is not.")
    _check_points(model, values)
    frames, every = schedule(steps, every)
    shape = (*map(len, values.values()), as_integer("replicas", replicas, 1))
    first = convert_start(start, model)
    layout = tuple(values), shape, frames, observe, tuple(devices or jax.devices())
    warmup = as_integer("warmup", warmup, 0, LAST_STEP - steps)
    if warmup + steps > TRUSTED_STEPS and is_traced((model, values)):
        model, values = on_differentiation((model, values), warn_of_fixed_seed)
    result = _sweep(model, key, values, warmup, every, first, *layout)
    if "dt" in values:  # the time of a frame is not shared
        return result
    # float32 cannot tell the frames of a long run apart.
    dt: Any = model.dt if is_traced(model.dt) else float(str(np.asarray(model.dt)))
    time = dt * (warmup + every * np.arange(1.0, frames + 1))
    return dataclasses.replace(result, coordinates=result.coordinates | {"time": time})


def _check_points(model: Model, values: dict[str, Array]) -> None:
    """Refuse a member that `Model.replace` would. Only shapes constrain one another."""
    check_model(model)
    rows = {name: np.asarray(row) for name, row in values.items() if not is_traced(row)}
    coupled = [name for name in rows if is_geometric(name) or ".region." in name]
    for names in [coupled, *([name] for name in rows if name not in coupled)]:
        for point in itertools.product(*(rows[name] for name in names)):
            model.replace(**dict(zip(names, point)))


def schedule(steps: int, every: int | None) -> tuple[int, int]:
    """The number of frames, and the steps between them."""
    every = as_integer("every", as_integer("steps", steps, 1) if every is None else every, 1)
    return as_integer("steps", steps, every, LAST_STEP) // every, every


@partial(tuned_jit, static_argnums=range(6, 11))
def _sweep(
    model: Model,
    key: PRNGKeyArray,
    values: dict[str, Array],
    warmup: int,
    every: int,
    start: PyTree,
    names: tuple[str, ...],
    shape: tuple[int, ...],
    frames: int,
    observe: Observer,
    devices: tuple[Any, ...],
) -> Sweep:
    def member(own: Model, key: PRNGKeyArray, start: PyTree, counts: Array) -> PyTree:
        state = first_state(own, key, start)
        state, observed = sample(own, state, counts[0], frames, counts[1], observe)
        return observed, ~is_finite(state)

    def inputs(index: Array) -> PyTree:
        own = model.replace(**{name: values[name][i] for name, i in zip(names, index)})
        return own, member_key(key, list(index)), start, jnp.array([warmup, every])

    members = jax.vmap(inputs)(jnp.array(list(np.ndindex(shape))))
    results = map_members(member, devices, batch_size(model, devices[0]), *members)
    if len(devices) > 1:  # so that every process can read them
        everywhere = NamedSharding(mesh_of(devices), PartitionSpec())
        results = jax.lax.with_sharding_constraint(results, everywhere)
    observed, failed = jax.tree.map(lambda x: x.reshape(*shape, *x.shape[1:]), results)
    coordinates = {**values, "replica": jnp.arange(shape[-1])}
    return Sweep(observed, failed, coordinates, (*names, "replica", "time"))
