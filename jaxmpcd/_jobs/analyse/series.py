"""All that is measured frame by frame, with the defects followed or the lines traced."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._io.recording import Recording
from ...measure import Tracks, lines
from ...measure._toolkit import (
    line_statistics,
    link_defects,
    motion_series,
    searched_fluid,
    share_of_twist,
)

_CHARACTER_BINS = np.linspace(-1, 1, 21)


class Traced(NamedTuple):
    table: pd.DataFrame  # a row for each line of each frame
    characters: np.ndarray  # the length of line in even bins of cos β


class Gathered(NamedTuple):
    series: dict[str, np.ndarray]  # for `summarise`
    tracks: Tracks | None
    lines: Traced | None


def gather_series(recording: Recording) -> Gathered:
    series, dimension = recording.statistics(), director_dimension(recording)
    if dimension == 3:
        sums, traced = _trace(recording)
        return Gathered(series | sums, None, traced)
    tracks = _follow(recording, series, frame_interval(recording)) if dimension == 2 else None
    return Gathered(series | (motion_series(tracks) if tracks else {}), tracks, None)


def frame_interval(recording: Recording) -> float:
    return float(np.median(np.diff(recording.time))) if len(recording) > 1 else 0.0


def director_dimension(recording: Recording) -> int | None:
    director = recording[0].director if recording.has_fields else None
    return None if director is None else director.ndim - 1


def _trace(recording: Recording) -> tuple[dict[str, np.ndarray], Traced]:
    sums, rows, characters = [], [], np.zeros(len(_CHARACTER_BINS) - 1)
    for time, frame in zip(recording.time, recording):
        found = lines(frame)
        sums.append(line_statistics(found, float(searched_fluid(frame).sum())))
        for line in found:
            rows.append((time, line.length, line.closed, share_of_twist(line)))
            counts = np.histogram(line.cos_beta.clip(-1, 1), _CHARACTER_BINS)[0]
            characters += counts * line.length / len(line.cos_beta)
    table = pd.DataFrame(rows, columns=["time", "length", "closed", "share_of_twist"])
    series = {name: np.array([own[name] for own in sums], float) for name in sums[0]}
    return series, Traced(table.astype({"closed": bool}), characters)


def _follow(recording: Recording, series: dict[str, np.ndarray], interval: float) -> Tracks | None:
    """Tracks, if defects move much less between frames than they are apart."""
    energy = np.mean(series.get("flow_energy", 1.0))
    if (flow := recording[-1].averaged_velocity) is not None:  # most of a slow fluid's is thermal
        energy = np.nanmean(np.square(flow).sum(-1))
    travel = interval * np.sqrt(energy)
    density = np.mean(series["defect_density"])
    if not (interval and density > 0 and travel < density**-0.5 / 3):
        return None
    longest = travel * np.diff(recording.time).max() / interval
    reach = min(2 + 2 * longest, max(density**-0.5 / 2, 2))
    return link_defects(recording, recording.time - recording.time[0], reach)
