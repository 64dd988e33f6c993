"""The goal of taking a +½ defect to a place, or along a path."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from ..._errors import InputError
from ..._io.config.from_model import plain
from ..._model.checks import as_number
from ..._model.fields import Fields
from ..._model.geometry.shapes import Point
from ..._model.model import Model
from ..._numerics.vector import Vector, dot
from ...measure import Estimate, defects
from ...measure._toolkit import independent_mean, neighbour, smoothed_q
from .goals import Goal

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


class Steering(Goal):
    """Take a +½ defect of a design's start to a place, or along a path, in a 2D nematic.

    The loss is its mean squared distance from where it is due. A plaquette's winding has no slope,
    so that follows the centre of a smooth density of charge. The judging runs use `defects` itself.

    Args:
        model: The fluid.
        path: A place (x, y) to reach at the end, or several to pass at even intervals.
        defect: A place near the defect, if the start has more than one.

    Examples:
        >>> goal = jaxmpcd.goals.Steering(model, [(10, 10), (10, 14)])
    """

    _corners: np.ndarray  # of the path, from where the defect begins

    def __init__(
        self, model: Model, path: ArrayLike | Sequence[Any], defect: Point | None = None
    ) -> None:
        self._path = np.atleast_2d(plain(as_number("path", path, ndim=None)))
        for place in self._path:
            check_place(model, place)
        self._near = None if defect is None else plain(as_number("defect", defect, ndim=1))
        self._arguments = {"path": self._path.tolist(), "defect": self._near}
        self._domain, self._density = model.geometry.domain, model.density

    def _begin_at(self, first: Fields) -> "Steering":
        corners, begun = [self._origin(first, self._near)], copy.copy(self)
        for place in self._path:
            corners.append(corners[-1] + self._apart(place, corners[-1]))
        begun._corners = np.array(corners)
        return begun

    def _schedule(self, frames: int) -> tuple[Float[np.ndarray, "frames 2"], np.ndarray]:
        """Where the defect is due in each frame, and which frames count."""
        share, knots = np.arange(1, frames + 1) / frames, np.linspace(0, 1, len(self._corners))
        due = np.stack([np.interp(share, knots, x) for x in self._corners.T], 1)
        return due, np.ones(frames, bool) if len(self._path) > 1 else share == 1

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
        return self._domain.separation(*parts).stack(-1)

    def _charge_density(self, frame: Fields) -> Float[Array, "x y"]:
        """The positive part of the Jacobian of Q, which adds up to nearly 1 over a +½ defect."""
        q = smoothed_q(frame)[0]
        q = q / jnp.sqrt(dot(q, q) + (_SOFTNESS * self._density) ** 2)
        (ax, ay), (bx, by) = (
            [
                neighbour(part, a, 1, self._domain) - neighbour(part, a, -1, self._domain)
                for a in (0, 1)
            ]
            for part in q
        )
        return jax.nn.relu(ax * by - ay * bx) / (4 * jnp.pi)

    def _follow(self, frames: Fields) -> tuple[Float[Array, "frames 2"], Float[Array, " frames"]]:
        cells = jnp.moveaxis(jnp.indices(self._domain.size, float) + 0.5, 0, -1)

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

        return jax.lax.scan(look, jnp.asarray(self._corners[0], float), frames)[1]

    def __call__(self, frames: Fields) -> Float[Array, ""]:
        if not hasattr(self, "_corners"):
            raise InputError("Steering is a loss for jaxmpcd.design, which shows it the start.")
        places, amounts = self._follow(frames)
        due, counted = self._schedule(len(places))
        misses = ((places - due) ** 2).sum(1) + _LOST * jax.nn.relu(1 - amounts / 0.15) ** 2
        return misses[counted].mean()

    def _keep(self, frames: Fields) -> Track:
        def nearest(frame: Fields, place: Array) -> tuple[Array, Array]:
            found = defects(frame)
            offset = self._apart(found.position, place).reshape(-1, 2)
            distance = jnp.where(found.charge.ravel() > 0, jnp.linalg.norm(offset, axis=1), jnp.inf)
            present = distance.min() < _WINDOW
            return place + jnp.where(present, offset[distance.argmin()], 0), present

        return Track(*jax.vmap(nearest)(frames, self._follow(frames)[0]))

    def _figures(self, kept: Track) -> dict[str, Estimate]:
        due, counted = self._schedule(kept.position.shape[1])
        misses = np.asarray(kept.position) - due
        worst = np.where(counted, np.linalg.norm(misses.mean(0), axis=1), 0).argmax()
        way = misses[:, worst].mean(0)
        name = "largest miss of the mean path" if counted.all() else "miss of the mean end"
        return {
            name: independent_mean(misses[:, worst] @ way / np.linalg.norm(way)),
            "mean miss of a run's end": independent_mean(np.linalg.norm(misses[:, -1], axis=1)),
            "share of runs that keep the defect": independent_mean(kept.present[:, -1]),
        }
