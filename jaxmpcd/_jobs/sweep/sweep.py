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
from jaxtyping import Array, ArrayLike, Bool, Float, Int, PRNGKeyArray, PyTree

from ..._ensembles.members import batch_size, map_members, member_key, sample
from ..._errors import InputError
from ..._model.checks import LAST_STEP, as_integer, as_number, is_traced
from ..._model.fields import Fields, axis_names
from ..._model.model import Model, check_model, is_geometric, parameter
from ..._model.state_checks import is_finite
from ..._numerics.fusion import tuned_jit
from ..._numerics.sharding import mesh_of
from ..._numerics.tangents import on_differentiation
from ..._simulation.simulate import Observer
from ..._simulation.start import Start, convert_start, first_state
from ..._step.fields import fields
from ..._step.fixed_seed import TRUSTED_STEPS, warn_of_fixed_seed

if TYPE_CHECKING:
    import xarray


class Sweep(eqx.Module):
    """What a sweep observed.

    Attributes:
        values: Each leaf has an axis for each parameter, then replica, then time. If the size was
            swept, smaller arrays are padded with NaN: take `of_size` before you measure frames.
        failed: The members whose state turned non-finite. They do not affect the others.
        coordinates: The values along each axis.
        axes: The names of the axes.

    Examples:
        >>> result = jaxmpcd.sweep(jaxmpcd.Model(8), key, {"activity": [0, 0.3]}, steps=20, every=5)
        >>> result.to_xarray().order.dims
        ('activity', 'replica', 'time', 'x', 'y')
    """

    values: PyTree
    failed: Bool[Array, "*grid replicas"]
    coordinates: dict[str, Any]
    axes: tuple[str, ...] = eqx.field(static=True)
    _shapes: tuple = eqx.field(static=True, default=(), repr=False)

    def of_size(self, size: Any) -> "Sweep":
        """The members of one swept size, without that axis and without the padding."""
        shapes, box = dict(self._shapes), _as_box(size)
        if box not in shapes:
            raise InputError(f"The size {box} is not among those that were swept, {list(shapes)}.")
        place = (*[slice(None)] * self.axes.index("size"), list(shapes).index(box))
        leaves, structure = jax.tree.flatten(self.values)
        cut = [leaf[place][tuple(map(slice, shape))] for leaf, shape in zip(leaves, shapes[box])]
        coordinates = {name: row for name, row in self.coordinates.items() if name != "size"}
        axes = tuple(name for name in self.axes if name != "size")
        return Sweep(jax.tree.unflatten(structure, cut), self.failed[place], coordinates, axes)

    def to_xarray(self) -> "xarray.Dataset":
        """The same as a data set with named axes."""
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
    grid: Mapping[str, Sequence[Any] | Float[ArrayLike, " values"]] | None = None,
    *,
    steps: int,
    replicas: int = 1,
    warmup: int = 0,
    every: int | None = None,
    observe: Observer = fields,
    start: Start = "aligned",
    devices: Sequence[Any] | None = None,
) -> Sweep:
    """Run every combination of some parameters' values, several times each, from a fresh start.

    Args:
        model: Gives all that is not swept.
        key: A member's noise depends on this and on its place in the grid alone.
        grid: The values of each parameter, by its dotted name. Those of "size" are whole boxes,
            such as 32, (64, 32) or "64x32", and each is compiled apart. Without a grid this is an
            ensemble of replicas.
        steps: After the warm-up.
        replicas: The independent runs at each point.
        warmup: The steps before anything is observed.
        every: The steps between observations. By default there is one, at the end.
        observe: A function of the model and the state, as for `simulate`.
        start: As for `init`.
        devices: They share the members. By default, all.

    Returns:
        What was observed, with its axes.

    Examples:
        >>> result = jaxmpcd.sweep(jaxmpcd.Model(8), key, {"activity": [0, 0.3]}, steps=20, every=5)
        >>> result.values.density.shape
        (2, 1, 4, 8, 8)
    """
    options = steps, replicas, warmup, every, observe, start, devices
    if grid is not None and "size" in grid:
        return _sweep_sizes(model, key, grid, options)
    return _sweep_numbers(model, key, grid or {}, None, *options)


