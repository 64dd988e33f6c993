"""The rounds of a design: a few runs with new seeds, their gradients, and an optimiser's step."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Float, PRNGKeyArray, PyTree

from ..._ensembles.members import batch_size, map_sharing, member_key, runs_in_a_gradient
from ..._errors import InputError, RunError
from ..._model.fields import Fields
from ..._model.model import Model
from ..._numerics.compiling import tuned_jit
from ..._simulation.simulate import simulate
from ..._simulation.start import begin_run
from ..._step.fields import fields
from .variables import Variable

Loss = Callable[[Fields], Float[Array, ""]]
# A gradient is believed while it promises less than this many times the largest loss, for a change
# of one in every free number. Sound ones stay below about 20, and chaos soon gives thousands.
_BELIEVABLE = 300
_RECENT = 5  # rounds


class Descended(NamedTuple):
    """All that a design needs to go on."""

    free: dict[str, Array]
    memory: Any  # the optimiser's
    losses: Float[np.ndarray, "rounds replicas"]
    slopes: Float[np.ndarray, "rounds replicas"]  # the sums of the gradients' magnitudes

    @property
    def rounds(self) -> int:
        return len(self.losses)

    @property
    def is_chaotic(self) -> bool:
        if self.rounds < _RECENT:
            return False
        scale = np.abs(self.losses[np.isfinite(self.losses)]).max(initial=0)
        return bool(np.mean(self.slopes[-_RECENT:] <= _BELIEVABLE * scale) < 0.5)


def default_optimiser(rounds: int) -> optax.GradientTransformation:
    return optax.adam(optax.cosine_decay_schedule(0.4, rounds, 0.05), b1=0.8, b2=0.95, eps=1e-20)


@dataclasses.dataclass(kw_only=True, eq=False)
class Descent:
    model: Model
    key: PRNGKeyArray
    loss: Loss
    penalty: Callable[[Model], Float[Array, ""]] | None
    variables: dict[str, Variable]
    start: Any  # a state, or what `convert_start` gives
    steps: int
    every: int
    replicas: int
    optimiser: optax.GradientTransformation
    devices: Sequence[Any]

    def __post_init__(self) -> None:
        self._gradients = tuned_jit(self._gradients_of)
        value = jax.eval_shape(lambda: self.total(self.model, self.frames(self.model, self.key)))
        if getattr(value, "shape", None) != ():
            raise InputError("A design's loss must return one number.")

    def model_at(self, free: dict[str, Array]) -> Model:
        return self.model.replace(**{n: v.value(free[n]) for n, v in self.variables.items()})

    def frames(self, model: Model, key: PRNGKeyArray) -> Fields:
        state = begin_run(model, key, self.start)
        return simulate(
            model, state, self.steps, every=self.every, observe=fields, derivative="mean"
        )[1]

    def total(self, model: Model, frames: Fields) -> Float[Array, ""]:
        return self.loss(frames) + (0 if self.penalty is None else self.penalty(model))

    def over_seeds(
        self, run: Callable, shared: PyTree, stream: Sequence[Any], count: int, runs_each: int = 1
    ) -> PyTree:
        """`run(shared, key)` for each of the keys of a stream, spread over the devices."""
        keys = jax.vmap(lambda i: member_key(self.key, [*stream, i]))(jnp.arange(count))
        batch = batch_size(self.model, self.devices[0], runs_each)
        return map_sharing(run, self.devices, batch, shared, keys)

    def _gradients_of(self, free: dict[str, Array], turn: Array) -> tuple[Array, dict[str, Array]]:
        def run(free: dict[str, Array], key: PRNGKeyArray) -> Array:
            model = self.model_at(free)
            return self.total(model, self.frames(model, key))

        memory = runs_in_a_gradient(self.steps)
        return self.over_seeds(jax.value_and_grad(run), free, [0, turn], self.replicas, memory)

    def begin(self) -> Descended:
        free = {name: variable.first() for name, variable in self.variables.items()}
        return Descended(free, self.optimiser.init(free), *np.empty((2, 0, self.replicas)))

    def iterate(self, reached: Descended) -> Descended:
        losses, gradients = jax.device_get(self._gradients(reached.free, reached.rounds))
        sizes = sum(
            np.abs(g.reshape(self.replicas, -1), dtype=float).sum(1) for g in gradients.values()
        )
        slopes = np.concatenate(
            [reached.slopes, np.nan_to_num(sizes, nan=np.inf, posinf=np.inf)[None]]
        )
        # Now and then a run is on the brink of something, and its gradient dwarfs the others'.
        with np.errstate(invalid="ignore", divide="ignore"):
            weights = np.nan_to_num(np.minimum(2 * np.median(slopes[-_RECENT:]) / slopes[-1], 1))
        mean = {
            name: jnp.asarray(
                np.tensordot(weights, np.nan_to_num(g, posinf=0, neginf=0), 1) / self.replicas,
                float,
            )
            for name, g in gradients.items()
        }
        update, memory = self.optimiser.update(mean, reached.memory, reached.free)
        free: Any = optax.apply_updates(reached.free, update)
        try:
            self.model_at(free)
        except InputError as error:
            raise RunError(
                f"The design has left the range of a parameter: give it bounds. {error}"
            ) from None
        return Descended(free, memory, np.concatenate([reached.losses, losses[None]]), slopes)
