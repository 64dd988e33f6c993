"""Steady-state means, and their derivatives from pairs of perturbed runs.

Autodiff through turbulence is biased or blows up, and a defect count has no pathwise
derivative at all. Here each pair of runs moves all the parameters at once, one run up and the
other down a row of signs. The columns of signs are orthogonal, so every pair informs every
derivative.
"""

import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float, PRNGKeyArray, PyTree
from scipy.linalg import hadamard

from .._errors import InputError
from .._model.checks import LAST_STEP, as_integer, as_number, is_traced
from .._model.density import refill, warn_of_traced_shapes, with_populations
from .._model.model import Model, check_model, is_geometric, parameter, parameters, with_values
from .._numerics.compiling import tuned_jit
from .._simulation.calls import Observer
from .._simulation.start import init
from ..measure import Estimate
from ..measure._toolkit import Motion
from .members import batch_size, map_members, member_key, sample, schedule
from .motions import check_frames, motion_named, observe_paths

Groups = tuple[tuple[tuple[int, ...], tuple[int, ...]], ...]  # populations, and their members


@dataclasses.dataclass(frozen=True)
class _Plan:
    observe: Observer | Motion
    replicas: int
    warmup: int
    frames: int
    every: int
    spread: float


def steady_mean(
    model: Model,
    key: PRNGKeyArray,
    observe: Observer | str,
    *,
    replicas: int = 8,
    warmup: int = 1000,
    steps: int = 1000,
    every: int = 20,
    spread: float = 0.2,
) -> Estimate:
    """The mean of an observable over time and replicas, which JAX can differentiate.

    `jax.grad` and `jax.jvp` of the mean give `steady_derivative`, for the parameters that are
    being differentiated. That gradient is a noisy estimate: call `steady_derivative` with the same
    arguments to get it with its standard error. The mean's error counts as a constant.

    Args:
        model: The fluid.
        key: Seeds the runs.
        observe: A function of the model and the state. Or the name of a colloid's spin, speed or
            diffusion in a summary, such as "colloid_spin".
        replicas: The number of runs.
        warmup: The steps before anything is observed. Every run starts from aligned rods.
        steps: Those that are observed.
        every: The steps between observations.
        spread: As for `steady_derivative`.

    Returns:
        The mean and its standard error.

    Examples:
        >>> def energy(model, state):
        ...     return (state.velocity**2).mean()
        >>> fluid = jaxmpcd.Model(8, nematic=False, temperature=2)
        >>> mean, error = jaxmpcd.steady_mean(fluid, key, energy, warmup=20, steps=100)
        >>> round(float(mean), 1)
        2.0
        >>> slopes = jaxmpcd.steady_derivative(fluid, key, energy, ["dt"], warmup=20, steps=100)
        >>> slope, error = slopes["dt"]  # jax.grad gives the first of these
    """
    plan = _make_plan(model, observe, replicas, warmup, steps, every, spread)
    return _mean(plan, model, key)


def steady_derivative(
    model: Model,
    key: PRNGKeyArray,
    observe: Observer | str,
    by: Sequence[str],
    *,
    replicas: int = 8,
    warmup: int = 1000,
    steps: int = 1000,
    every: int = 20,
    spread: float = 0.2,
) -> dict[str, Estimate]:
    """The derivative of `steady_mean` by some parameters, from pairs of perturbed runs.

    It holds for any observable, a count of defects included, and at any length of run. A shape
    varies at a fixed density, unless it is traced.

    Args:
        model: The fluid.
        key: Seeds the runs.
        observe: As for `steady_mean`.
        by: The dotted names of the parameters.
        replicas: It takes at least this many pairs of runs.
        warmup: The steps before anything is observed. Every run starts from aligned rods.
        steps: Those that are observed.
        every: The steps between observations.
        spread: Each parameter moves by ± this share of its value, or by ± a tenth of this from
            zero. The bias is of order `spread`²: about 1% for a power law.

    Returns:
        For each parameter, the derivative and its standard error.

    Examples:
        >>> def energy(model, state):
        ...     return (state.velocity**2).mean()
        >>> fluid, brief = jaxmpcd.Model(8, nematic=False), {"warmup": 20, "steps": 100}
        >>> slopes = jaxmpcd.steady_derivative(fluid, key, energy, ["temperature"], **brief)
        >>> round(float(slopes["temperature"].mean), 1)
        1.0
    """
    names = (by,) if isinstance(by, str) else tuple(by)
    plan = _make_plan(model, observe, replicas, warmup, steps, every, spread)
    return _derivatives(plan, names, model, key)


