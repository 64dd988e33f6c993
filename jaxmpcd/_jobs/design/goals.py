"""Ready-made losses. Each says what it keeps of a judging run, and what figures those give."""

import abc
import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from ..._errors import InputError
from ..._io.config.from_model import plain
from ..._model.checks import as_number, check_components
from ..._model.fields import Fields
from ..._model.model import Model
from ..._numerics.vector import Vector, dot, total
from ..._simulation.start import convert_start
from ..._step.cells import q_tensor
from ...measure import Estimate
from ...measure._toolkit import blur, field, independent_mean, mean, population
from ...measure._toolkit import components as vector_of
from .settings import even_interval

_MATCHED = "director", "velocity", "density"
Figures = dict[str, Estimate]
Parts = dict[str, Float[Array, "frames *size parts"]]


class Goal(abc.ABC):
    """A loss that also knows how it is judged. `_arguments` are its keys in a [design] table."""

    _arguments: dict[str, Any]

    @abc.abstractmethod
    def __call__(self, frames: Fields) -> Float[Array, ""]: ...

    @abc.abstractmethod
    def _keep(self, frames: Fields) -> Any:
        """What is kept of a judging run."""

    @abc.abstractmethod
    def _figures(self, kept: Any) -> Figures: ...

    def _interval(self, steps: int) -> int:
        """The steps between the frames that it needs."""
        return even_interval(steps)

    def _begin_at(self, first: Fields) -> "Goal":
        del first
        return self


class Match(Goal):
    """Reach given fields. The loss is each one's squared miss, over the target's own variance.

    The misses are blurred a little, since no light can mend the thermal noise.

    Args:
        model: The fluid.
        target: On the model's cells, with any of `director`, `velocity` (in cells/τ) and a relative
            `density`. NaN cells are free. One frame is for the end, and a stack is spread evenly
            over the horizon.

    Examples:
        >>> goal = jaxmpcd.goals.Match(model, jaxmpcd.Fields(director=frame.director))
    """

    def __init__(self, model: Model, target: Fields) -> None:
        self._names = [n for n in _MATCHED if getattr(target, n, None) is not None]
        if not (isinstance(target, Fields) and self._names):
            raise InputError("The target must be a Fields with a velocity, director or density.")
        first = self._names[0]
        if np.ndim(getattr(target, first)) == model.dimension + (first != "density"):
            target = jax.tree.map(lambda leaf: jnp.asarray(leaf)[None], target)
        convert_start(target[0], model)  # which checks its shapes
        self._domain = model.geometry.domain
        fluid = model.geometry.fluid_fraction(None) > 0.999 if model.solids else True
        self._count = len(getattr(target, first))
        shape = self._count, *model.size, -1
        self._known = {
            name: np.isfinite(np.reshape(getattr(target, name), shape)).all(-1) & np.asarray(fluid)
            for name in self._names
        }
        if target.density is not None:
            level = float(np.asarray(target.density)[self._known["density"]].mean())
            as_number("The mean of the density to match", level, "positive")
            target = dataclasses.replace(target, density=target.density * (model.density / level))
        self.target, self._wanted = target, self._keep(target)
        # With a floor, so that a uniform target has a scale too.
        floors = {"director": 0.5, "velocity": 0.01, "density": 0.1 * model.density}
        self._scales = {
            n: floors[n] + np.asarray(x)[self._known[n]].var(0).sum()
            for n, x in self._wanted.items()
        }
        # A weighted sum stands for each field, whose last bits change on the way through a file.
        self._arguments = {
            n: f"{_weighted_sum(x, self._known[n]):.4g}" for n, x in self._wanted.items()
        }

    def _interval(self, steps: int) -> int:
        if steps % self._count:
            raise InputError(
                f"The {self._count} frames to match are spread evenly over the horizon, so they "
                f"must divide its {steps} steps."
            )
        return steps // self._count

    def _keep(self, frames: Fields) -> Parts:
        """The fields to compare, as numbers that can be averaged."""

        def parts(frame: Fields, name: str) -> Array:
            if name != "director":
                return field(frame, name).reshape(*self._domain.size, -1)
            n = vector_of(frame, name)
            q = jnp.concatenate([row.stack(-1) for row in q_tensor(n)], -1)
            # By its order, a cell at a defect's core has a director that counts for little.
            weight = 1 if frame.order is None else jnp.tanh(3 * frame.order)[..., None]
            return q * weight * ((len(n) - 1) / len(n)) ** 0.5

        return {name: jax.vmap(lambda f, name=name: parts(f, name))(frames) for name in self._names}

    def _misses(self, kept: Parts) -> dict[str, Array]:
        def squared(miss: Array, known: Array) -> Array:
            parts = jnp.moveaxis(jnp.where(known[..., None], miss, 0), -1, 0)
            return mean(total(blur(part, self._domain) ** 2 for part in parts), known)

        return {
            n: jax.vmap(squared)(kept[n] - self._wanted[n], self._known[n]).mean()
            for n in self._names
        }

    def __call__(self, frames: Fields) -> Float[Array, ""]:
        if (count := len((kept := self._keep(frames))[self._names[0]])) != self._count:
            raise InputError(
                f"The target has {self._count} frame(s), and a run {count}: leave every out."
            )
        misses = self._misses(kept)
        return total(misses[name] / self._scales[name] for name in self._names) / len(self._names)

    def _figures(self, kept: Parts) -> Figures:
        misses = jax.vmap(self._misses)(kept)
        return {f"squared miss of the {n}": independent_mean(miss) for n, miss in misses.items()}


def _weighted_sum(values: Array, known: np.ndarray) -> float:
    numbers = np.where(known[..., None], np.asarray(values, float), 0).ravel()
    return float(numbers @ np.random.default_rng(0).random(numbers.size))


class Flow(Goal):
    """Drive a net flow. The loss is minus its mean velocity over the last third of the horizon.

    Args:
        model: The fluid, with walls or solids to push on.
        direction: A vector along a periodic axis, or between several.

    Examples:
        >>> goal = jaxmpcd.goals.Flow(jaxmpcd.Model((32, 12), walls=["y"]), (1, 0))
    """

    def __init__(self, model: Model, direction: ArrayLike | list[float]) -> None:
        vector = as_number("The design's flow", direction, ndim=1)
        check_components("The design's flow", vector, model.dimension)
        self.direction = vector / as_number(
            "The length of flow", jnp.linalg.norm(vector), "positive"
        )
        self._arguments, domain = {"flow": plain(vector)}, model.geometry.domain
        if np.asarray(vector)[~np.array(domain.periodic)].any():
            raise InputError("The design's flow must not point at a wall.")

    def _keep(self, frames: Fields) -> Float[Array, " frames"]:
        def speed(frame: Fields) -> Array:
            return mean(
                dot(vector_of(frame, "velocity"), Vector(self.direction)),
                population(frame, "velocity"),
            )

        return jax.vmap(speed)(frames)

    def __call__(self, frames: Fields) -> Float[Array, ""]:
        return -self._late(self._keep(frames))

    def _late(self, speeds: Array) -> Array:
        return speeds[..., 2 * speeds.shape[-1] // 3 :].mean(-1)

    def _figures(self, kept: Float[Array, "runs frames"]) -> Figures:
        late = self._late(kept)
        return {
            "flow that way": independent_mean(late),
            "share of runs that way": independent_mean(late > 0),
        }
