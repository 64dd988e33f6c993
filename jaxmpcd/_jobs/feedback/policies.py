"""The two policies that come with the library: a network, and a PI controller."""

import dataclasses
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray, UInt8

from ..._errors import InputError
from ..._model.checks import as_number
from ..._model.couplings.light import Image, Lamp, Limits, project
from ..._model.fields import Fields
from ..._model.model import Model
from ...measure._toolkit import flow_energy, thermal_energy
from .camera import Camera, command_at, count_seen, plane_of, typical_speed, with_frame_interval
from .network import ConvolutionalNetwork


class Policy(Lamp):
    """A `Coupling` that shows the fluid to a network, and lights it as the network answers.

    The network gets an array of shape (layers, x, y). The layers are cos 2θ and sin 2θ, the two
    components of the velocity, and the relative density, as far as `limits.sees` has them; then the
    share of each cell that is fluid; then the goal's cues, which are fixed maps. It returns levels
    of shape (x, y), which a sigmoid takes into the bounds. In 3D it sees the mean over z.

    Args:
        model: Gives the box and the scale of the velocity.
        key: Seeds the default network, which at first gives uniform light.
        goal: Gives the cues. Without them, four layers tell the network its place in the box.
        limits: Of the laboratory.
        network: Any equinox Module, or a function that makes one from the number of layers. The
            default is a small convolutional one, which respects walls and periodic edges.

    Examples:
        >>> model = jaxmpcd.Model((16, 12), activity=0.2)
        >>> policy = jaxmpcd.feedback.Policy(model, jax.random.key(0))
        >>> frame = jaxmpcd.fields(model, jaxmpcd.init(model, jax.random.key(1)))
        >>> policy.image(frame).shape
        (12, 16)
    """

    camera: Camera
    network: Any
    reverses: float | None = eqx.field(static=True)  # the time between commands, in τ
    _untrained = ("camera",)

    def __init__(
        self,
        model: Model,
        key: PRNGKeyArray,
        goal: Any = None,
        limits: Limits | None = None,
        network: Any = None,
    ) -> None:
        self.limits, self.domain = with_frame_interval(limits, model), model.geometry.domain
        self.camera = Camera.of(model, goal, self.limits)
        self.reverses = getattr(goal, "reverses", None)
        seen, cues = count_seen(self.limits), self.camera.count_cues()
        if network is None:
            network = ConvolutionalNetwork(seen, cues, plane_of(self.domain).periodic, key)
        self.network = network if isinstance(network, eqx.Module) else network(seen + cues)

    def _decide(
        self, model: Model, frame: Fields, own: None, key: PRNGKeyArray
    ) -> tuple[Image, None]:
        # Half a step on, so that rounding cannot put a reversal off by a frame.
        assert frame.time is not None
        return self._answer(frame, command_at(frame.time + model.dt / 2, self.reverses), key), own

    def _answer(self, frame: Fields, command: ArrayLike, key: PRNGKeyArray | None) -> Image:
        view = self.camera.view(frame, self.limits, self.domain, command, key)
        try:
            level = self.network(view)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The policy's network fails on a view of shape {view.shape}: {error}"
            ) from error
        if jnp.shape(level) not in (view.shape[1:], (1, *view.shape[1:])):
            raise InputError(
                f"The policy's network must return the shape {view.shape[1:]}, not "
                f"{jnp.shape(level)}."
            )
        return project(level.reshape(view.shape[1:]), self.limits, self.domain, self.camera.fluid)

    def light(self, frame: Fields, command: float = 1.0) -> Image:
        """The factor on the activity, indexed [x, y], that answers one frame.

        The frame is on the policy's cells, with velocities in cells/τ. NaN cells count as empty. A
        `command` of −1 asks for the reverse of a `Flow` that was trained with `reverse_every`.
        """
        if command != 1 and (self.reverses is None or command != -1):
            raise InputError("command is 1, or −1 for a policy trained with reverse_every.")
        return _answer(self, frame, jnp.asarray(command, float))

    def image(self, frame: Fields, command: float = 1.0) -> UInt8[np.ndarray, "rows columns"]:
        """That light for a projector, top row first. 0 is the lower bound, and 255 the upper."""
        low, high = self.limits.bounds
        share = (np.asarray(self.light(frame, command)) - low) / (high - low)
        return np.ascontiguousarray(np.rint(255 * share).astype(np.uint8).T[::-1])


@eqx.filter_jit
def _answer(policy: Policy, frame: Fields, command: Array) -> Image:
    return policy._answer(frame, command, None)


class PIController(Lamp):
    """A `Coupling` that holds the flow's rms speed with uniform light.

    With e = 1 − speed / target, the light is its uniform level plus `proportional` × e plus
    `integral` × ∫ e dt. The integral stops growing at the bounds.

    Args:
        model: Gives the box.
        speed: The target, in cells/τ, without the thermal noise.
        proportional: The gain on the relative error.
        integral: The gain on its integral, in 1/τ. By default it is 1 over 30 frames' time.
        limits: Of the laboratory. The camera must see the velocity, and `mean_light` be free.

    Examples:
        >>> model = jaxmpcd.Model(16, activity=0.2)
        >>> controller = jaxmpcd.feedback.PIController(model, speed=1.0)
        >>> held = jaxmpcd.Model(16, activity=0.2, couplings=[controller])
    """

    speed: Float[Array, ""]
    proportional: Float[Array, ""]
    integral: Float[Array, ""]
    _untrained = ("speed",)

    def __init__(
        self,
        model: Model,
        speed: float,
        proportional: float = 0.5,
        integral: float | None = None,
        limits: Limits | None = None,
    ) -> None:
        self.limits, self.domain = with_frame_interval(limits, model), model.geometry.domain
        if self.limits.mean_light is not None or "velocity" not in self.limits.sees:
            raise InputError("A PI controller must see the velocity, and be free of mean_light.")
        self.speed = as_number("speed", speed, "positive")
        self.proportional = as_number("proportional", proportional)
        default = 1 / (30 * self.every * model.dt)
        self.integral = as_number("integral", default if integral is None else integral)

    def _init_own(self) -> Float[Array, ""]:
        return jnp.zeros(())

    def _decide(
        self, model: Model, frame: Fields, own: Array, key: PRNGKeyArray
    ) -> tuple[Image, Array]:
        assert frame.velocity is not None
        noise = self.limits.noise * typical_speed(model)
        errors = noise * jax.random.normal(key, frame.velocity.shape)
        seen = dataclasses.replace(frame, velocity=frame.velocity + errors)
        energy = flow_energy(seen) - thermal_energy(seen) - model.dimension * noise**2
        error = 1 - jnp.sqrt(jnp.maximum(energy, 1e-12)) / self.speed
        low, high = (bound - self.limits.uniform for bound in self.limits.bounds)
        summed = jnp.clip(own + self.integral * error * self.every * model.dt, low, high)
        change = jnp.clip(summed + self.proportional * error, low, high)
        return jnp.full(model.size[:2], self.limits.uniform + change), summed