def _sweep_sizes(model: Model, key: PRNGKeyArray, grid: Mapping[str, Any], options: tuple) -> Sweep:
    """Each size is a program of its own."""
    if isinstance(grid["size"], str) or not np.iterable(grid["size"]):
        raise InputError(f"A sweep's size is a list of boxes, not {grid['size']!r}.")
    models = [dataclasses.replace(model, size=_as_box(size)) for size in grid["size"]]
    sizes, axis = [own.size for own in models], list(grid).index("size")
    if len(set(sizes)) < max(len(sizes), 1) or len({own.dimension for own in models}) > 1:
        raise InputError("A sweep needs one or more sizes, each given once, and all 2D or all 3D.")
    rest = {name: row for name, row in grid.items() if name != "size"}
    parts = [_sweep_numbers(own, key, rest, (axis, i), *options) for i, own in enumerate(models)]

    def stack(*leaves: Array) -> Array:
        largest = np.max([leaf.shape for leaf in leaves], 0)
        filler = jnp.nan if jnp.issubdtype(leaves[0].dtype, jnp.inexact) else 0
        margins = ([(0, n - own) for n, own in zip(largest, leaf.shape)] for leaf in leaves)
        return jnp.stack(
            [jnp.pad(*pair, constant_values=filler) for pair in zip(leaves, margins)], axis
        )

    values, failed = jax.tree.map(stack, *((part.values, part.failed) for part in parts))
    coordinates = parts[0].coordinates | {"size": np.array(size_labels(sizes))}
    names = (*parts[0].axes[:axis], "size", *parts[0].axes[axis:])
    shapes = tuple(
        (size, tuple(x.shape for x in jax.tree.leaves(p.values))) for size, p in zip(sizes, parts)
    )
    return Sweep(values, failed, coordinates, names, shapes)


def _as_box(size: Any) -> tuple[Any, ...]:
    if isinstance(size, str):
        size = [int(side) if side.strip().isdecimal() else side for side in size.lower().split("x")]
    sides = np.ravel(np.array(size, object)).tolist()
    return tuple(sides * 2 if len(sides) == 1 else sides)


def size_labels(sizes: Sequence[Sequence[int]]) -> list[Any]:
    """The sides, if all are squares, and otherwise names such as "64x32"."""
    squares = all(list(size) == [size[0]] * 2 for size in sizes)
    return [size[0] if squares else "x".join(map(str, size)) for size in sizes]


def _sweep_numbers(
    model: Model,
    key: PRNGKeyArray,
    grid: Mapping[str, Any],
    size_place: tuple[int, int] | None,
    steps: int,
    replicas: int,
    warmup: int,
    every: int | None,
    observe: Observer,
    start: Start,
    devices: Sequence[Any] | None,
) -> Sweep:
    """`size_place` is the axis of the sizes and the index along it, which the seeds depend on."""
    values = {name: as_number(name, row, ndim=1) for name, row in grid.items()}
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
    places = np.array(list(np.ndindex(shape)))
    seeds = places if size_place is None else np.insert(places, *size_place, axis=1)
    result = _sweep(model, key, values, warmup, every, first, seeds, *layout)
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


@partial(tuned_jit, static_argnums=range(7, 12))
def _sweep(
    model: Model,
    key: PRNGKeyArray,
    values: dict[str, Array],
    warmup: int,
    every: int,
    start: PyTree,
    seeds: Int[Array, "members axes"],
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

    def inputs(index: Array, seed: Array) -> PyTree:
        own = model.replace(**{name: values[name][i] for name, i in zip(names, index)})
        return own, member_key(key, list(seed)), start, jnp.array([warmup, every])

    members = jax.vmap(inputs)(jnp.array(list(np.ndindex(shape))), seeds)
    results = map_members(member, devices, batch_size(model, devices[0]), *members)
    if len(devices) > 1:  # so that every process can read them
        everywhere = NamedSharding(mesh_of(devices), PartitionSpec())
        results = jax.lax.with_sharding_constraint(results, everywhere)
    observed, failed = jax.tree.map(lambda x: x.reshape(*shape, *x.shape[1:]), results)
    coordinates = {**values, "replica": jnp.arange(shape[-1])}
    return Sweep(observed, failed, coordinates, (*names, "replica", "time"))
