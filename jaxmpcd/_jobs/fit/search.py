"""The rounds of a fit: a warm ensemble, spread about the current guess, shows where to move."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Float, PRNGKeyArray

from ..._ensembles.members import batch_size, map_members, member_key, sample
from ..._ensembles.motions import check_frames
from ..._ensembles.steady import orthogonal_signs
from ..._errors import RunError
from ..._model.couplings.averaging import is_averaged
from ..._model.couplings.coupling import first_memory
from ..._model.couplings.forces import records_forces
from ..._model.density import keep_only, make_room, refill
from ..._model.fields import Fields
from ..._model.model import Model, is_geometric, with_values
from ..._model.state import State
from ..._model.state_checks import is_finite
from ..._numerics.compiling import tuned_jit
from ..._simulation.start import init
from ..._step.fields import fields
from ...measure import statistics
from ...measure._toolkit import (
    LENGTHS,
    QUANTITIES,
    Motion,
    Statistics,
    flow_energy,
    flow_speeds,
    thermal_energy,
)
from .problem import FitParameter, Target, cap
from .regression import WIDEST_SPREAD, History, Local, local_model
from .resolution import Resolution

# A whole Gauss-Newton step, but never more than a factor of two.
_OPTIMISER = optax.chain(optax.clip_by_global_norm(np.log(2)), optax.sgd(1.0))
# A search that is stuck looks this far each way: a factor of three.
_SCOUT_SPREAD = math.log(3)
_SECONDS = {2: 30e-9, 3: 60e-9}  # for a particle and step on a CPU core, roughly


class Searched(NamedTuple):
    """All that a fit needs to go on."""

    states: State
    history: History

    @property
    def rounds(self) -> int:
        return len(self.history.centres)


class Measured(NamedTuple):
    states: State
    values: Float[np.ndarray, "members targets"]  # time averages
    series: Statistics  # by member and frame
    first_model: Model  # which suits the first member's state


@dataclasses.dataclass(frozen=True, kw_only=True)
class Search:
    model: Model
    key: PRNGKeyArray
    varied: tuple[FitParameter, ...]
    targets: tuple[Target, ...]
    replicas: int
    warmup: int
    frames: int
    every: int
    start: Any
    devices: tuple[Any, ...]
    seen_at: Resolution
    has_middle: bool = True  # a fit that release 0.2 began has none

    def __post_init__(self) -> None:
        for target in self.targets:
            if isinstance(target.function, Motion):
                check_frames(target.function, self.frames)

    @property
    def signs(self) -> Float[np.ndarray, "members varied"]:
        half = orthogonal_signs(len(self.varied), max(self.replicas // 2, len(self.varied) + 1))
        # Several parameters that move at once reach far, and the members' mean then differs from
        # the value in their middle. Members that stay there measure by how much.
        middle = 0 * half if self.has_middle and len(self.varied) > 1 else half[:0]
        return np.concatenate([half, -half, middle])

    @property
    def levels(self) -> Float[np.ndarray, "members varied"]:
        """From −1 to 1 for each parameter, in an order of its own: a Latin hypercube."""
        members, varied = self.signs.shape
        ladder = np.tile(np.linspace(-1, 1, members), (varied, 1))
        return np.random.default_rng(0).permuted(ladder, axis=1).T

    def seconds_for_a_round(self) -> float:
        steps = self.warmup / 2 + self.frames * self.every
        work = math.ceil(len(self.signs) / len(self.devices)) * steps * sum(self.model.populations)
        return work * _SECONDS[self.model.dimension]

    @functools.cached_property
    def restarts(self) -> bool:
        """Whether a warm state would be wrong at another point: by its shapes, or its memory."""

        def memory(name: str, value: float) -> list[Array]:
            found = first_memory(with_values(self.model, {name: value}), jax.random.key(0))
            return jax.tree.leaves(found)

        def sets_memory(p: FitParameter) -> bool:
            ends = (memory(p.name, p.value(z)) for z in (p.lowest, p.highest))
            return any((low != high).any() for low, high in zip(*ends))

        return any(is_geometric(p.name) or sets_memory(p) for p in self.varied)

    def begin(self, stream: int = 0) -> Searched:
        members, varied = self.signs.shape
        keys = jax.vmap(lambda i: member_key(self.key, [stream, i]))(jnp.arange(members))
        states = jax.vmap(lambda key: init(self.model, key, self.start))(keys)
        shapes = (varied,), (varied,), (members, varied), (members, len(self.targets))
        return Searched(states, History(*(np.empty((0, *shape)) for shape in shapes)))

    def iterate(self, reached: Searched, scouts: bool) -> Searched:
        centre, spread = (self.wide_proposal if scouts else self.proposal)(reached.history)
        points = self.clip_to_bounds(centre + spread * (self.levels if scouts else self.signs))
        # A warm ensemble has only to follow the move.
        jumps = scouts or reached.history.scouted[-1:].any()
        warm = reached.rounds and not (self.restarts or jumps)
        warmup = self.warmup // 3 if warm else self.warmup
        if warm and (is_averaged(self.model) or records_forces(self.model)):
            # So that frames still end their intervals.
            warmup -= warmup % self.every
        states, values, *_ = self.measure(reached.states, points, warmup)
        if self.restarts:  # the next round needs only the keys
            states = reached.states.replace(key=states.key)
        rows = zip(reached.history, (centre, spread, points, values))
        return Searched(states, History(*(np.concatenate([old, new[None]]) for old, new in rows)))

    def measure(self, states: State, points: np.ndarray, warmup: int) -> Measured:
        """Run each member at its point."""
        values = {k.name: jnp.asarray(k.value(z), float) for k, z in zip(self.varied, points.T)}
        each = [dict(zip(values, own)) for own in zip(*values.values())]
        models = [with_values(self.model, own) for own in each]  # which checks them
        model = self.model
        if self.restarts:
            populations = [refill(own).populations for own in models]
            model = make_room(model, populations)
            fresh = [
                keep_only(kept, model, init(with_values(model, own), key, self.start))
                for kept, own, key in zip(populations, each, states.key)
            ]
            states = jax.tree.map(lambda *leaves: jnp.stack(leaves), *fresh)
        observables = tuple(t.function or t.name for t in self.targets)
        static = self.frames, self.every, observables, self.devices, self.seen_at
        states, found, series, finite = _measure(model, values, states, warmup, *static)
        measured = np.stack(
            [flow_speeds(series) if own is None else np.asarray(own, float) for own in found], 1
        )
        if not (sound := np.asarray(finite) & np.isfinite(measured).all(1)).all():
            i = sound.argmin()
            place = ", ".join(f"{name} = {row[i]:.3g}" for name, row in values.items())
            raise RunError(f"The fluid or a target is not finite at {place}. Narrow the bounds.")
        return Measured(states, measured, series, with_values(model, each[0]))

    def frame(self, measured: Measured) -> Fields:
        """Of the first member."""
        state = jax.tree.map(lambda leaf: leaf[0], measured.states)
        return self.seen_at(fields(measured.first_model, state))

    def misses(self, values: Float[np.ndarray, "... targets"]) -> Float[np.ndarray, "... targets"]:
        return np.stack([t.miss(values[..., i]) for i, t in enumerate(self.targets)], -1)

    def local(self, history: History, known_to_resolve: bool = False) -> Local:
        errors = np.array([t.relative_error for t in self.targets])
        return local_model(history, self.misses(history.values), errors, known_to_resolve)

    def wide_proposal(self, history: History) -> tuple[np.ndarray, np.ndarray]:
        """The centre and spread of a round that looks far around."""
        return history.centres[-1], np.full(len(self.varied), _SCOUT_SPREAD)

    def _best_scout(self, history: History) -> np.ndarray:
        """The point of the last round that missed least, or a better one between two of them."""
        points = np.concatenate([history.points[-1], history.centres[-2:-1]])
        misses = self.misses(np.concatenate([history.values[-1], history.values[-2].mean(0)[None]]))
        if misses.shape[1] == 1:  # the nearest change of sign
            order = np.argsort(points[:, 0])
            z, miss = points[order, 0], misses[order, 0]
            i = np.flatnonzero(miss[:-1] * miss[1:] < 0)
            roots = z[i] + (z[i + 1] - z[i]) * miss[i] / (miss[i] - miss[i + 1])
            if len(roots):
                return roots[np.abs(roots - points[-1]).argmin(), None]
        return points[(misses**2).sum(1).argmin()]

    def dormant(self, history: History) -> bool:
        """Whether most members show no defects, or no length, that a target asks about."""
        undefined = [
            values >= cap(t.name, self.model.size) if t.name in LENGTHS else values == 0
            for t, values in zip(self.targets, history.values[-1].T)
            if t.function is None
        ]
        return any(members.mean() > 0.5 for members in undefined)

    def proposal(self, history: History) -> tuple[np.ndarray, np.ndarray]:
        """The next round's centre and spread."""
        widest = np.full(len(self.varied), WIDEST_SPREAD)
        if not len(history.centres):
            return np.array([k.start for k in self.varied]), widest
        if history.scouted[-1]:
            return self._best_scout(history), widest
        centre = history.centres[-1]
        if self.dormant(history):  # there is no slope to follow, but activity makes defects
            active = np.array([k.name.endswith("activity") for k in self.varied])
            return self.clip_to_bounds(centre + np.log(2) * active), widest
        local = self.local(history)
        gradient = jnp.asarray(local.gradient, float)
        update, _ = _OPTIMISER.update(gradient, _OPTIMISER.init(gradient))
        return self.clip_to_bounds(centre + np.asarray(update)), local.spread

    def clip_to_bounds(self, z: np.ndarray) -> np.ndarray:
        return np.clip(z, [k.lowest for k in self.varied], [k.highest for k in self.varied])


