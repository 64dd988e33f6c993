"""Which defect of one frame is which of the next, and which appeared or vanished in pairs."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import KDTree

from .._model.fields import Fields
from .._numerics.grid import Domain
from .._numerics.vector import Vector, total
from ._bulk import components
from ._compiled import jit_measurement
from ._defects import Defects, corners, defects
from ._lattice import blur, domain_of, population, to_nearest_image


class Sighting(NamedTuple):
    time: float
    found: Defects
    flow: Float[np.ndarray, "defects 2"]


def sight(frame: Fields, time: float) -> Sighting:
    every = defects(frame)
    found = every.found()
    if frame.velocity is None:
        return Sighting(time, found, np.zeros((len(found.charge), 2)))
    return Sighting(time, found, np.asarray(_plaquette_flow(frame))[np.asarray(every.charge) != 0])


@jit_measurement
def _plaquette_flow(frame: Fields) -> Float[Array, "x y 2"]:
    domain, count = domain_of(frame), population(frame, "velocity")

    def around(values: Array) -> Array:
        return total(corners(blur(values, domain), domain))

    momentum = Vector(around(count * part) for part in components(frame, "velocity"))
    return (momentum / jnp.maximum(around(count), 1e-6)).stack(-1)


def follow(last: Sighting, now: Sighting, domain: Domain, reach: float) -> tuple:
    """As `_match`. The flow is left out if it is no help, as in another unit of time."""

    def match_after(time: float) -> tuple[float, tuple]:
        before, after = last.flow * time / 2, now.flow * time / 2
        start = last.found._replace(position=last.found.position + before)
        end = now.found._replace(position=now.found.position - after)
        i, j, miss = _match(start, end, domain, reach)
        return (miss**2).sum() - reach**2 * len(i), (i, j, miss + before[i] + after[j])

    return min(map(match_after, (now.time - last.time, 0)), key=lambda option: option[0])[1]


def _match(
    start: Defects, end: Defects, domain: Domain, reach: float
) -> tuple[Int[np.ndarray, " pairs"], Int[np.ndarray, " pairs"], Float[np.ndarray, "pairs 2"]]:
    """Pairs of equal charge, as indices into each list and the vector from one to the other."""
    a, b = (tree_of(found.position, domain) for found in (start, end))
    near = a.sparse_distance_matrix(b, reach, output_type="ndarray")
    near = near[start.charge[near["i"]] == end.charge[near["j"]]]
    # A column of its own for each row stands for staying unmatched. No cost may be zero.
    own = np.arange(a.n)
    cost = np.append(near["v"] ** 2, np.full(a.n, reach**2)) + 1
    links = np.append(near["i"], own), np.append(near["j"], b.n + own)
    i, j = min_weight_full_bipartite_matching(csr_array((cost, links), (a.n, b.n + a.n)))
    i, j = i[j < b.n], j[j < b.n]
    apart = np.subtract(end.position[j], start.position[i], dtype=float)
    return i, j, to_nearest_image(apart, domain)


def tree_of(position: Float[ArrayLike, "n 2"], domain: Domain) -> KDTree:
    """Its distances wrap round the periodic axes alone."""
    period = np.where(domain.periodic, domain.size, 8 * max(domain.size))
    return KDTree(np.asarray(position, float) % period % period, boxsize=period)


def distance_to_opposite(found: Defects, domain: Domain) -> Float[np.ndarray, " defects"]:
    distance = np.empty(len(found.charge))
    for own in found.charge > 0, found.charge < 0:
        others, ours = (tree_of(found.position[which], domain) for which in (~own, own))
        distance[own] = others.query(ours.data)[0]
    return distance


def match_leftovers(
    both: Defects, is_new: Bool[np.ndarray, " defects"], domain: Domain, reach: float
) -> tuple[Int[np.ndarray, " pairs"], Int[np.ndarray, " pairs"], Float[np.ndarray, "pairs 2"]]:
    """Pairs among the defects that two frames do not share, and their midpoints.

    A +½ that has gone met a −½ that has gone, or is a new +½ that moved far. A new −½ was born with
    a new +½, or is a −½ that moved far. So the first of each pair is an old +½ or a new −½.
    """
    sides = [np.flatnonzero(((both.charge > 0) != is_new) == side) for side in (True, False)]
    alike = both._replace(charge=abs(both.charge))
    start, end = (Defects._make(values[own] for values in alike) for own in sides)
    i, j, apart = _match(start, end, domain, reach)
    return sides[0][i], sides[1][j], (start.position[i] + apart / 2) % domain.size
