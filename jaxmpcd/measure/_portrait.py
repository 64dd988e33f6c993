"""What sets a film and a simulation side by side: a summary, and the flow round a +½ defect."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from .._model.fields import Fields
from ._defect_structure import around_defects
from ._quantities import statistics_of_each
from ._summary import Summary, summarise
from ._tracks import link_defects, motion_series, without_doubtful_motion

COMPARED = (
    "defect_spacing",
    "speed",
    "density_spread",
    "divergence_over_curl",
    "plus_defect_speed",
    "minus_defect_speed",
)


class Portrait(NamedTuple):
    """`defect_flow` is on a square that reaches `reach` cells each way, with the head along +x."""

    frame: Fields
    summary: Summary
    reach: float
    defect_flow: Float[np.ndarray, "x y 2"]


def portray(frames: Fields, interval: float, reach: float) -> Portrait:
    """Of a stack of 2D frames."""
    count = len(np.asarray(frames.director))
    series, times = statistics_of_each(frames, count), interval * np.arange(count)
    flow = np.asarray(
        frames.velocity if frames.averaged_velocity is None else frames.averaged_velocity
    )
    travel = interval * np.sqrt(np.nanmean(flow**2) * 2)
    motion = motion_series(link_defects(frames, times, 2 + 2 * travel))
    summary = summarise(without_doubtful_motion(series | motion))
    summary.estimates["speed"] = summary["rms_speed" if frames.thermal is None else "flow_speed"]
    comet = around_defects(frames, 0.5, reach).fillna(0)
    return Portrait(frames[-1], summary, reach, np.stack([comet.velocity_x, comet.velocity_y], -1))
