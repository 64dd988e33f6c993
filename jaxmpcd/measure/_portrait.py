"""What sets a film and a simulation side by side: a summary, and the flow round a +½ defect."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.ndimage import map_coordinates

from .._model.fields import Fields
from ._defects import defects
from ._quantities import statistics
from ._summary import Summary, summarise
from ._tracks import link_defects, motion_series

COMPARED = (
    "defect_spacing",
    "speed",
    "density_spread",
    "divergence_over_curl",
    "plus_defect_speed",
    "minus_defect_speed",
)
_POINTS = 17


class Portrait(NamedTuple):
    """`defect_flow` is on a square that reaches `reach` cells each way, with the head along +x."""

    frame: Fields
    summary: Summary
    reach: float
    defect_flow: Float[np.ndarray, "x y 2"]


def portray(frames: Fields, interval: float, reach: float) -> Portrait:
    """Of a stack of 2D frames."""
    each = [statistics(frame) for frame in frames]
    series = {name: np.array([own[name] for own in each]) for name in each[0]}
    times = interval * np.arange(len(each))
    flow = np.asarray(
        frames.velocity if frames.averaged_velocity is None else frames.averaged_velocity
    )
    travel = interval * np.sqrt(np.nanmean(flow**2) * 2)
    summary = summarise(series | motion_series(link_defects(frames, times, 2 + 2 * travel), times))
    summary.estimates["speed"] = summary["rms_speed" if frames.thermal is None else "flow_speed"]
    return Portrait(frames[-1], summary, reach, _flow_round_defects(frames, reach))


def _flow_round_defects(frames: Fields, reach: float) -> Float[np.ndarray, "x y 2"]:
    ticks = np.linspace(-reach, reach, _POINTS)
    square, seen = ticks[:, None] + 1j * ticks, [np.full((_POINTS, _POINTS), np.nan, complex)]
    edges = {"mode": "grid-wrap"} if all(frames.periodic or [True]) else {"cval": np.nan}
    for frame in frames:
        flow, (charge, position, angle) = (
            np.asarray(frame.velocity) @ [1, 1j],
            defects(frame).found(),
        )
        for centre, head in zip(position[charge > 0] @ [1, 1j], np.exp(1j * angle[charge > 0])):
            points = centre + head * square - (0.5 + 0.5j)
            seen.append(map_coordinates(flow, [points.real, points.imag], order=1, **edges) / head)
    mean = np.nansum(seen, 0) / np.maximum(np.isfinite(seen).sum(0), 1)
    return np.stack([mean.real, mean.imag], -1)
