"""A sweep in memory: one compiled call for each model, which JAX can transform."""

import operator
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import NamedSharding, PartitionSpec
from jaxtyping import Array, Int, PRNGKeyArray, PyTree

from ..._ensembles.members import batch_size, map_members, member_key, sample
from ..._model.checks import as_number, is_traced
from ..._model.density import warn_of_traced_shapes
from ..._model.model import Model, check_model, is_geometric, parameter, warn_of_limits, with_values
from ..._model.state_checks import is_finite
from ..._numerics.compiling import tuned_jit
from ..._numerics.sharding import mesh_of
from ..._numerics.tangents import on_differentiation
from ..._runner.progress import Show
from ..._simulation.calls import Observer
from ..._simulation.start import Start, convert_start, first_state
from ..._step.fixed_seed import TRUSTED_STEPS, warn_of_fixed_seed
from .grid import Rows, model_at, points_of, static_names


class Layout(NamedTuple):
    """What the compiled program depends on, beside the model's structure."""

    frames: int
    observe: Observer
    devices: tuple[Any, ...]


def run_grid(
    model: Model,
    key: PRNGKeyArray,
    rows: Rows,
    *,
    replicas: int,
    warmup: int,
    every: int,
    start: Start,
    layout: Layout,
    show: Show | None,
) -> tuple[PyTree, Array]:
    """What was observed, and who failed. With `show`, the devices get a wave at a time."""
    check_model(model)
    static = static_names(model, rows)
    models = [model_at(model, point, static) for point in points_of({n: rows[n] for n in static})]
    values = {
        name: as_number(name, row, ndim=1 + jnp.ndim(parameter(model, name)))
        for name, row in rows.items()
        if name not in static
    }
    warn_of_traced_shapes(values)
    for own in models:
        _check_points(own, {name: rows[name] for name in values if not is_traced(rows[name])})
    if warmup + layout.frames * every > TRUSTED_STEPS and is_traced((models, values)):
        models, values = on_differentiation((models, values), warn_of_fixed_seed)

    shape = (*map(len, rows.values()), replicas)
    places = np.array(list(np.ndindex(shape)))
    order = np.lexsort(
        [np.arange(len(places)), *(places[:, list(rows).index(n)] for n in static[::-1])]
    )
    parts, done = [], 0
    for own, group in zip(models, np.split(places[order], len(models))):
        first = convert_start(start, own)
        full = len(layout.devices) * batch_size(own, layout.devices[0])
        width = len(group) if show is None else min(full, len(group))
        for wave in np.split(group, range(width, len(group), width)):
            seeds = np.resize(wave, (width, len(shape)))  # a last, short wave compiles nothing anew
            given = {name: row[seeds[:, list(rows).index(name)]] for name, row in values.items()}
            found = _run_members(own, key, given, jnp.array([warmup, every]), first, seeds, layout)
            parts.append(jax.tree.map(operator.itemgetter(slice(len(wave))), found))
            if show is not None:
                jax.block_until_ready(found)
                show(done := done + len(wave), len(places))
    return jax.tree.map(lambda *leaves: _join(leaves, order, shape), *parts)


def _join(leaves: Sequence[Array], order: np.ndarray, shape: tuple[int, ...]) -> Array:
    """The members in the grid's order, each padded to the largest."""
    whole = leaves[0]
    if len(leaves) > 1:
        largest = np.max([leaf.shape[1:] for leaf in leaves], 0)
        filler = jnp.nan if jnp.issubdtype(whole.dtype, jnp.inexact) else 0
        margins = ([(0, 0), *((0, n) for n in largest - leaf.shape[1:])] for leaf in leaves)
        padded = [jnp.pad(*pair, constant_values=filler) for pair in zip(leaves, margins)]
        whole = jnp.concatenate(padded)[np.argsort(order)]
    return whole.reshape(*shape, *whole.shape[1:])


def _check_points(model: Model, rows: Rows) -> None:
    """Refuse a member that `Model.replace` would. Only shapes constrain one another."""
    coupled = [name for name in rows if is_geometric(name) or name.startswith("pattern.")]
    for names in [coupled, *([name] for name in rows if name not in coupled)]:
        for point in points_of({name: rows[name] for name in names}):
            warn_of_limits(with_values(model, point))


@partial(tuned_jit, static_argnums=6)
def _run_members(
    model: Model,
    key: PRNGKeyArray,
    values: dict[str, Array],
    counts: Int[Array, "2"],
    start: PyTree,
    seeds: Int[Array, "members axes"],
    layout: Layout,
) -> tuple[PyTree, Array]:
    # The counts are shared: with their own, `vmap` would select each whole state at every step.
    def member(own: Model, key: PRNGKeyArray, start: PyTree) -> PyTree:
        state = first_state(own, key, start)
        state, observed = sample(own, state, counts[0], layout.frames, counts[1], layout.observe)
        return observed, ~is_finite(state)

    def inputs(own: dict[str, Array], seed: Array) -> PyTree:
        return model.replace(**own), member_key(key, list(seed)), start

    devices, members = layout.devices, jax.vmap(inputs)(values, seeds)
    results = map_members(member, devices, batch_size(model, devices[0]), *members)
    if len(devices) == 1:
        return results
    everywhere = NamedSharding(mesh_of(devices), PartitionSpec())  # so that every process has them
    return jax.lax.with_sharding_constraint(results, everywhere)
