"""A film's velocity, from those steps between its pictures that can be trusted."""

import itertools
from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np
from jaxtyping import Float

from .filters import blur
from .optical_flow import Displacement, Step, follow
from .texture import Texture, to_unit_contrast

_WELL_FOLLOWED, _LEAST_FOLLOWED = 0.8, 0.6  # shares of a picture
_MOST_JUMP = 1.6  # of a step's speed, over or under that of the steps round it
_FROZEN = 0.01  # pixels, by which a camera's noise alone seems to move a picture
_REPEATS = "repeats the one before"
_MOST_DRAG = 0.03  # the share of the speed that dirt may take away. Some frames lose twice that.


class Motion:
    """Step `i` leads from the i-th picture in order of time to the next.

    Dirt that does not move drags the flow toward zero. It is absent from the difference of two
    pictures, which moves as they do. So if differences move faster, they are followed instead.
    """

    def __init__(
        self,
        texture: Callable[[int], Texture],
        times: Float[np.ndarray, " frames"],
        window: float,
        grain: float,
        noise_blur: float,
        warn: Callable[[str, str], None],
    ) -> None:
        self.order, self.spans = np.argsort(times).tolist(), np.diff(np.sort(times))

        @lru_cache(8)
        def smoothed(place: int) -> Texture:
            values, shows = texture(self.order[place])
            return to_unit_contrast(blur(values, noise_blur), shows, window)

        self.texture = smoothed
        self.window, self.warn = window, warn
        self.follow = lambda first, second: follow(first, second, window, int(grain > 2.5))
        self.step = lru_cache(8)(lambda i: self.follow(self.texture(i), self.texture(i + 1)))
        self.step_of_differences = lru_cache(2)(self._follow_differences)
        count = len(self.spans)
        self._central = sorted(range(count), key=lambda i: abs(i - count // 2))[:7]
        followed = (i for i in self._central if np.isfinite(self._speed(i)))
        self.middle_step = self.step(next(followed, count // 2))

    def follows_better_than(self, other: "Motion") -> bool:
        """At a fast step, since any flow is followed well where it turns round."""
        fastest = max(self._central[::2], key=lambda i: np.nan_to_num(self._speed(i)))
        return self.step(fastest).miss < 0.8 * other.step(fastest).miss

    @cached_property
    def is_dirty(self) -> bool:
        """Dirt drags every step, and a slow flow's noise only some."""
        tried = (i for i in self._central if self._is_sound(i) and self.step_of_differences(i))
        verdicts = map(self._is_dragged, itertools.islice(tried, 3))
        return next(verdicts, False) and all(verdicts)

    def _is_dragged(self, i: int) -> bool:
        plain, clean = self.step(i), self.step_of_differences(i)
        if clean is None or clean.followed < 0.9 * plain.followed:
            return False
        # Differences are noisier, so they are regressed on the pictures, and not the reverse.
        both = clean.forward * plain.forward
        ratio = np.nansum(both) / (np.nansum(plain.forward**2 + 0 * both) + 1e-9)
        gain = max((ratio - 1) * plain.distance, clean.distance - 2 * plain.distance)
        return bool(gain > max(_MOST_DRAG * plain.distance, clean.miss, 0.02))

    def velocity_at(self, frame: int) -> Displacement:
        """From the displacements to the frames before and after, so that it belongs to this one."""
        place = self.order.index(frame)
        sums = np.zeros((*self.texture(place).shows.shape, 2), np.float32)
        weights = np.zeros_like(sums)
        if place and self._find_jump(place - 1):  # the director's change is then wrong too
            self._report(place - 1)
            return sums * np.nan
        for i, sign in (place - 1, -1), (place, 1):
            self._report(i)
            if not self._is_sound(i):
                continue
            step = self.step_of_differences(i) if self.is_dirty else self.step(i)
            if step is None or step.followed < _LEAST_FOLLOWED:
                continue
            velocity = (step.forward if sign > 0 else step.back) / (sign * self.spans[i])
            weight = np.isfinite(velocity) / self.spans[i]  # exact for a steady acceleration
            sums, weights = sums + np.nan_to_num(velocity) * weight, weights + weight
        return sums / np.where(weights > 0, weights, np.nan)

    def _speed(self, i: int) -> float:
        if not 0 <= i < len(self.spans) or self.step(i).followed < _LEAST_FOLLOWED:
            return np.nan
        return self.step(i).distance / self.spans[i]

    def _find_jump(self, i: int) -> str | None:
        """How a step's speed is unlike that of the steps round it, if it is."""
        own, near = self._speed(i), [self._speed(other) for other in range(i - 2, i + 3)]
        if self.step(i).distance < _FROZEN < 0.1 * self.middle_step.distance:  # such as a title
            return _REPEATS
        if np.isnan(own) or (count := np.isfinite(near).sum()) < 3:
            return None
        usual = float(np.nanquantile(near, 0.5, method="higher"))
        if abs(own - usual) < 0.2 or usual / _MOST_JUMP < own < usual * _MOST_JUMP:
            return None
        if np.sum(np.abs(np.subtract(near, usual)) <= 0.2 * usual) < 0.66 * (count - 1):
            return None  # the speed changes anyway
        return _REPEATS if own < usual else "jumps, as if frames were dropped"

    def _is_sound(self, i: int) -> bool:
        return bool(np.isfinite(self._speed(i))) and not self._find_jump(i)

    def _report(self, i: int) -> None:
        if not 0 <= i < len(self.spans) or not all(self.texture(i + j).shows.any() for j in (0, 1)):
            return
        clean = self.step_of_differences(i) if self.is_dirty and self._is_sound(i) else None
        if (followed := (clean or self.step(i)).followed) < _WELL_FOLLOWED:
            where = "there" if followed >= _LEAST_FOLLOWED else "in all such frames"
            self.warn(
                where,
                f"the flow does not follow {1 - followed:.0%} of frame {self.order[i]} into the "
                f"next, and is masked {where}. It may be too fast for the frame rate, or the "
                "pictures too noisy or of different things.",
            )
        if jump := self._find_jump(i):
            self.warn(jump, f"frame {self.order[i + 1]} {jump}. The flow of such frames is masked.")

    def _follow_differences(self, i: int) -> Step | None:
        """Of the pictures before and after each, as far as those are evenly spaced and sound."""
        before, after = (
            int(self._is_sound(j) and abs(self.spans[j] / self.spans[i] - 1) < 0.1)
            for j in (i - 1, i + 1)
        )
        if not (before or after):
            return None

        def difference(place: int) -> Texture:
            early, late = self.texture(place - before), self.texture(place + after)
            shows = early.shows & late.shows
            return to_unit_contrast(late.values - early.values, shows, self.window)

        return self.follow(difference(i), difference(i + 1))
