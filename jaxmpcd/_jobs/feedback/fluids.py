"""Batches of fluids under one policy, advanced a window at a time on all devices."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, PRNGKeyArray, PyTree

from ..._ensembles.members import batch_size, map_sharing, member_key, runs_in_a_gradient
from ..._errors import InputError
from ..._model.couplings.coupling import (
    FACTORS,
    Coupling,
    call_method,
    effects_of,
    first_memory,
    update_interval,
)
from ..._model.couplings.light import Lamp, through_depth
from ..._model.fields import Fields
from ..._model.model import Model, parameters
from ..._model.state import State, set_derivative
from ..._numerics.compiling import tuned_jit
from ..._simulation.simulate import simulate
from ..._simulation.start import begin_run
from ..._step.fields import fields
from .goals import Goal

Weights = dict[str, Array]
Effects = dict[str, Array]
Reward = Callable[[Fields], Float[Array, ""]]


class Bypass(Coupling):
    """A policy, or while it is off fixed effects, so that one compiled program runs both."""

    policy: Any
    is_on: Bool[Array, ""]
    fixed: Effects

    @property
    def every(self) -> int:  # type: ignore[override]
        return update_interval(self.policy)

    def init(self, model: Model, key: PRNGKeyArray) -> PyTree:
        return call_method(self.policy, "init", model, key)

    def update(self, model: Model, fields: Fields, memory: PyTree, key: PRNGKeyArray) -> PyTree:
        # A gradient through what is seen is mostly noise, and grows with the loop's gain.
        return call_method(self.policy, "update", model, jax.lax.stop_gradient(fields), memory, key)

    def effects(self, model: Model, memory: PyTree) -> Effects:
        own = call_method(self.policy, "effects", model, memory)
        return {name: jnp.where(self.is_on, own[name], x) for name, x in self.fixed.items()}

    def light(self, model: Model, memory: PyTree) -> Float[Array, "*size"] | None:
        """What is projected, as in `Fields`. The factor on the activity may lag behind it."""
        if isinstance(self.policy, Lamp):
            projected = through_depth(memory["light"], model.size)
            return jnp.where(self.is_on, projected, self.fixed["activity"])
        factor = self.effects(model, memory).get("activity")
        return None if factor is None else jnp.broadcast_to(factor, model.size)


class Window(NamedTuple):
    """Each leaf has an axis for the fluids."""

    states: State
    series: dict[str, Float[Array, "fluids frames"]]  # the reward, and what the goal observes
    effects: Effects  # their mean over the window
    last: Fields


@dataclasses.dataclass(kw_only=True, eq=False)
class Fluids:
    model: Model  # with the policy as its last coupling
    reward: Reward
    start: Any  # a state, or what `convert_start` gives
    window: int
    every: int
    light_cost: float
    devices: Sequence[Any]

    def __post_init__(self) -> None:
        model, policy = self.model, self.model.couplings[-1]
        self.index = len(model.couplings) - 1
        key = jax.random.key(0)
        shapes = jax.eval_shape(lambda: effects_of(model, self.index, first_memory(model, key)[-1]))
        if not shapes:
            raise InputError("The policy has no effects, so it cannot change the fluid.")
        level = policy.limits.uniform if isinstance(policy, Lamp) else 1.0
        self.uniform = {n: jnp.full(x.shape, level * (n in FACTORS)) for n, x in shapes.items()}
        self.warm, self.switch_on = tuned_jit(self._begin), tuned_jit(self._switch_on)
        self.advance, self.gradients = tuned_jit(self._advance), tuned_jit(self._gradients)

    def first_weights(self) -> Weights:
        """The real numbers of the policy that are trained, by their dotted names."""
        prefix, policy = f"couplings.{self.index}.", self.model.couplings[-1]
        fixed = (
            tuple(prefix + name for name in policy._untrained) if isinstance(policy, Lamp) else ()
        )
        return {
            name: leaf
            for name, leaf in parameters(self.model).items()
            if name.startswith(prefix)
            and not name.startswith(fixed)
            and jnp.issubdtype(leaf.dtype, jnp.floating)
        }

    def model_with(self, weights: Weights) -> Model:
        leaves = parameters(self.model) | weights
        return jax.tree.unflatten(jax.tree.structure(self.model), leaves.values())

    def _bypassed(self, weights: Weights, is_on: Any, fixed: Effects) -> Model:
        model = self.model_with(weights)
        bypass = Bypass(model.couplings[-1], jnp.asarray(is_on), fixed)
        return eqx.tree_at(lambda model: model.couplings, model, (*model.couplings[:-1], bypass))

    def _map(self, run: Callable, shared: PyTree, members: PyTree, runs_each: int = 1) -> PyTree:
        batch = batch_size(self.model, self.devices[0], runs_each)
        return map_sharing(run, self.devices, batch, shared, members)

    def _begin(self, key: PRNGKeyArray, indices: Array) -> State:
        return jax.lax.map(
            lambda i: begin_run(self.model, member_key(key, [i]), self.start), indices
        )

    def _switch_on(self, weights: Weights, states: State, steps: Array) -> State:
        """Give the policy a fresh memory, and set the clocks."""

        def switch(state: State, step: Array) -> State:
            own = first_memory(self.model_with(weights), state.key)[-1]
            return state.replace(memory=(*state.memory[:-1], own), step=step.astype(jnp.int32))

        return jax.vmap(switch)(states, steps)

    def _look(self, model: Model, state: State) -> tuple[Array, Fields, Effects]:
        effects = effects_of(model, self.index, state.memory[-1])
        bypass: Any = model.couplings[-1]
        light = bypass.light(model, state.memory[-1])
        frame = dataclasses.replace(fields(model, state), time=state.step * model.dt, light=light)
        reward = self.reward(frame)
        if jnp.shape(reward) != ():
            raise InputError("A reward takes one frame, and must return one number.")
        cost = self.light_cost * light.mean() if self.light_cost and light is not None else 0
        return reward - cost, frame, effects

    def _advance(self, weights: Weights, is_on: Array, fixed: Effects, states: State) -> Window:
        def observe(model: Model, state: State) -> tuple[dict, Effects]:
            reward, frame, effects = self._look(model, state)
            more = self.reward.observe(frame) if isinstance(self.reward, Goal) else {}
            return {"reward": reward, **more}, effects

        def run(shared: tuple, state: State) -> Window:
            model = self._bypassed(*shared)
            state, (series, effects) = simulate(
                model, state, self.window, every=self.every, observe=observe
            )
            means = {name: values.mean(0) for name, values in effects.items()}
            return Window(state, series, means, self._look(model, state)[1])

        return self._map(run, (weights, is_on, fixed), states)

    def _gradients(self, weights: Weights, states: State) -> tuple[tuple[Array, State], Weights]:
        """Each fluid's mean reward and next state, and the gradient of that reward."""

        def observe(model: Model, state: State) -> Array:
            return self._look(model, state)[0]

        def run(weights: Weights, state: State) -> tuple[Array, State]:
            model = self._bypassed(weights, True, self.uniform)
            state, rewards = simulate(
                model, state, self.window, every=self.every, observe=observe, derivative="mean"
            )
            return rewards.mean(), set_derivative(state, "fixed-seed")

        memory = runs_in_a_gradient(self.window)
        return self._map(jax.value_and_grad(run, has_aux=True), weights, states, memory)
