"""Defects followed from frame to frame."""

import dataclasses
from collections.abc import Iterable

import numpy as np
from jaxtyping import Float, Int
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import KDTree

from .._model.fields import Fields
from .._numerics.grid import Domain
from ._defects import Defects, defects
from ._lattice import domain_of


@dataclasses.dataclass(frozen=True)
class Tracks:
    """A row for each sighting of a defect, in order of time, and the events between frames.

    Attributes:
        track: The number that a defect keeps for life.
        velocity: The move to its next sighting over the interval, or NaN at its last.
        creations, annihilations: Time, x and y of each pair that appeared or vanished.
        lifetimes: Of the defects whose birth and death were both seen.
    """

    track: Int[np.ndarray, " sightings"]
    time: Float[np.ndarray, " sightings"]
    charge: Float[np.ndarray, " sightings"]
    position: Float[np.ndarray, "sightings 2"]
    angle: Float[np.ndarray, " sightings"]
    velocity: Float[np.ndarray, "sightings 2"]
    creations: Float[np.ndarray, "events 3"]
    annihilations: Float[np.ndarray, "events 3"]
    lifetimes: Float[np.ndarray, " lives"]


def track_defects(frames: Iterable[Fields], interval: float, reach: float = 4.0) -> Tracks:
    """Link the defects of 2D frames that are `interval` apart in time. The first is at time 0.

    Defects of one charge are matched for the least squared distance, and never further than
    `reach` cells. The frames must be close enough for defects to move less than that.
    """
    seen: list[Defects] = []
    labels: list[np.ndarray] = []
    moves: list[np.ndarray] = []
    births, deaths, count = [np.empty((0, 3))], [np.empty((0, 3))], 0
    for index, frame in enumerate(frames):
        domain, now = domain_of(frame), defects(frame).found()
        label = np.full(len(now.charge), -1)
        if seen:
            last, time = seen[-1], (index - 0.5) * interval
            i, j, apart = _match(last, now, domain, reach)
            label[j], moves[-1][i] = labels[-1][i], apart / interval
            births.append(_pairs(now, label < 0, time, domain, 2 * reach))
            deaths.append(_pairs(last, np.isnan(moves[-1][:, 0]), time, domain, 2 * reach))
        new = np.flatnonzero(label < 0)
        label[new], count = count + np.arange(len(new)), count + len(new)
        seen.append(now)
        labels.append(label)
        moves.append(np.full((len(label), 2), np.nan))

    track = np.concatenate(labels)
    complete = np.setdiff1d(track, np.append(labels[0], labels[-1]))
    charge, position, angle = map(np.concatenate, zip(*seen))
    return Tracks(
        track=track,
        time=interval * np.repeat(np.arange(len(seen)), [len(label) for label in labels]),
        charge=charge,
        position=position,
        angle=angle,
        velocity=np.concatenate(moves),
        creations=np.concatenate(births),
        annihilations=np.concatenate(deaths),
        lifetimes=interval * np.bincount(track)[complete],
    )


def _match(
    start: Defects, end: Defects, domain: Domain, reach: float
) -> tuple[Int[np.ndarray, " pairs"], Int[np.ndarray, " pairs"], Float[np.ndarray, "pairs 2"]]:
    """Pairs of equal charge, as indices into each list and the vector from one to the other."""
    period = np.where(domain.periodic, domain.size, 4 * (np.array(domain.size) + reach))
    a, b = (
        KDTree(np.asarray(found.position, float) % period, boxsize=period) for found in (start, end)
    )
    near = a.sparse_distance_matrix(b, reach, output_type="ndarray")
    near = near[start.charge[near["i"]] == end.charge[near["j"]]]
    # A column of its own for each row stands for staying unmatched. No cost may be zero.
    own = np.arange(a.n)
    cost = np.append(near["v"] ** 2, np.full(a.n, reach**2)) + 1
    links = np.append(near["i"], own), np.append(near["j"], b.n + own)
    i, j = min_weight_full_bipartite_matching(csr_array((cost, links), (a.n, b.n + a.n)))
    i, j = i[j < b.n], j[j < b.n]
    apart = b.data[j] - a.data[i]
    return i, j, apart - period * np.round(apart / period)


def _pairs(
    found: Defects, unmatched: np.ndarray, time: float, domain: Domain, reach: float
) -> Float[np.ndarray, "events 3"]:
    """The midpoints of nearby opposite charges among the unmatched defects."""
    plus, minus = (
        Defects(*(x[unmatched & (sign * found.charge > 0)] for x in found)) for sign in (1, -1)
    )
    i, _, apart = _match(plus, minus._replace(charge=-minus.charge), domain, reach)
    return np.column_stack([np.full(len(i), time), (plus.position[i] + apart / 2) % domain.size])


def motion_series(tracks: Tracks, frames: int, interval: float) -> dict[str, np.ndarray]:
    """Sums over each frame, from which `summarise` gets speeds and the lifetime."""
    index = np.rint(tracks.time / interval).astype(int)
    speed = np.linalg.norm(tracks.velocity, axis=1)
    linked, watched = np.isfinite(speed), index < frames - 1
    sums = {"time_watched": watched * interval, "defects_lost": watched & ~linked}
    for name, sign in ("plus", 1), ("minus", -1):
        own = linked & (sign * tracks.charge > 0)
        sums |= {f"{name}_links": own, f"{name}_speeds": np.where(own, speed, 0)}
    return {name: np.bincount(index, weights, frames) for name, weights in sums.items()}
