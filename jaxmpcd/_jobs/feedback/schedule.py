"""The lengths of a training's windows and runs, and their defaults, which follow from the fluid."""

import math
from typing import Any, NamedTuple

from ..._errors import InputError
from ..._model.checks import LAST_STEP, as_integer
from ..._model.couplings.coupling import update_interval
from ..._model.couplings.light import Lamp, Limits

FRAMES_IN_A_WINDOW = 16
WARMUP_WINDOWS, JUDGED_WINDOWS = 12, 50  # by default
LEAST_WINDOWS = 25  # of which 20 are scored


class Schedule(NamedTuple):
    """In steps. The last two are whole windows."""

    window: int
    warmup: int
    steps: int  # of a judging run


def default_window(limits: Limits) -> int:
    assert limits.change_every is not None
    waiting = math.ceil((limits.delay + limits.lag) / limits.change_every)
    return (FRAMES_IN_A_WINDOW + waiting) * limits.change_every


def plan_windows(
    policy: Any, start: Any, window: int | None, warmup: int | None, steps: int | None
) -> Schedule:
    every = int(update_interval(policy))
    if window is None:
        own = isinstance(policy, Lamp)
        window = default_window(policy.limits) if own else every * max(math.ceil(40 / every), 4)
    if (window := as_integer("window", window, 1, LAST_STEP)) % every:
        raise InputError(
            f"window ({window}) must be a multiple of the {every} steps between frames."
        )
    if isinstance(policy, Lamp) and window <= policy.limits.delay:
        raise InputError("window must be longer than the delay, or no light would act within it.")
    warming, judged = WARMUP_WINDOWS if isinstance(start, str) else 0, JUDGED_WINDOWS
    if warmup is not None:
        warming = math.ceil(as_integer("warmup", warmup, 0, LAST_STEP) / window)
    if steps is not None:
        judged = max(
            math.ceil(as_integer("steps", steps, 1, LAST_STEP // 2) / window), LEAST_WINDOWS
        )
    return Schedule(window, warming * window, judged * window)
