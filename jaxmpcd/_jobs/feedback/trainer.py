"""The rounds that train a policy: short windows of fluids that never stop."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.sharding import NamedSharding, PartitionSpec
from jaxtyping import Float, PRNGKeyArray

from ..._ensembles.members import member_key
from ..._errors import RunError
from ..._model.state import State
from ..._numerics.sharding import mesh_of
from .fluids import Effects, Fluids, Weights, Window

# The streams of seeds, which share nothing.
TRAINING, CHECKING, JUDGING = range(3)
_BATCHES = 4  # of warm fluids, which take turns
# The windows after which a batch is replaced by fresh fluids. A start that is given, and has no
# warm-up, is what the policy must meet most.
_LIFE, _LIFE_FROM_A_START = 80, 12
_CHECKS, _CHECK_RUNS, _CHECK_WINDOWS = 5, 8, 20


class Trained(NamedTuple):
    """All that a training needs to go on."""

    weights: Weights
    memory: Any  # the optimiser's
    batches: list[State]
    rewards: Float[np.ndarray, "rounds replicas"]
    best: Weights
    checks: Float[np.ndarray, "checks 2"]  # the round, and the mean reward of fresh runs

    @property
    def rounds(self) -> int:
        return len(self.rewards)


def default_optimiser(rounds: int, rate: float | None = None) -> optax.GradientTransformation:
    return optax.adam(optax.cosine_decay_schedule(rate or 4e-3, rounds, 0.1), b1=0.7, b2=0.95)


class Trainer:
    def __init__(
        self,
        fluids: Fluids,
        key: PRNGKeyArray,
        optimiser: optax.GradientTransformation,
        replicas: int,
        warmup: int,
    ) -> None:
        self.fluids, self.key, self.optimiser = fluids, key, optimiser
        self.replicas, self.warmup = replicas, math.ceil(warmup / fluids.window)
        self._first = fluids.first_weights()
        self._checkers: list[State] = []
        self._descend = jax.jit(self._step_uphill)

    def warm_batch(self, stream: int, number: int) -> State:
        """Fresh fluids, after their warm-up under uniform light."""
        indices = number * self.replicas + jnp.arange(self.replicas)
        states = self.fluids.warm(member_key(self.key, [stream]), indices)
        for _ in range(self.warmup):
            states = self.advance(self._first, self.fluids.uniform, states).states
        return states

    def advance(self, weights: Weights, fixed: Effects | None, states: State) -> Window:
        """One window under the policy, or under fixed effects."""
        effects = self.fluids.uniform if fixed is None else fixed
        arguments = self._on_devices((weights, np.bool_(fixed is None), effects, states))
        window = self.fluids.advance(*arguments)
        _check_finite(window.series["reward"])
        return window

    def run(
        self, weights: Weights, fixed: Effects | None, states: State, windows: int
    ) -> tuple[dict[str, np.ndarray], Effects, Window]:
        """From a warm start: the series, the mean effects after the first fifth, and the end."""
        states = self.fluids.switch_on(
            *self._on_devices((weights, states, np.zeros(self.replicas)))
        )
        series, effects = [], []
        for _ in range(windows):
            window = self.advance(weights, fixed, states)
            states = window.states
            series.append(jax.device_get(window.series))
            effects.append(jax.device_get(window.effects))
        joined = {name: np.hstack([part[name] for part in series]) for name in series[0]}
        late = effects[settling(windows) :]
        return joined, jax.tree.map(lambda *parts: np.mean(parts, 0), *late), window

    def _training_batch(self, weights: Weights, number: int) -> State:
        """Its clocks differ, so that a goal's commands come at all moments."""
        spell = (getattr(self.fluids.reward, "reverses", None) or 0) / float(self.fluids.model.dt)
        phases = (0.618 * (number * self.replicas + np.arange(self.replicas))) % 1
        steps = np.floor(2 * spell * phases / self.fluids.window) * self.fluids.window
        warm = self.warm_batch(TRAINING, number)
        return self.fluids.switch_on(*self._on_devices((weights, warm, steps)))

    def blank(self) -> Trained:
        """With the structure of any reached, and no fluids."""
        states = jax.eval_shape(self.fluids.warm, self.key, jnp.arange(self.replicas))
        memory, history = self.optimiser.init(self._first), np.empty((0, self.replicas))
        return Trained(
            self._first, memory, [states] * _BATCHES, history, self._first, np.empty((0, 2))
        )

    def begin(self) -> Trained:
        batches = [self._training_batch(self._first, number) for number in range(_BATCHES)]
        return self.blank()._replace(batches=batches)

    def _step_uphill(self, weights: Weights, memory: Any, gradients: Weights) -> tuple[Any, Any]:
        """Each fluid has one vote: in turbulence a few gradients would dwarf the others."""

        def downhill(gradient: Weights) -> Weights:
            largest = jnp.stack([jnp.abs(leaf).max() for leaf in gradient.values()]).max()
            scaled = optax.tree.scale(1 / largest, gradient)  # so that its squares stay finite
            unit = optax.tree.scale(-1 / optax.tree.norm(scaled), scaled)
            return jax.tree.map(lambda leaf: jnp.where(jnp.isfinite(leaf), leaf, 0), unit)

        mean = jax.tree.map(lambda votes: votes.mean(0), jax.vmap(downhill)(gradients))
        update, memory = self.optimiser.update(mean, memory, weights)
        return optax.apply_updates(weights, update), memory

    def iterate(self, reached: Trained) -> Trained:
        done, batches = reached.rounds, list(reached.batches)
        life = _LIFE if self.warmup else _LIFE_FROM_A_START
        if done and done % life == 0:
            number = _BATCHES - 1 + done // life
            batches[number % _BATCHES] = self._training_batch(reached.weights, number)
        arguments = self._on_devices((reached.weights, batches[done % _BATCHES]))
        (rewards, batches[done % _BATCHES]), gradients = self.fluids.gradients(*arguments)
        _check_finite(rewards)
        weights, memory = self._descend(
            *self._on_devices((reached.weights, reached.memory, gradients))
        )
        history = np.concatenate([reached.rewards, np.asarray(rewards)[None]])
        return reached._replace(weights=weights, memory=memory, batches=batches, rewards=history)

    def check(self, reached: Trained) -> Trained:
        """Keep the present weights if fresh runs like them best so far."""
        count = math.ceil(_CHECK_RUNS / self.replicas)
        self._checkers = self._checkers or [self.warm_batch(CHECKING, n) for n in range(count)]
        runs = (self.run(reached.weights, None, own, _CHECK_WINDOWS) for own in self._checkers)
        rewards = np.vstack([series["reward"] for series, *_ in runs])
        score = rewards[:, settling(rewards.shape[1]) :].mean()
        is_best = score > reached.checks[:, 1].max(initial=-np.inf)
        return reached._replace(
            best=reached.weights if is_best else reached.best,
            checks=np.vstack([reached.checks, [reached.rounds, score]]),
        )

    def take_round(self, reached: Trained, rounds: int) -> Trained | None:
        """With a check now and then, and after the last."""
        if reached.rounds >= rounds:
            return None
        reached, interval = self.iterate(reached), max(math.ceil(rounds / _CHECKS), 10)
        is_due = reached.rounds % interval == 0 or reached.rounds == rounds
        return self.check(reached) if is_due else reached

    def _on_devices(self, tree: Any) -> Any:
        """Always in the same places, or a program would be compiled anew."""
        mesh = mesh_of(self.fluids.devices[: self.replicas])
        return jax.device_put(tree, NamedSharding(mesh, PartitionSpec()))


def settling(length: int) -> int:
    """The first fifth of a run, in which a policy takes hold, is not scored."""
    return length // 5


def _check_finite(rewards: Any) -> None:
    if not np.isfinite(rewards).all():
        raise RunError(
            "The reward is not finite. Either it cannot be computed for some frame, or the fluid "
            "has blown up: lower dt, the activity or the upper bound."
        )
