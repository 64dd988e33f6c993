"""The goal of taking a +½ defect to a place, or along a path."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from ..._errors import InputError
from ..._model.fields import Fields
from ..._model.model import Model
from ..._numerics.vector import Vector, dot
from ...measure import Estimate, defects
from ...measure._toolkit import independent_mean, neighbour, smoothed_q

_WINDOW = 2.5  # cells about its last place, in which a defect is looked for
_LOST = 25.0  # cells², added for a defect that has gone
_SOFTNESS = 0.4  # of the core, as a share of the typical |N Q|


class Track(NamedTuple):
    position: Float[Array, "frames 2"]  # not wrapped
    present: Bool[Array, " frames"]


def check_place(model: Model, goal: np.ndarray) -> None:
    if model.dimension != 2 or not model.nematic:
        raise InputError("A defect can be steered only in a 2D nematic.")
    if goal.shape != (2,) or ((goal < 0) | (goal > model.size)).any():
        raise InputError(f"The goal {goal.tolist()} is outside the box.")
    if model.solids and not model.geometry.clearance(Vector(jnp.asarray(goal)), None) > 0:
        raise InputError(f"The goal {goal.tolist()} is inside a solid.")


class Steering:
    """The mean squared distance from the goals, which the defect should pass at even intervals.

    With one goal only the end counts. A plaquette's winding has no slope, so the loss follows the
    centre of a smooth density of charge. The judging runs use `measure.defects` itself.
    """

    def __init__(
        self, model: Model, first: Fields, near: tuple | None, goals: list, frames: int
    ) -> None:
        for goal in goals:
            check_place(model, np.array(goal, float))
        self.domain, self.density = model.geometry.domain, model.density
        self.origin = self._origin(first, near)
        corners = [self.origin]
        for goal in np.array(goals, float):
            corners.append(corners[-1] + self._apart(goal, corners[-1]))
        self.corners = np.array(corners)
        share = np.arange(1, frames + 1) / frames
        due = [np.interp(share, np.linspace(0, 1, len(corners)), x) for x in self.corners.T]
        self.due = np.stack(due, 1)
        self.counted = np.ones(frames, bool) if len(goals) > 1 else share == 1

    def _origin(self, first: Fields, near: tuple | None) -> np.ndarray:
        found = defects(first).found()
        places = np.asarray(found.position)[np.asarray(found.charge) > 0]
        if not len(places):
            raise InputError(
                "The start has no +1/2 defect to steer: add [[defects]], or start_from."
            )
        if near is None and len(places) > 1:
            raise InputError(
                f"The start has {len(places)} +1/2 defects: give the place of one as defect = [x, "
                "y]."
            )
        distances = [
            np.linalg.norm(self._apart(place, np.array(near or place))) for place in places
        ]
        return places[np.argmin(distances)].astype(float)

    def _apart(self, point: Array | np.ndarray, origin: Array | np.ndarray) -> Array:
        parts = (Vector(jnp.moveaxis(jnp.asarray(x, float), -1, 0)) for x in (point, origin))
        return self.domain.separation(*parts).stack(-1)

    def _charge_density(self, frame: Fields) -> Float[Array, "x y"]:
        """The positive part of the Jacobian of Q, which adds up to nearly 1 over a +½ defect."""
        q = smoothed_q(frame)[0]
        q = q / jnp.sqrt(dot(q, q) + (_SOFTNESS * self.density) ** 2)
        (ax, ay), (bx, by) = (
            [
                neighbour(part, a, 1, self.domain) - neighbour(part, a, -1, self.domain)
                for a in (0, 1)
            ]
            for part in q
        )
        return jax.nn.relu(ax * by - ay * bx) / (4 * jnp.pi)

    def _follow(self, frames: Fields) -> tuple[Float[Array, "frames 2"], Float[Array, " frames"]]:
        cells = jnp.moveaxis(jnp.indices(self.domain.size, float) + 0.5, 0, -1)

        def centre(last: Array, charge: Array) -> tuple[Array, Array]:
            offset = self._apart(cells, last)
            near = charge * jnp.exp(-(offset**2).sum(-1) / (2 * _WINDOW**2))
            shift = jnp.tensordot(near * charge, offset, 2, precision="highest") / (
                (near * charge).sum() + 1e-6
            )
            return last + shift, near.sum()

        def look(last: Array, frame: Fields) -> tuple[Array, tuple[Array, Array]]:
            charge = self._charge_density(frame)
            place, amount = centre(jax.lax.stop_gradient(centre(last, charge)[0]), charge)
            return place, (place, amount)

        return jax.lax.scan(look, jnp.asarray(self.origin, float), frames)[1]

    def __call__(self, frames: Fields) -> Float[Array, ""]:
        places, amounts = self._follow(frames)
        misses = ((places - self.due) ** 2).sum(1) + _LOST * jax.nn.relu(1 - amounts / 0.15) ** 2
        return misses[self.counted].mean()

    def keep(self, frames: Fields) -> Track:
        def nearest(frame: Fields, place: Array) -> tuple[Array, Array]:
            found = defects(frame)
            offset = self._apart(found.position, place).reshape(-1, 2)
            distance = jnp.where(found.charge.ravel() > 0, jnp.linalg.norm(offset, axis=1), jnp.inf)
            present = distance.min() < _WINDOW
            return place + jnp.where(present, offset[distance.argmin()], 0), present

        return Track(*jax.vmap(nearest)(frames, self._follow(frames)[0]))

    def figures(self, kept: Track) -> dict[str, Estimate]:
        misses = np.asarray(kept.position) - self.due
        worst = np.where(self.counted, np.linalg.norm(misses.mean(0), axis=1), 0).argmax()
        way = misses[:, worst].mean(0)
        name = "largest miss of the mean path" if self.counted.all() else "miss of the mean end"
        return {
            name: independent_mean(misses[:, worst] @ way / np.linalg.norm(way)),
            "mean miss of a run's end": independent_mean(np.linalg.norm(misses[:, -1], axis=1)),
            "share of runs that keep the defect": independent_mean(kept.present[:, -1]),
        }
