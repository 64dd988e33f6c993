"""The fluid as a Gymnasium environment, for model-free learning."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray, UInt8

from ..._errors import InputError, RunError
from ..._model.checks import LAST_STEP, as_choice, as_integer
from ..._model.couplings.light import Image, Lamp, Limits, project
from ..._model.fields import Fields
from ..._model.model import Model
from ..._model.state import State
from ..._numerics.compiling import tuned_jit
from ..._numerics.forks import refuse_forked_process
from ..._simulation.calls import advance
from ..._simulation.start import Start, convert_start, first_state
from ..._step.fields import fields
from .camera import Camera, command_at, count_seen, with_frame_interval
from .fluids import Reward
from .goals import Goal
from .schedule import JUDGED_WINDOWS, WARMUP_WINDOWS, default_window

try:
    import gymnasium
except ImportError:
    raise ImportError('The environment needs Gymnasium: pip install "jaxmpcd[gym]".') from None

_GAIN = 4  # an action of ±1 takes the light to within 2% of a bound
_LARGEST = 10.0  # of an observation, in typical values


class Remote(Lamp):
    """It projects the image that is put into its memory."""

    def _init_own(self) -> Image:
        return jnp.full(self.domain.size[:2], self.limits.uniform)

    def _decide(
        self, model: Model, frame: Fields, own: Image, key: PRNGKeyArray
    ) -> tuple[Image, Image]:
        del model, frame, key
        return own, own


class Environment(gymnasium.Env):
    """A Gymnasium environment with the goals and limits of `train`. It needs the extra `[gym]`.

    An observation is what a `Policy`'s network is shown, of shape (layers, x, y). An action is a
    level from −1 to 1 for each cell, of shape (x, y), where zeros give uniform light. A step lasts
    one frame of the camera. The `info` has what the goal measures.

    JAX cannot run in a forked process, so give `AsyncVectorEnv` the `context="spawn"`.

    Args:
        model: The fluid.
        reward: A goal, or any function from one `Fields` to a number that JAX can trace.
        limits: Of the laboratory.
        start: As for `init`.
        warmup: The fluid's steps under uniform light at each reset. The default is that of `train`.
        steps: The fluid's steps after which an episode is truncated. The default is that of
            `train`.
        render_mode: With "rgb_array", `render` gives a picture of the fluid.

    Examples:
        >>> model = jaxmpcd.Model(8, activity=0.2)
        >>> env = jaxmpcd.feedback.Environment(model, jaxmpcd.feedback.Speed(0.5), warmup=10)
        >>> view, info = env.reset(seed=0)
        >>> view, reward, terminated, truncated, info = env.step(env.action_space.sample())
    """

    metadata: ClassVar = {"render_modes": ["rgb_array"], "render_fps": 15}  # type: ignore[misc]

    def __init__(
        self,
        model: Model,
        reward: Reward,
        limits: Limits | None = None,
        *,
        start: Start = "random",
        warmup: int | None = None,
        steps: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        refuse_forked_process()
        self.render_mode = render_mode and as_choice("render_mode", render_mode, ["rgb_array"])
        self._limits = limits = with_frame_interval(limits, model)
        self._lamp, window = Remote(limits, model.geometry.domain), default_window(limits)
        self._model = dataclasses.replace(model, couplings=[*model.couplings, self._lamp])
        self._reward, self._start = reward, convert_start(start, model)
        if warmup is None:
            warmup = WARMUP_WINDOWS * window if isinstance(start, str) else 0
        self._warmup = as_integer("warmup", warmup, 0, LAST_STEP)
        self._steps = as_integer("steps", steps or JUDGED_WINDOWS * window, 1, LAST_STEP)
        self._camera = Camera.of(model, reward, limits)
        layers, plane = count_seen(limits) + self._camera.count_cues(), model.size[:2]
        self.observation_space = gymnasium.spaces.Box(-_LARGEST, _LARGEST, (layers, *plane))
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, plane)
        self._state: State | None = None

    @functools.cached_property
    def _act(self) -> Callable[..., tuple]:
        return tuned_jit(self._advance)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_act"}

    def _advance(
        self, state: State, action: Image, steps: Array, is_warmup: Array
    ) -> tuple[State, Array, Array, dict]:
        model, limits, domain = self._model, self._limits, self._lamp.domain
        light = project(_GAIN * jnp.clip(action, -1, 1), limits, domain, self._camera.fluid)
        memory = (*state.memory[:-1], state.memory[-1] | {"own": light})
        state = advance(model, state.replace(memory=memory), steps)
        state = state.replace(step=jnp.where(is_warmup, 0, state.step))
        frame = dataclasses.replace(fields(model, state), time=state.step * model.dt)
        command = command_at((state.step + 0.5) * model.dt, getattr(self._reward, "reverses", None))
        view = self._camera.view(
            frame, limits, domain, command, jax.random.fold_in(state.key, 2**30)
        )
        info = self._reward.observe(frame) if isinstance(self._reward, Goal) else {}
        return state, jnp.clip(view, -_LARGEST, _LARGEST), self._reward(frame), info

    def _take(self, action: Any, steps: int, is_warmup: bool) -> tuple[np.ndarray, float, dict]:
        self._state, view, reward, info = self._act(self._state, action, steps, is_warmup)
        if not np.isfinite(reward):
            raise RunError("The reward is not finite: the fluid may have blown up.")
        return np.array(view, np.float32), float(reward), {n: float(x) for n, x in info.items()}

    def reset(
        self, *, seed: int | None = None, options: dict | None = None
    ) -> tuple[Float[np.ndarray, "layers x y"], dict]:
        """Begin with a fresh, warm fluid. Returns the observation and the info."""
        refuse_forked_process()
        super().reset(seed=seed, options=options)
        key = jax.random.key(self.np_random.integers(2**31))
        self._state = first_state(self._model, key, self._start)
        view, _, info = self._take(np.zeros(self._model.size[:2], np.float32), self._warmup, True)
        return view, info

    def step(self, action: Any) -> tuple[Float[np.ndarray, "layers x y"], float, bool, bool, dict]:
        """Returns the observation, the reward, False, whether the time is up, and the info."""
        action = np.asarray(action, np.float32)
        if self._state is None:
            raise InputError("Call reset before step.")
        if action.shape != self._model.size[:2] or not np.isfinite(action).all():
            raise InputError(f"An action must be finite, and of shape {self._model.size[:2]}.")
        view, reward, info = self._take(action, self._lamp.every, False)
        return view, reward, False, int(self._state.step) >= self._steps, info

    def render(self) -> UInt8[np.ndarray, "height width 3"] | None:  # type: ignore[override]
        """A picture of the fluid and its light, if there is a `render_mode`."""
        from ..analyse.renderer import FrameRenderer  # which loads matplotlib

        if self.render_mode is None:
            return None
        if self._state is None:
            raise InputError("Call reset before render.")
        frame, time = fields(self._model, self._state), float(self._state.step * self._model.dt)
        renderer = FrameRenderer(frame, "speed", {"light": self._limits.bounds[1]})
        return renderer.picture(frame, f"t = {time:.1f} τ")[..., :3].copy()
