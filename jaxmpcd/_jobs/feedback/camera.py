"""What a policy is shown: the fields as a camera sees them along z, and the goal's cues."""

import dataclasses
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from ..._errors import InputError
from ..._model.couplings.light import Limits
from ..._model.fields import Fields
from ..._model.material.constants import constants, turbulence_estimates
from ..._model.material.mixture import mean_mass
from ..._model.model import Model
from ..._numerics.grid import Domain
from ...measure._toolkit import blur, field, in_fluid

Layers = Float[Array, "_layers x y"]
_FRAME_INTERVALS = 2, 5, 10, 20, 50
_GENTLE_PULL = 0.05  # on a defect about a cell from its place


def with_frame_interval(limits: Limits | None, model: Model) -> Limits:
    """By default, about six frames to a turnover, and a whole number of them to the delay."""
    limits = limits or Limits()
    if not isinstance(limits, Limits):
        raise InputError(f"limits must be a jaxmpcd.feedback.Limits, not {type(limits).__name__}.")
    if not (model.nematic and constants(model).active_stress):
        raise InputError("Light scales the activity, so feedback needs a nematic with some.")
    if limits.change_every is not None:
        return limits
    wanted = float(turbulence_estimates(constants(model))[2]) / 6
    options = (
        [n for n in range(1, 51) if limits.delay % n == 0] if limits.delay else _FRAME_INTERVALS
    )
    steps = min(options, key=lambda n: abs(np.log(n / wanted)))
    return dataclasses.replace(limits, change_every=steps)


def plane_of(domain: Domain) -> Domain:
    return Domain(domain.size[:2], domain.periodic[:2])


def mean_over_depth(values: ArrayLike, domain: Domain) -> Array:
    """Of an array whose last axes are the box's."""
    values = jnp.asarray(values, float)
    return values if len(domain.size) == 2 else values.mean(-1)


def fluid_share(model: Model) -> Float[Array, "*size"]:
    """What the fixed solids leave of each cell."""
    geometry = dataclasses.replace(model.geometry, colloids=())
    return geometry.fluid_fraction(None) if model.solids else jnp.ones(model.size)


def typical_speed(model: Model) -> Float[Array, ""]:
    """From theory: that of turbulence, with the thermal noise of a blurred cell."""
    fluid = constants(model)
    mach = turbulence_estimates(fluid)[1]
    thermal = model.temperature / (model.density * mean_mass(model))
    return jnp.sqrt((mach * fluid.sound_speed) ** 2 + 0.3 * thermal)


def position_cues(domain: Domain) -> Layers:
    """The longest waves that fit the box, so that a network can tell where it is."""
    plane = plane_of(domain)
    axes = zip(np.indices(plane.size) + 0.5, plane.size, plane.periodic)
    phases = [x / length * np.pi * (2 if wraps else 1) for x, length, wraps in axes]
    return jnp.asarray([wave(phase) for phase in phases for wave in (np.cos, np.sin)], float)


def command_at(time: ArrayLike | None, interval: float | None) -> Float[Array, ""]:
    """+1 at first, and reversed after each `interval` of time."""
    if interval is None or time is None:
        return jnp.ones(())
    return 1.0 - 2 * (jnp.floor(time / interval) % 2)


class Homing(eqx.Module):
    """Cues that follow a defect: the flow that would carry it back to its place.

    `winding` is the complex weight whose overlap with the director is the reward, and its slopes
    along x and y, each as a real and an imaginary part. `flows` has the cues for a pull along each.
    """

    winding: Float[Array, "3 2 x y"]
    flows: Float[Array, "2 4 x y"]

    def __call__(self, cosine: Float[Array, "x y"], sine: Float[Array, "x y"]) -> Layers:
        weights = jax.lax.complex(self.winding[:, 0], self.winding[:, 1])
        overlaps = (weights * jax.lax.complex(cosine, sine)[None]).sum((1, 2))
        # How the reward would grow if the whole pattern moved.
        pull = (overlaps[0].conj() * overlaps[1:]).real / (jnp.abs(overlaps[0]) + 0.05)
        return jnp.tensordot(pull / jnp.sqrt((pull**2).sum() + _GENTLE_PULL**2), self.flows, 1)


class Camera(eqx.Module):
    """Its view has the layers that it sees, each of order 1, and then the cues."""

    cues: Layers
    fluid: Float[Array, "x y"]
    speed: Float[Array, ""]
    homing: Homing | None

    @classmethod
    def of(cls, model: Model, goal: Any, limits: Limits) -> Self:
        domain, cues = model.geometry.domain, getattr(goal, "cues", None)
        cues = position_cues(domain) if cues is None else jnp.asarray(cues, float)
        if cues.shape[1:] != model.size[:2]:
            raise InputError(
                f"The goal's cues have the shape {cues.shape}, and need (layers, {model.size[0]}, "
                f"{model.size[1]}). Was it made for another model?"
            )
        homing = getattr(goal, "homing", None) if "director" in limits.sees else None
        return cls(cues, mean_over_depth(fluid_share(model), domain), typical_speed(model), homing)

    def count_cues(self) -> int:
        return len(self.cues) + (0 if self.homing is None else self.homing.flows.shape[1])

    def view(
        self,
        frame: Fields,
        limits: Limits,
        domain: Domain,
        command: ArrayLike = 1.0,
        key: PRNGKeyArray | None = None,
    ) -> Layers:
        """With a key, it has the camera's noise."""
        seen = [
            blur(mean_over_depth(layer, domain), plane_of(domain))
            for name in limits.sees
            for layer in self._layers(name, frame, limits.noise, domain, key)
        ]
        moving = [] if self.homing is None else [self.homing(*seen[:2])]
        return jnp.concatenate([jnp.stack([*seen, self.fluid]), command * self.cues, *moving])

    def _layers(
        self, name: str, frame: Fields, noise: float, domain: Domain, key: PRNGKeyArray | None
    ) -> list[Array]:
        if getattr(frame, name) is None:
            raise InputError(f"The policy sees the {name}, which this frame lacks.")
        values = field(frame, name)
        wanted = domain.size if name == "density" else (*domain.size, len(domain.size))
        if values.shape != wanted:
            raise InputError(f"The policy needs a {name} of shape {wanted}, not {values.shape}.")
        errors = jnp.zeros((2, *domain.size))
        if noise and key is not None:
            key = jax.random.fold_in(key, list(_LAYER_COUNTS).index(name))
            errors = noise * jax.random.normal(key, errors.shape)
        known = in_fluid(frame, name)
        if name == "density":
            level = jnp.where(known, values, 0).sum() / jnp.maximum(known.sum(), 1)
            layers = [values / jnp.where(level > 0, level, 1) - 1 + errors[0]]
        elif name == "velocity":
            layers = [values[..., axis] / self.speed + errors[axis] for axis in (0, 1)]
        else:
            known &= True if frame.density is None else frame.density > 0
            q = (values[..., 0] + 1j * values[..., 1]) ** 2 * jnp.exp(2j * errors[0])
            q /= jnp.maximum((values**2).sum(-1), 1e-12)
            layers = [q.real, q.imag]
        return [jnp.where(known, layer, 0) for layer in layers]


_LAYER_COUNTS = {"director": 2, "velocity": 2, "density": 1}


def count_seen(limits: Limits) -> int:
    """The layers of a view before the cues. The last of them is the share that is fluid."""
    return 1 + sum(_LAYER_COUNTS[name] for name in limits.sees)