@partial(tuned_jit, static_argnums=range(4, 9))
def _measure(
    model: Model,
    values: dict[str, Array],
    states: State,
    warmup: int,
    frames: int,
    every: int,
    observables: tuple[Any, ...],
    devices: Sequence[Any],
    seen_at: Resolution,
) -> tuple[State, list[Array | None], Statistics, Array]:
    """The value of `flow_speed` is None, since it needs the series of all the members."""

    def observe(model: Model, state: State) -> tuple[Statistics, list]:
        frame = seen_at(whole := fields(model, state))
        own = {"energy_without_noise": flow_energy(whole) - thermal_energy(whole)}
        return statistics(frame) | own, [o(frame) if callable(o) else None for o in observables]

    def value(observable: Any, own: Array | None, series: Statistics) -> Array | None:
        if observable == "flow_speed":
            return None
        if own is not None:
            return own.astype(float).mean()
        if isinstance(observable, Motion):
            return observable.terms(series).mean()
        quantity = QUANTITIES[observable]
        result = quantity.value(*(series[name].mean(0) for name in quantity.needs))
        # A length that is undefined counts as the box, and a speed as none.
        if observable in LENGTHS:
            return jnp.fmin(result, cap(observable, model.size))
        return jnp.fmax(result, 0)

    def member(model: Model, state: State, warmup: Array) -> tuple[State, list, Statistics, Array]:
        state, (series, own) = sample(model, state, warmup, frames, every, observe)
        measured = [value(*pair, series) for pair in zip(observables, own)]
        return state, measured, series, is_finite(state)

    models, warmups = jax.vmap(lambda own: (model.replace(**own), jnp.int32(warmup)))(values)
    return map_members(member, devices, batch_size(model, devices[0]), models, states, warmups)
