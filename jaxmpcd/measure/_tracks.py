"""Defects followed from frame to frame."""

import dataclasses
import itertools
import warnings
from collections.abc import Iterable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import KDTree

from .._model.fields import Fields
from .._numerics.grid import Domain
from .._numerics.vector import Vector, total
from ._bulk import components
from ._defects import Defects, corners, defects
from ._lattice import blur, domain_of, population

_MOST_LOST = 0.3
_LEAST_CHORD = 1.5  # cells, against a jitter of about 0.2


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

    Defects of one charge are matched for the least squared distance from where the flow would
    have carried them, and never further than `reach` cells from there. It warns if the frames are
    too far apart for that. Where frames from `load` are uneven, `interval` is the shortest gap.
    """
    stamps = getattr(frames, "time", None) if not isinstance(frames, Fields) else None
    times: Iterable[float] = (interval * i for i in itertools.count())
    if stamps is not None and len(stamps) > 1:
        times = (stamps - stamps[0]) * (interval / np.diff(stamps).min())
    tracks = link_defects(frames, times, reach)
    if message := too_far_apart(tracks):
        warnings.warn(message, stacklevel=2)
    return tracks


def link_defects(frames: Iterable[Fields], times: Iterable[float], reach: float) -> Tracks:
    seen: list[_Sighting] = []
    labels: list[np.ndarray] = []
    moves: list[np.ndarray] = []
    births, deaths, count = [np.empty((0, 3))], [np.empty((0, 3))], 0
    for frame, time in zip(frames, times):
        domain, now = domain_of(frame), _sight(frame, time)
        label = np.full(len(now.flow), -1)
        if seen:
            last, middle = seen[-1], (seen[-1].time + time) / 2
            i, j, apart = _follow(last, now, domain, reach)
            label[j], moves[-1][i] = labels[-1][i], apart / (time - last.time)
            births.append(_pairs(now.found, label < 0, middle, domain, 2 * reach))
            deaths.append(_pairs(last.found, np.isnan(moves[-1][:, 0]), middle, domain, 2 * reach))
        new = np.flatnonzero(label < 0)
        label[new], count = count + np.arange(len(new)), count + len(new)
        seen.append(now)
        labels.append(label)
        moves.append(np.full((len(label), 2), np.nan))

    track, clock = np.concatenate(labels), np.array([sighting.time for sighting in seen])
    sizes, spans = list(map(len, labels)), np.append(np.diff(clock), 0)
    complete = np.setdiff1d(track, np.append(labels[0], labels[-1]))
    charge, position, angle = map(np.concatenate, zip(*(sighting.found for sighting in seen)))
    return Tracks(
        track=track,
        time=np.repeat(clock, sizes),
        charge=charge,
        position=position,
        angle=angle,
        velocity=np.concatenate(moves),
        creations=np.concatenate(births),
        annihilations=np.concatenate(deaths),
        lifetimes=np.bincount(track, np.repeat(spans, sizes))[complete],
    )


def too_far_apart(tracks: Tracks) -> str | None:
    """Lost defects show that those which are linked may be the wrong ones, or only the slow."""
    watched = tracks.time < tracks.time.max(initial=0)
    lost = np.isnan(tracks.velocity[watched, 0])
    if lost.sum() < 10 or lost.mean() < _MOST_LOST:
        return None
    return (
        f"{lost.mean():.0%} of the defects are lost from one frame to the next, so their speeds "
        "and lifetimes come out too low. Use frames that are closer in time, or more smoothing."
    )


class _Sighting(NamedTuple):
    time: float
    found: Defects
    flow: Float[np.ndarray, "defects 2"]


def _sight(frame: Fields, time: float) -> _Sighting:
    every = defects(frame)
    found = every.found()
    if frame.velocity is None:
        return _Sighting(time, found, np.zeros((len(found.charge), 2)))
    return _Sighting(time, found, np.asarray(_plaquette_flow(frame))[np.asarray(every.charge) != 0])


@jax.jit
def _plaquette_flow(frame: Fields) -> Float[Array, "x y 2"]:
    domain, count = domain_of(frame), population(frame, "velocity")

    def around(values: Array) -> Array:
        return total(corners(blur(values, domain), (0, 1), domain))

    momentum = Vector(around(count * part) for part in components(frame, "velocity"))
    return (momentum / jnp.maximum(around(count), 1e-6)).stack(-1)


def _follow(last: _Sighting, now: _Sighting, domain: Domain, reach: float) -> tuple:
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
    period = np.where(domain.periodic, domain.size, 4 * (np.array(domain.size) + reach))
    a, b = (
        KDTree(np.asarray(found.position, float) % period % period, boxsize=period)
        for found in (start, end)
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


def motion_series(tracks: Tracks, times: np.ndarray) -> dict[str, np.ndarray]:
    """Sums over each frame, from which `summarise` gets speeds and the lifetime."""
    index, spans = np.searchsorted(times, tracks.time), np.append(np.diff(times), 0)
    linked = np.isfinite(tracks.velocity[:, 0])
    sums = {"time_watched": spans[index], "defects_lost": (spans[index] > 0) & ~linked}
    speed = _steady_speeds(tracks, spans[index], len(times))
    for name, sign in ("plus", 1), ("minus", -1):
        own = np.isfinite(speed) & (sign * tracks.charge > 0)
        sums |= {f"{name}_links": own, f"{name}_speeds": np.where(own, speed, 0)}
    return {name: np.bincount(index, weights, len(times)) for name, weights in sums.items()}


def _steady_speeds(tracks: Tracks, spans: np.ndarray, frames: int) -> np.ndarray:
    """From each sighting to one so much later that the jitter of a core adds little, or NaN."""
    order = np.argsort(tracks.track, kind="stable")
    moves = np.nan_to_num(tracks.velocity[order]) * spans[order, None]
    path, time, track = np.cumsum(moves, 0) - moves, tracks.time[order], tracks.track[order]
    speed, lag = np.full(len(order), np.nan), 1
    while lag <= max(frames // 4, 1) and (same := track[lag:] == track[:-lag]).any():
        chord = np.linalg.norm(path[lag:] - path[:-lag], axis=1)[same]
        speed[:] = np.nan
        speed[order[:-lag][same]] = chord / (time[lag:] - time[:-lag])[same]
        if chord.mean() > _LEAST_CHORD:
            break
        lag = max(lag + 1, round(1.3 * lag))
    return speed
