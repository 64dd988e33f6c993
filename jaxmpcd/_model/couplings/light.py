"""Light that answers the fluid: a laboratory's limits, and the coupling that keeps to them."""

import abc
import dataclasses
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray, PyTree

from ..._errors import InputError
from ..._numerics.grid import Domain
from ..._numerics.resampling import FULL_WIDTH, along_axes, gaussian_blur
from ..checks import LAST_STEP, as_choice, as_integer, as_number
from ..fields import Fields
from .coupling import Coupling

if TYPE_CHECKING:
    from ..model import Model

Image = Float[Array, "x y"]
VISIBLE = ("director", "velocity", "density")
_MOST_DELAYED = 1000  # frames


@dataclasses.dataclass(frozen=True, kw_only=True)
class Limits:
    """What a laboratory's camera, projector and motors can do.

    Args:
        bounds: The lowest and the highest factor on the activity.
        mean_light: Holds the mean of that factor over the fluid at this value, in every frame.
        smallest_feature: The light is blurred by a Gaussian this many cells wide at half height.
        change_every: The steps between the camera's frames. By default about a sixth of the time
            in which the flow crosses a defect spacing, and from 2 to 50.
        delay: The steps from a frame to the light that answers it: a multiple of `change_every`.
        lag: The motors follow the light exponentially, with this time constant in steps.
        noise: The standard deviation of the noise in each cell of what is seen. It is in radians
            for the director, and a share of the typical value for the velocity and the density.
        sees: Which of "director", "velocity" and "density" the camera gives.

    Examples:
        >>> limits = jaxmpcd.feedback.Limits(mean_light=1, delay=10, sees="director")
        >>> limits.sees
        ('director',)
    """

    bounds: tuple[float, float] = (0.0, 2.0)
    mean_light: float | None = None
    smallest_feature: float = 3.0
    change_every: int | None = None
    delay: int = 0
    lag: float = 0.0
    noise: float = 0.0
    sees: str | Sequence[str] = VISIBLE

    def __post_init__(self) -> None:
        def put(name: str, value: Any) -> None:
            object.__setattr__(self, name, value)

        ends = as_number("bounds", self.bounds, ndim=1)
        if len(ends) != 2 or not ends[0] < ends[1]:
            raise InputError("bounds are the lowest factor, and then a higher one.")
        put("bounds", tuple(map(float, self.bounds)))
        if self.mean_light is not None:
            if not ends[0] < as_number("mean_light", self.mean_light) < ends[1]:
                raise InputError(f"mean_light must lie inside the bounds, {list(self.bounds)}.")
            put("mean_light", float(self.mean_light))
        for name in "smallest_feature", "lag", "noise":
            as_number(name, getattr(self, name), "non-negative")
            put(name, float(getattr(self, name)))
        put("delay", as_integer("delay", self.delay, 0, LAST_STEP))
        if self.change_every is not None:
            put("change_every", as_integer("change_every", self.change_every, 1, LAST_STEP))
            if self.delay % self.change_every or self.delay > _MOST_DELAYED * self.change_every:
                raise InputError(
                    f"delay ({self.delay}) must be a multiple of change_every "
                    f"({self.change_every}), and at most {_MOST_DELAYED} times that."
                )
        given = [self.sees] if isinstance(self.sees, str) else self.sees
        seen = {as_choice("sees", "velocity" if n == "flow" else n, VISIBLE) for n in given}
        if not seen:
            raise InputError(f"sees needs one or more of {', '.join(VISIBLE)}.")
        put("sees", tuple(name for name in VISIBLE if name in seen))

    @property
    def uniform(self) -> float:
        """The factor of uniform light: `mean_light`, or else 1 or the nearest bound."""
        return float(np.clip(1, *self.bounds)) if self.mean_light is None else self.mean_light


