"""Ready-made losses. Each says what it keeps of a judging run, and what figures those give."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from ..._errors import InputError
from ..._model.checks import as_number, check_components
from ..._model.fields import Fields
from ..._model.model import Model
from ..._numerics.vector import Vector, dot, total
from ..._step.cells import q_tensor
from ...measure import Estimate
from ...measure._toolkit import blur, field, independent_mean, mean, population
from ...measure._toolkit import components as vector_of

Figures = dict[str, Estimate]
Parts = dict[str, Float[Array, "frames *size parts"]]


class Match:
    """The squared miss of each field that the target has, over the target's own variance.

    The target's frames are spread evenly over the horizon, and its density is relative. The misses
    are blurred a little, since no light can mend the thermal noise.
    """

    def __init__(self, model: Model, target: Fields) -> None:
        self.names = [
            n for n in ("director", "velocity", "density") if getattr(target, n) is not None
        ]
        self.domain = model.geometry.domain
        fluid = model.geometry.fluid_fraction(None) > 0.999 if model.solids else True
        self.count = len(getattr(target, self.names[0]))
        self.known = {
            name: np.isfinite(np.reshape(getattr(target, name), (self.count, *model.size, -1))).all(
                -1
            )
            & np.asarray(fluid)
            for name in self.names
        }
        if target.density is not None:
            level = float(np.asarray(target.density)[self.known["density"]].mean())
            as_number("The mean of the density to match", level, "positive")
            target = dataclasses.replace(target, density=target.density * (model.density / level))
        self.target, self.wanted = target, self.keep(target)
        # With a floor, so that a uniform target has a scale too.
        floors = {"director": 0.5, "velocity": 0.01, "density": 0.1 * model.density}
        self.scales = {
            n: floors[n] + np.asarray(x)[self.known[n]].var(0).sum() for n, x in self.wanted.items()
        }

    def keep(self, frames: Fields) -> Parts:
        """The fields to compare, as numbers that can be averaged."""

        def parts(frame: Fields, name: str) -> Array:
            if name != "director":
                return field(frame, name).reshape(*self.domain.size, -1)
            n = vector_of(frame, name)
            q = jnp.concatenate([row.stack(-1) for row in q_tensor(n)], -1)
            # By its order, a cell at a defect's core has a director that counts for little.
            weight = 1 if frame.order is None else jnp.tanh(3 * frame.order)[..., None]
            return q * weight * ((len(n) - 1) / len(n)) ** 0.5

        return {name: jax.vmap(lambda f, name=name: parts(f, name))(frames) for name in self.names}

    def misses(self, kept: Parts) -> dict[str, Array]:
        def squared(miss: Array, known: Array) -> Array:
            parts = jnp.moveaxis(jnp.where(known[..., None], miss, 0), -1, 0)
            return mean(total(blur(part, self.domain) ** 2 for part in parts), known)

        return {
            n: jax.vmap(squared)(kept[n] - self.wanted[n], self.known[n]).mean() for n in self.names
        }

    def __call__(self, frames: Fields) -> Float[Array, ""]:
        misses = self.misses(self.keep(frames))
        return total(misses[name] / self.scales[name] for name in self.names) / len(self.names)

    def figures(self, kept: Parts) -> Figures:
        misses = jax.vmap(self.misses)(kept)
        return {f"squared miss of the {n}": independent_mean(miss) for n, miss in misses.items()}


class Flow:
    """Less the mean speed along a direction, over the last third of the horizon."""

    def __init__(self, model: Model, direction: ArrayLike | list[float]) -> None:
        vector = as_number("The design's flow", direction, ndim=1)
        check_components("The design's flow", vector, model.dimension)
        self.direction = vector / as_number(
            "The length of flow", jnp.linalg.norm(vector), "positive"
        )
        domain = model.geometry.domain
        if np.asarray(vector)[~np.array(domain.periodic)].any():
            raise InputError("The design's flow must not point at a wall.")

    def keep(self, frames: Fields) -> Float[Array, " frames"]:
        def speed(frame: Fields) -> Array:
            return mean(
                dot(vector_of(frame, "velocity"), Vector(self.direction)),
                population(frame, "velocity"),
            )

        return jax.vmap(speed)(frames)

    def __call__(self, frames: Fields) -> Float[Array, ""]:
        return -self._late(self.keep(frames))

    def _late(self, speeds: Array) -> Array:
        return speeds[..., 2 * speeds.shape[-1] // 3 :].mean(-1)

    def figures(self, kept: Float[Array, "runs frames"]) -> Figures:
        late = self._late(kept)
        return {
            "flow that way": independent_mean(late),
            "share of runs that way": independent_mean(late > 0),
        }
