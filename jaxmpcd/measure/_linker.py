"""Tracks and events, built up one frame at a time."""

from typing import Any

import numpy as np

from .._model.fields import Fields
from .._numerics.grid import Domain
from ._defects import Defects
from ._lattice import domain_of
from ._lives import Event, Life
from ._matching import Sighting, distance_to_opposite, follow, match_leftovers, sight
from ._ordered import searched_fluid


class Linker:
    """Takes the frames in order. `lives` has an entry for each track, and `seen` for each frame."""

    def __init__(self, reach: float) -> None:
        self.reach = reach
        self.seen: list[Sighting] = []
        self.labels: list[np.ndarray] = []
        self.moves: list[np.ndarray] = []
        self.areas: list[float] = []
        self.lives: list[Life] = []
        self.bridges: list[tuple[int, int]] = []

    def add(self, frame: Fields, time: float) -> None:
        domain, now = domain_of(frame), sight(frame, time)
        label, middle = np.full(len(now.flow), -1), time
        if self.seen:
            last, middle = self.seen[-1], (self.seen[-1].time + time) / 2
            i, j, apart = follow(last, now, domain, self.reach)
            label[j], self.moves[-1][i] = self.labels[-1][i], apart / (time - last.time)
        is_new = label < 0
        label[is_new] = len(self.lives) + np.arange(is_new.sum())
        self.lives += [Life(middle, time, 0.0) for _ in range(is_new.sum())]
        for track, distance in zip(label, distance_to_opposite(now.found, domain)):
            life = self.lives[track]
            life.end, life.farthest = time, max(life.farthest, distance)
        if self.seen:
            self._explain_changes(now.found, label, is_new, middle, domain)
        self.seen.append(now)
        self.labels.append(label)
        self.moves.append(np.full((len(label), 2), np.nan))
        self.areas.append(float(np.asarray(searched_fluid(frame)).sum()))

    def _explain_changes(
        self, found: Defects, label: np.ndarray, is_new: np.ndarray, time: float, domain: Domain
    ) -> None:
        is_gone = np.isnan(self.moves[-1][:, 0])
        pairs: Any = zip((*self.seen[-1].found, self.labels[-1]), (*found, label))
        *both, tracks = (np.concatenate([old[is_gone], new[is_new]]) for old, new in pairs)
        born = np.arange(len(tracks)) >= is_gone.sum()
        for track in tracks[~born]:
            self.lives[track].end = time
        for i, j, place in zip(*match_leftovers(Defects._make(both), born, domain, 2 * self.reach)):
            if born[i] != born[j]:
                self.bridges.append((tracks[min(i, j)], tracks[max(i, j)]))
                continue
            plus, minus = (tracks[j], tracks[i]) if born[i] else (tracks[i], tracks[j])
            event = Event(time, place[0], place[1], plus, minus)
            for track in plus, minus:
                setattr(self.lives[track], "birth" if born[i] else "death", event)