class Lamp(Coupling):
    """The delay and the lag between a decision and the fluid. Light falls along z."""

    limits: Limits = eqx.field(static=True)
    domain: Domain = eqx.field(static=True)
    _untrained: ClassVar[tuple[str, ...]] = ()  # the fields that a training leaves alone

    @property
    def every(self) -> int:  # type: ignore[override]
        assert self.limits.change_every is not None
        return self.limits.change_every

    def _init_own(self) -> PyTree:
        """What `_decide` is first given of its own."""
        return None

    @abc.abstractmethod
    def _decide(
        self, model: "Model", frame: Fields, own: PyTree, key: PRNGKeyArray
    ) -> tuple[Image, PyTree]:
        """The light that answers a frame, and what to remember."""

    def init(self, model: "Model", key: PRNGKeyArray) -> dict[str, PyTree]:
        del key
        if (given := model.geometry.domain) != self.domain:
            raise InputError(
                f"The policy is for a box of {_describe(self.domain)}, not {_describe(given)}."
            )
        even = jnp.full(self.domain.size[:2], self.limits.uniform)
        waiting = jnp.broadcast_to(even, (self.limits.delay // self.every, *even.shape))
        shown = dict.fromkeys(("light", "motors", "factor"), even)
        return shown | {"waiting": waiting, "own": self._init_own()}

    def update(self, model: "Model", fields: Fields, memory: Any, key: PRNGKeyArray) -> Any:
        ordered, own = self._decide(model, fields, memory["own"], key)
        queue = jnp.concatenate([memory["waiting"], ordered[None]])
        light, lag = queue[0], self.limits.lag
        # The motors' exact response, at the end of the frame's interval and as a mean over it.
        left = math.exp(-self.every / lag) if lag else 0.0
        gap = memory["motors"] - light
        motors, factor = light + gap * left, light + gap * (1 - left) * lag / self.every
        return {
            "light": light,
            "motors": motors,
            "factor": factor,
            "waiting": queue[1:],
            "own": own,
        }

    def effects(self, model: "Model", memory: Any) -> dict[str, Array]:
        return {"activity": through_depth(memory["factor"], model.size)}


def _describe(domain: Domain) -> str:
    walls = ", ".join(axis for axis, wraps in zip("xyz", domain.periodic) if not wraps)
    return "×".join(map(str, domain.size)) + (f" with walls in {walls}" if walls else "")


def through_depth(image: Image, size: tuple[int, ...]) -> Float[Array, "*size"]:
    return image if len(size) == 2 else jnp.broadcast_to(image[..., None], size)


def projected_light(model: "Model", memories: tuple) -> Float[Array, "*size"] | None:
    pairs = zip(model.couplings, memories)
    images = [memory["light"] for lamp, memory in pairs if isinstance(lamp, Lamp)]
    return through_depth(jnp.stack(images).prod(0), model.size) if images else None


def project(level: Image, limits: Limits, domain: Domain, fluid: Image) -> Image:
    """Any numbers, as light within the limits. Zeros give uniform light."""
    low, high = limits.bounds
    width = limits.smallest_feature / FULL_WIDTH
    axes = zip(level.shape, domain.periodic)
    blurs = [jnp.asarray(gaussian_blur(n, width, wraps), float) for n, wraps in axes]
    share = (limits.uniform - low) / (high - low)
    if limits.mean_light is None:
        share = min(max(share, 0.05), 0.95)  # a sigmoid is flat at its ends
        offset: Any = math.log(share / (1 - share))
    else:
        weight = along_axes([blur.T for blur in blurs], fluid / fluid.sum())
        offset = _offset_for_mean(level, weight, share)
    # A blur keeps the bounds, and coming last it leaves no finer feature.
    lit = along_axes(blurs, jax.nn.sigmoid(level + offset))
    return jnp.clip(low + (high - low) * lit, low, high)


def _offset_for_mean(level: Image, weight: Image, share: float) -> Float[Array, ""]:
    """The b at which Σ weight × sigmoid(level + b) is `share`, by bisection."""
    fixed, middle = jax.lax.stop_gradient(level), math.log(share / (1 - share))

    def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        guess = (ends[0] + ends[1]) / 2
        is_bright = (weight * jax.nn.sigmoid(fixed + guess)).sum() > share
        return jnp.where(is_bright, ends[0], guess), jnp.where(is_bright, guess, ends[1])

    root = sum(jax.lax.fori_loop(0, 24, halve, (middle - fixed.max(), middle - fixed.min()))) / 2
    # The root's derivative, by the implicit function theorem.
    slope = weight * jax.nn.sigmoid(fixed + root) * jax.nn.sigmoid(-fixed - root)
    return root - (slope * (level - fixed)).sum() / (slope.sum() + 1e-12)
