"""Defects followed from frame to frame, and their speeds, lifetimes and rates."""

import dataclasses
import itertools
import warnings
from collections.abc import Iterable, Mapping

import numpy as np
from jaxtyping import Float, Int

from .._model.checks import as_number
from .._model.fields import Fields
from ._linker import Linker
from ._lives import Life, event_table, without_flicker
from ._quantities import TRACKED
from ._series import Estimate, mean_and_error

_MOST_LOST = 0.3
_LEAST_CHORD = 1.5  # cells, against a jitter of about 0.2
# A defect counts once it has been this far from every opposite one, and has lived for as long as a
# +½ takes to move this far. Both are in cells, for the default smoothing.
_PARTED, _TRAVELLED = 2.0, 5.0


@dataclasses.dataclass(frozen=True)
class Tracks:
    """The outcome of `track_defects`: a row for each sighting of a defect, and their events.

    Every sighting is listed, in order of time. The events, lifetimes and rates leave out pairs that
    only flicker, so they do not depend on how often frames were taken.

    Attributes:
        track: The number that a defect keeps from one sighting to the next.
        time: Since the first frame.
        charge: +½ or −½.
        position: In cells.
        angle: As in `Defects`.
        velocity: The move to its next sighting over the interval, or NaN at its last.
        creations: The time, x and y of each pair that appeared.
        annihilations: The same, of each pair that vanished.
        lifetimes: Of the defects whose birth and death were both seen.
        creation_rate: Pairs per unit area of fluid and unit time, as an `Estimate`.
        annihilation_rate: The same, of the pairs that vanish.
        flicker: The lifetime below which a defect was not counted.

    Examples:
        >>> tracks = measure.track_defects(frames, interval=0.5)
        >>> tracks.creations.shape[1], tracks.creation_rate.mean > 0
        (3, True)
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
    flicker: float = 0.0
    _series: dict[str, Float[np.ndarray, " frames"]] | None = dataclasses.field(
        default=None, repr=False
    )

    @property
    def creation_rate(self) -> Estimate:
        return self._rate("pairs_created")

    @property
    def annihilation_rate(self) -> Estimate:
        return self._rate("pairs_annihilated")

    def _rate(self, name: str) -> Estimate:
        if self._series is None or not (exposure := self._series["area_and_time"]).any():
            return Estimate(None, None)
        rate = self._series[name].sum() / exposure.sum()
        error = mean_and_error((self._series[name] - rate * exposure) / exposure.mean()).error
        return Estimate(float(rate), error)


def track_defects(
    frames: Iterable[Fields], interval: float, reach: float = 4.0, flicker: float | None = None
) -> Tracks:
    """Follow the defects of 2D frames, and find where pairs are created and annihilate.

    Defects of one charge are matched for the least squared distance from where the flow would have
    carried them. The flow must move less than a third of the defect spacing between frames. It
    warns if over 30% find no partner.

    A creation is a pair of opposite charges that appear together, and an annihilation a pair that
    vanish together. If half of a new pair annihilates with an older defect and the other half
    carries on, that is one defect that lives on. The lengths under `flicker` grow in proportion to
    the frames' `smoothing`.

    Args:
        frames: A stack of `Fields`, or what `load` gives.
        interval: The time between frames, in τ or any other unit. The first frame is at time 0.
            Where frames from `load` are uneven, it is the shortest gap.
        reach: The furthest that a defect may be from where it was expected, in cells.
        flicker: Defects that live for less time than this do not count toward events, lifetimes and
            rates. By default it is the time in which a +½ moves 5 cells, and at most an eighth of
            the series; a quarter of that is enough for one that gets 5 cells from every opposite
            defect. One that never gets 2 cells from them does not count at all.

    Returns:
        The sightings, the events and their rates.

    Examples:
        >>> tracks = measure.track_defects(frames, interval=0.5)
        >>> path = tracks.position[tracks.track == 0]
    """
    as_number("interval", interval, "positive")
    as_number("flicker", flicker or 0, "non-negative")
    stamps = getattr(frames, "time", None) if not isinstance(frames, Fields) else None
    times: Iterable[float] = (interval * i for i in itertools.count())
    if stamps is not None and len(stamps) > 1:
        times = (stamps - stamps[0]) * (interval / np.diff(stamps).min())
    tracks = link_defects(frames, times, reach, flicker)
    if message := too_far_apart(motion_series(tracks)):
        warnings.warn(message, stacklevel=2)
    return tracks


def link_defects(
    frames: Iterable[Fields], times: Iterable[float], reach: float, flicker: float | None = None
) -> Tracks:
    linker, coarseness = Linker(reach), 1.0
    for frame, time in zip(frames, times):
        linker.add(frame, time)
        coarseness = max((frame.smoothing or 0) / 0.5**0.5, 1)
    clock = np.array([sighting.time for sighting in linker.seen], float)
    charge, position, angle = map(np.concatenate, zip(*(own.found for own in linker.seen)))
    sightings = Tracks(
        track=np.concatenate(linker.labels),
        time=np.repeat(clock, list(map(len, linker.labels))),
        charge=charge,
        position=position,
        angle=angle,
        velocity=np.concatenate(linker.moves),
        creations=np.empty((0, 3)),
        annihilations=np.empty((0, 3)),
        lifetimes=np.empty(0),
    )
    series = _link_series(sightings, clock)
    lengths = _PARTED * coarseness, _TRAVELLED * coarseness
    least = flicker or 0.0  # for a defect that has been far from the others
    if flicker is None:
        speed = series["plus_speeds"].sum() / max(series["plus_links"].sum(), 1)
        flicker = float(min(lengths[1] / max(speed, 1e-30), np.ptp(clock) / 8))
        least = flicker / 4

    def counts(life: Life) -> bool:
        return any(
            life.farthest >= d and life.length >= t for d, t in zip(lengths, (flicker, least))
        )

    lives = without_flicker(linker.lives, linker.bridges, counts)
    tracks = dataclasses.replace(
        sightings,
        creations=event_table(life.birth for life in lives),
        annihilations=event_table(life.death for life in lives),
        lifetimes=np.array([life.length for life in lives if life.birth and life.death], float),
        flicker=float(flicker),
    )
    series |= _event_series(tracks, lives, clock, np.array(linker.areas))
    return dataclasses.replace(tracks, _series=series)


def too_far_apart(series: Mapping[str, np.ndarray]) -> str | None:
    """Lost defects show that those which are linked may be the wrong ones, or only the slow."""
    lost, sought = (np.sum(series.get(name, 0)) for name in ("defects_lost", "defects_sought"))
    if lost < max(10, _MOST_LOST * sought):
        return None
    return (
        f"{lost / sought:.0%} of the defects are lost from one frame to the next, so their speeds "
        "and lifetimes come out too low. Use frames that are closer in time, or more smoothing."
    )


def without_doubtful_motion(series: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """For a figure, which carries no warning: no speeds or rates if defects were lost."""
    needed = {name for quantity in TRACKED.values() for name in quantity.needs}
    return {n: x for n, x in series.items() if n not in needed or not too_far_apart(series)}


def motion_series(tracks: Tracks) -> dict[str, np.ndarray]:
    """Sums over each frame, from which `summarise` gets the speeds, rates and lifetime."""
    assert tracks._series is not None
    return tracks._series


def _link_series(tracks: Tracks, times: np.ndarray) -> dict[str, np.ndarray]:
    index, spans = np.searchsorted(times, tracks.time), np.append(np.diff(times), 0)
    speed = _steady_speeds(tracks, spans[index], len(times))
    sought = index < len(times) - 1
    sums = {"defects_sought": sought, "defects_lost": sought & np.isnan(tracks.velocity[:, 0])}
    for name, sign in ("plus", 1), ("minus", -1):
        own = np.isfinite(speed) & (sign * tracks.charge > 0)
        sums |= {f"{name}_links": own, f"{name}_speeds": np.where(own, speed, 0)}
    return {name: np.bincount(index, weights, len(times)) for name, weights in sums.items()}


def _event_series(
    tracks: Tracks, lives: list[Life], times: np.ndarray, areas: np.ndarray
) -> dict[str, np.ndarray]:
    """For the interval after each frame. Near either end a pair cannot be told from flicker."""
    spans = np.append(np.diff(times), 0)
    middles = times + spans / 2
    counts = (middles >= times[0] + tracks.flicker) & (middles <= times[-1] - tracks.flicker)
    starts, ends = (np.sort([getattr(life, end) for life in lives]) for end in ("start", "end"))
    alive = np.searchsorted(starts, times, "right") - np.searchsorted(ends, times)
    series = {"area_and_time": areas * spans, "time_watched": alive * spans}
    for name, events in ("created", tracks.creations), ("annihilated", tracks.annihilations):
        index = np.searchsorted(times, events[:, 0]) - 1
        series[f"pairs_{name}"] = np.bincount(index, minlength=len(times))
    return {name: (values * counts).astype(float) for name, values in series.items()}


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
