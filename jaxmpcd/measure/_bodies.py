"""The spin, the speed and the diffusion of colloids, from their paths."""

import re
from typing import Any, NamedTuple

import numpy as np

from ._inclusions import diffusion, diffusion_terms
from ._series import Estimate, mean_and_error

PATH_OF = {"spin": "colloid_rotation", "speed": "colloid_travel", "diffusion": "colloid_position"}
_MOST_LISTED = 10  # colloids that a summary gives one by one


class Motion(NamedTuple):
    """One measurement, such as "colloid_speed" of all colloids, or "colloid_2_spin_z" of one."""

    kind: str
    body: int | None
    axis: int | None

    @property
    def needs(self) -> tuple[str, str]:
        return PATH_OF[self.kind], "clock"

    def path(self, series: dict[str, Any]) -> Any:
        """On (…, time, colloids, components)."""
        path = series[PATH_OF[self.kind]]
        path = path[..., None] if self.kind == "speed" else path
        path = path if self.axis is None else path[..., self.axis, None]
        return path if self.body is None else path[..., self.body, None, :]

    def terms(self, series: dict[str, Any]) -> Any:
        """On (…, time), in NumPy or JAX. Their mean is the measurement."""
        path, clock = self.path(series), series["clock"]
        if self.kind == "diffusion":
            return diffusion_terms(path, clock)[0]
        place = path.mean((-2, -1))
        interval = (clock[..., -1:] - clock[..., :1]) / (clock.shape[-1] - 1)
        return (place[..., 1:] - place[..., :-1]) / interval

    @property
    def least_frames(self) -> int:
        return 6 if self.kind == "diffusion" else 2


def motions(count: int, dimension: int, listed: bool = True) -> dict[str, Motion]:
    """By name: the means over all colloids, and if they are `listed`, each one's own."""
    found: dict[str, Motion] = {}
    for body in [None, *range(count * listed)]:
        who = "colloid" if body is None else f"colloid_{body}"
        for kind in PATH_OF:
            if kind == "spin" and dimension == 3:
                found |= {f"{who}_spin_{a}": Motion(kind, body, i) for i, a in enumerate("xyz")}
            else:
                found[f"{who}_{kind}"] = Motion(kind, body, None)
    return found


def names_a_motion(name: str) -> bool:
    return bool(re.match(rf"colloid_(\d+_)?({'|'.join(PATH_OF)})", name))


def motion_estimates(series: dict[str, np.ndarray]) -> tuple[dict[str, Estimate], bool]:
    """Of statistics on (replicas, time). The flag says that they move too fast for diffusion."""
    if not {"colloid_position", "clock"} <= series.keys():
        return {}, False
    _, frames, count, dimension = series["colloid_position"].shape
    estimates, drifts = {}, False
    for name, motion in motions(count, dimension, 1 < count <= _MOST_LISTED).items():
        if motion.needs[0] not in series:  # an earlier release stored no travel
            continue
        if frames < motion.least_frames:
            estimates[name] = Estimate(None, None)
        elif motion.kind == "diffusion":
            estimates[name], too_fast = diffusion(motion.path(series), series["clock"])
            drifts |= too_fast and motion.body is None
        else:
            estimates[name] = mean_and_error(motion.terms(series))
    return estimates, drifts
