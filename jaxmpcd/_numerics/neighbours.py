"""Forces between pairs of points, from lists of neighbours."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float, Int, PyTree

from .counting import counts, smallest, stable_order
from .fusion import materialise
from .grid import Domain
from .skipping import any_member
from .vector import Scalars, Vector, dot

# strength(square of the distance, one's traits, the other's) is the repulsion over the distance.
Strength = Callable[[Scalars, PyTree, PyTree], Scalars]

_FEW = 48
_BIN = 2.2  # times the reach
# By dimension, the points that a bin holds, and the neighbours that a point keeps.
_ROOM = {2: (10, 10), 3: (24, 20)}


class Lists(NamedTuple):
    """Each point's neighbours, as they were when the points had `moved` so far."""

    others: Int[Array, "k n"]
    apart: Vector  # at the start
    traits: PyTree
    moved: Vector
    skin: Float[Array, ""]  # by how much two may approach until one is missed; 0 if one may be


class Pairs(NamedTuple):
    """Points that act on each other within `reach`, and that move on from `start`."""

    domain: Domain
    start: Vector
    traits: PyTree
    reach: Float[Array, ""]
    strength: Strength

    @property
    def _me(self) -> Int[Array, "1 n"]:
        return jnp.arange(len(self.start[0]), dtype=jnp.int32)[None]

    def make_lists(self, moved: Vector) -> Lists:
        if self._me.size <= _FEW:
            return self._lists(self._me.T, moved, jnp.inf)
        point, reach = lax.stop_gradient((self.domain.wrap(self.start + moved), self.reach))
        others, safe = _neighbours(self.domain, point, _BIN * reach)
        return self._lists(others, moved, jnp.maximum(safe - reach, 0))

    def forces(self, lists: Lists, moved: Vector) -> tuple[Lists, Vector]:
        """Stale lists are made anew. If they overflow, all pairs are summed: slow, but right."""
        if self._me.size <= _FEW:
            return lists, self._sum(lists, moved)
        since = lax.stop_gradient(moved - lists.moved)
        stale = (lists.skin > 0) & (4 * dot(since, since).max() >= lists.skin**2)
        lists = lax.cond(any_member(stale), lambda: self.make_lists(moved), lambda: lists)
        overflows = any_member(lists.skin == 0)
        return lists, lax.cond(overflows, self._of_all, partial(self._sum, lists), moved)

    def _lists(self, others: Int[Array, "k n"], moved: Vector, skin: ArrayLike) -> Lists:
        apart = materialise(Vector(x[None] - x[others] for x in self.start))
        traits = jax.tree.map(lambda x: x[others], self.traits)
        return Lists(others, apart, traits, lax.stop_gradient(moved), jnp.asarray(skin, float))

    def _sum(self, lists: Lists, moved: Vector) -> Vector:
        itself, own = lists.others == self._me, jax.tree.map(lambda x: x[None], self.traits)
        line = self.domain.separation(lists.apart, Vector(x[lists.others] - x[None] for x in moved))
        square = jnp.where(itself, 4 * self.reach**2, dot(line, line))
        push = materialise(line * jnp.where(itself, 0, self.strength(square, own, lists.traits)))
        return Vector(x.sum(0) for x in push)

    def _of_all(self, moved: Vector) -> Vector:
        def add(forces: Vector, first: Array) -> tuple[Vector, None]:
            others = first + jnp.arange(_FEW, dtype=jnp.int32)[:, None]
            others = jnp.where(others < self._me.size, others, self._me)
            return forces + self._sum(self._lists(others, moved, 0), moved), None

        firsts = jnp.arange(0, self._me.size, _FEW, dtype=jnp.int32)
        return lax.scan(jax.checkpoint(add), moved * 0, firsts)[0]


def _neighbours(
    domain: Domain, point: Vector, side: Float[Array, ""]
) -> tuple[Int[Array, "k n"], Float[Array, ""]]:
    """Each point's nearest, filled up with itself, and the distance within which that is all."""
    count, (room, kept) = len(point[0]), _ROOM[len(point)]
    most = [max(length // 2, 1) for length in domain.size]
    bins = [
        jnp.clip(length // side, 1, n).astype(jnp.int32) for length, n in zip(domain.size, most)
    ]
    place = [
        jnp.clip((x * (n.astype(float) / length)).astype(jnp.int32), 0, n - 1)
        for x, n, length in zip(point, bins, domain.size)
    ]

    def around(steps: np.ndarray) -> tuple[Int[Array, "n bins"], Bool[Array, "1 bins"]]:
        index, distinct = jnp.int32(0), jnp.bool(True)
        for i, n, step in zip(place, bins, jnp.asarray(steps.T[:, None], jnp.int32)):
            index = index * n + (i[:, None] + step) % n
            distinct &= (step == 0) | (n > 2) | ((n == 2) & (step == 1))
        return index, distinct

    own = around(np.zeros((1, len(point))))[0][:, 0]
    order, held = stable_order(own, int(np.prod(most))), counts(own, int(np.prod(most)))
    near, distinct = around(np.array(list(itertools.product((-1, 0, 1), repeat=len(point)))))
    first, present = materialise(((jnp.cumsum(held) - held)[near], held[near] * distinct))
    slot, me = jnp.arange(room, dtype=jnp.int32)[None, None], jnp.arange(count)[:, None]
    others = order[jnp.minimum(first[..., None] + slot, count - 1)]
    others = jnp.where(slot < present[..., None], others, me[..., None]).reshape(count, -1)

    others = materialise(others.T.astype(jnp.int32))
    line = domain.separation(Vector(x[None] for x in point), Vector(x[others] for x in point))
    squares, best = smallest(jnp.where(others == me.T, jnp.inf, dot(line, line)), kept + 1)
    safe = jnp.minimum(jnp.sqrt(squares[-1].min()), side)
    listed = jnp.take_along_axis(others, best[:-1], 0)
    return listed, jnp.where(held.max() > room, 0, safe)
