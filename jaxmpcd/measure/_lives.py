"""From tracks to lives: pairs that only flicker are taken out, and what they broke is joined.

A pair often appears beside an older defect, annihilates with it, and leaves its other half to carry
on. Closer frames show more of these swaps. In time, the three tracks are one line with a small
fold. Taking out the shortest folds first leaves the same lives at any frame rate that resolves the
rest.
"""

import dataclasses
import heapq
import itertools
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np


class Event(NamedTuple):
    """A pair's creation or annihilation, with the tracks of its two halves."""

    time: float
    x: float
    y: float
    plus: int
    minus: int


@dataclasses.dataclass
class Life:
    """An end with no event is at the edge of the view, or of the series."""

    start: float
    end: float
    farthest: float  # that it ever was from every opposite defect
    birth: Event | None = None
    death: Event | None = None

    @property
    def length(self) -> float:
        return self.end - self.start


def without_flicker(
    lives: list[Life], bridges: Iterable[tuple[int, int]], counts: Callable[[Life], bool]
) -> list[Life]:
    """`lives` has one for each track. A bridge says that one track goes on as another."""
    alias, alive = list(range(len(lives))), dict(enumerate(lives))

    def find(track: int) -> int:
        while alias[track] != track:
            alias[track] = alias[alias[track]]
            track = alias[track]
        return track

    def join(earlier: int, later: int) -> None:
        first, second = alive[earlier], alive.pop(later)
        first.end, first.death = second.end, second.death
        first.farthest, alias[later] = max(first.farthest, second.farthest), earlier

    def partner(event: Event | None, track: int) -> int | None:
        halves = () if event is None else (find(event.plus), find(event.minus))
        return next((half for half in halves if half != track), None)

    for earlier, later in bridges:
        join(find(earlier), find(later))
    order = itertools.count()
    queue = [(life.length, next(order), track) for track, life in alive.items()]
    heapq.heapify(queue)
    while queue:
        length, _, track = heapq.heappop(queue)
        life = alive.get(track)
        if life is None or life.length != length or counts(life):
            continue
        twin, killer = partner(life.birth, track), partner(life.death, track)
        if any(other is not None and alive[other].length < length for other in (twin, killer)):
            continue
        del alive[track]
        if twin is not None and twin == killer:
            del alive[twin]
        elif twin is not None and killer is not None:
            join(killer, twin)
            heapq.heappush(queue, (alive[killer].length, next(order), killer))
        elif twin is not None:
            alive[twin].birth = None
        elif killer is not None:
            alive[killer].death = None
    return list(alive.values())


def event_table(events: Iterable[Event | None]) -> np.ndarray:
    """The time, x and y of each, once and in order of time."""
    rows = sorted({event for event in events if event is not None})
    return np.array([row[:3] for row in rows], float).reshape(-1, 3)