def _make_plan(
    model: Model,
    observe: Observer | str,
    replicas: int,
    warmup: int,
    steps: int,
    every: int,
    spread: float,
) -> _Plan:
    check_model(model)
    frames, every = schedule(steps, every)
    replicas = as_integer("replicas", replicas, 2)
    warmup = as_integer("warmup", warmup, 0, LAST_STEP - steps)
    as_number("spread", spread, "positive")
    observable = motion_named(model, observe) if isinstance(observe, str) else observe
    if isinstance(observable, Motion):
        check_frames(observable, frames)
    return _Plan(observable, replicas, warmup, frames, every, spread)


def _check_spread(model: Model, name: str, spread: float) -> None:
    """Refuse a spread that takes the parameter where `Model.replace` would not."""
    value = parameter(model, name)
    for factor in () if is_traced(value) else (1 - spread, 1 + spread):
        try:
            with_values(model, {name: np.asarray(value) * factor})
        except InputError as error:
            raise InputError(f"A spread of {spread:g} is too wide for {name}: {error}") from None


def orthogonal_signs(parameters: int, least: int) -> Float[np.ndarray, "pairs parameters"]:
    """At least `least` rows of ±1, in whole Hadamard blocks."""
    order = 1 << (parameters - 1).bit_length()
    return np.tile(hadamard(order, float)[:, :parameters], (-(-least // order), 1))


def _time_means(plan: _Plan, model: Model, models: Model, keys: PRNGKeyArray) -> PyTree:
    def member(own: Model, key: PRNGKeyArray) -> PyTree:
        observe = observe_paths if isinstance(plan.observe, Motion) else plan.observe
        _, observed = sample(own, init(own, key), plan.warmup, plan.frames, plan.every, observe)
        observed = plan.observe.terms(observed) if isinstance(plan.observe, Motion) else observed
        return jax.tree.map(lambda x: x.astype(float).mean(0), observed)

    devices = jax.devices()
    return map_members(member, devices, batch_size(model, devices[0]), models, keys)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _mean(plan: _Plan, model: Model, key: PRNGKeyArray) -> Estimate:
    return _mean_of_replicas(plan, refill(model), key)


@partial(tuned_jit, static_argnums=0)
def _mean_of_replicas(plan: _Plan, model: Model, key: PRNGKeyArray) -> Estimate:
    members = jax.vmap(lambda i: (model, member_key(key, [0, i])))(jnp.arange(plan.replicas))
    means = _time_means(plan, model, *members)
    return Estimate(
        jax.tree.map(lambda x: x.mean(0), means),
        jax.tree.map(lambda x: x.std(0, ddof=1) / plan.replicas**0.5, means),
    )


@partial(_mean.defjvp, symbolic_zeros=True)
def _mean_jvp(plan: _Plan, primals: tuple, tangents: tuple) -> tuple[Estimate, Estimate]:
    model, key = primals
    moving = {n: t for n, t in parameters(tangents[0]).items() if not isinstance(t, SymbolicZero)}
    value = _mean(plan, model, key)
    change = still = jax.tree.map(jnp.zeros_like, value.mean)
    for name, slope in _derivatives(plan, tuple(moving), model, key).items():
        along = partial(
            jnp.tensordot, moving[name], axes=jnp.ndim(moving[name]), precision="highest"
        )
        change = jax.tree.map(jnp.add, change, jax.tree.map(along, slope.mean))
    return value, Estimate(change, still)


def _derivatives(
    plan: _Plan, names: tuple[str, ...], model: Model, key: PRNGKeyArray
) -> dict[str, Estimate]:
    for name in names:
        _check_spread(model, name, plan.spread)
    return _paired_differences(plan, names, _group_by_count(plan, names, model), model, key)


def _perturb(plan: _Plan, centre: Array) -> tuple[np.ndarray, Array, Array]:
    """The signs of each pair, the size of each parameter's move, and each member's point."""
    size = plan.spread * jnp.where(centre == 0, 0.1, jnp.abs(centre))
    signs = orthogonal_signs(len(centre), max(plan.replicas, len(centre) + 3))
    return signs, size, centre[None] + size[None] * np.concatenate([signs, -signs])


def _group_by_count(plan: _Plan, names: tuple[str, ...], model: Model) -> Groups:
    """Members whose shapes hold different numbers of particles are compiled apart."""
    if is_traced(model.geometry):
        warn_of_traced_shapes(names)
    shaping = [] if is_traced(model.geometry) else [n for n in names if is_geometric(n)]
    groups: dict[tuple[int, ...], list[int]] = {}
    with jax.core.eval_context():
        values = {name: parameter(model, name) for name in names}
        centre, unravel = ravel_pytree(
            {n: x if n in shaping else np.zeros(x.shape, x.dtype) for n, x in values.items()}
        )
        for member, point in enumerate(map(unravel, _perturb(plan, centre)[2])):
            shapes = {name: point[name] for name in shaping}
            own = refill(with_values(model, shapes)) if shaping else model
            groups.setdefault(own.populations, []).append(member)
    return tuple((populations, tuple(members)) for populations, members in groups.items())


@partial(tuned_jit, static_argnums=(0, 1, 2))
def _paired_differences(
    plan: _Plan, names: tuple[str, ...], groups: Groups, model: Model, key: PRNGKeyArray
) -> dict[str, Estimate]:
    centre, unravel = ravel_pytree({name: parameter(model, name) for name in names})
    signs, size, points = _perturb(plan, centre)
    pairs = len(signs)

    def run(populations: tuple[int, ...], members: tuple[int, ...]) -> PyTree:
        filled = with_populations(model, populations)

        def inputs(member: Array) -> tuple[Model, PRNGKeyArray]:
            own = with_values(filled, unravel(points[member]))
            return own, member_key(key, [1, member % pairs])

        return _time_means(plan, filled, *jax.vmap(inputs)(jnp.array(members)))

    found, order = [run(*group) for group in groups], np.argsort(sum((g[1] for g in groups), ()))
    if len({tuple(x.shape[1:] for x in jax.tree.leaves(own)) for own in found}) > 1:
        raise InputError("A shape changes the number of particles: observe sums or means of them.")
    means = jax.tree.map(lambda *parts: jnp.concatenate(parts)[order], *found)

    flat = jax.vmap(lambda member: ravel_pytree(member)[0])(means)
    differences = (flat[:pairs] - flat[pairs:]) / 2
    with jax.default_matmul_precision("highest"):
        effects = signs.T @ differences / pairs
        scatter = ((differences - signs @ effects) ** 2).sum(0) / (pairs - len(centre))
    slopes, errors = effects / size[:, None], jnp.sqrt(scatter / pairs)[None] / size[:, None]

    as_observed = ravel_pytree(jax.tree.map(lambda x: x[0], means))[1]

    def of(rows: Array, table: Array) -> Any:
        observed = jax.vmap(as_observed)(table[rows.astype(int).ravel()])
        return jax.tree.map(lambda x: x.reshape(rows.shape + x.shape[1:]), observed)

    places = unravel(jnp.arange(len(centre), dtype=centre.dtype))
    return {name: Estimate(of(rows, slopes), of(rows, errors)) for name, rows in places.items()}
