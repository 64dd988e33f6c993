"""Goals for all time: a reward for each frame, cues for a policy, and figures to judge by."""

import abc
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from ..._errors import InputError
from ..._io.config.from_model import plain
from ..._model.checks import LAST_STEP, as_integer, as_number
from ..._model.fields import Fields
from ..._model.model import Model
from ..._numerics.grid import Domain
from ..._numerics.vector import Vector
from ..._simulation.start import convert_start
from ...measure import defects
from ...measure._toolkit import blur, flow_energy, neighbour, smoothed_q, thermal_energy
from ..design import goals as horizon
from ..design.steering import check_place
from .camera import Homing, Layers, command_at, fluid_share, mean_over_depth, plane_of

Scalar = Float[Array, ""]
Series = dict[str, Float[np.ndarray, "runs frames"]]
NEAR = 3.0  # cells, within which a defect counts as at its place


class Goal(abc.ABC):
    _arguments: dict[str, Any]  # its keys in a [design] table
    drawn: str  # the entry of `observe` that a figure shows against time
    cues: Layers | None = None
    homing: Homing | None = None
    reverses: float | None = None  # the time between commands, in τ

    @abc.abstractmethod
    def __call__(self, frame: Fields) -> Scalar:
        """The reward, which training raises."""

    @abc.abstractmethod
    def observe(self, frame: Fields) -> dict[str, Scalar]:
        """What a reader would judge the frame by."""

    def figures(self, series: Series) -> dict[str, Float[np.ndarray, " runs"]]:
        return {name: values.mean(1) for name, values in series.items()}


def _as_stack(frame: Fields) -> Fields:
    return jax.tree.map(lambda leaf: jnp.asarray(leaf)[None], frame)


def _flow_cues(velocity: Float[Array, "*size d"], domain: Domain) -> list[Array]:
    """A flow and its rate of strain, each scaled to an rms of 1."""
    plane = plane_of(domain)
    u, v = (mean_over_depth(velocity[..., axis], domain) for axis in (0, 1))
    (ux, uy), (vx, vy) = (
        [neighbour(part, a, 1, plane) - neighbour(part, a, -1, plane) for a in (0, 1)]
        for part in (u, v)
    )
    pairs = jnp.stack([u, v]), jnp.stack([blur(ux - vy, plane), blur(uy + vx, plane)])
    return [layer for pair in pairs for layer in pair / jnp.sqrt((pair**2).sum(0).mean() + 1e-12)]


class Match(Goal):
    """Stay close to given fields. The reward is minus the squared miss, over the target's variance.

    Args:
        model: The fluid.
        target: One frame on the model's cells, with any of `velocity` (in cells/τ), `director` and
            a relative `density`. NaN cells are free.

    Examples:
        >>> model = jaxmpcd.Model(16, activity=0.2)
        >>> shear = np.zeros((16, 16, 2))
        >>> shear[..., 0] = 3 * np.sin(2 * np.pi * (np.arange(16) + 0.5) / 16)
        >>> goal = jaxmpcd.feedback.Match(model, jaxmpcd.Fields(velocity=shear))
    """

    def __init__(self, model: Model, target: Fields) -> None:
        if not isinstance(target, Fields) or not jax.tree.leaves(target):
            raise InputError("The target must be a Fields with a velocity, director or density.")
        checked, domain = convert_start(target, model), model.geometry.domain
        assert isinstance(checked, Fields)
        self.target = checked
        self._miss = horizon.Match(model, self.target[None])
        self._arguments = self._miss._arguments
        self._wanted = {
            n: np.asarray(x[0] * self._miss._known[n][0, ..., None])
            for n, x in self._miss._wanted.items()
        }
        cues = []
        if "velocity" in self._wanted:
            cues += _flow_cues(jnp.asarray(self._wanted["velocity"]), domain)
        if "director" in self._wanted:
            q, d = self._wanted["director"], model.dimension
            parts = (q[..., 0] - q[..., d + 1]) / 2, q[..., 1]
            cues += [2**0.5 * mean_over_depth(part, domain) for part in parts]
        if "density" in self._wanted:
            known, scale = self._miss._known["density"][0], self._miss._scales["density"]
            excess = (self._wanted["density"][..., 0] - model.density) * known
            cues += [mean_over_depth(excess / scale**0.5, domain)]
        self.cues = jnp.stack(cues)
        name = "velocity" if "velocity" in self._wanted else next(iter(self._wanted))
        kind = "share of the goal's" if self._has_share(name) else "squared miss of the"
        self.drawn = f"{kind} {name}"

    def _has_share(self, name: str) -> bool:
        return name != "density" and bool(np.any(self._wanted[name]))

    def __call__(self, frame: Fields) -> Scalar:
        return -self._miss(_as_stack(frame))

    def _share(self, kept: dict[str, Array], name: str) -> Scalar:
        wanted = self._wanted[name]
        return (kept[name][0] * wanted).sum() / (wanted**2).sum()

    def observe(self, frame: Fields) -> dict[str, Scalar]:
        kept = self._miss._keep(_as_stack(frame))
        shares = {
            f"share of the goal's {name}": self._share(kept, name)
            for name in self._wanted
            if self._has_share(name)
        }
        misses = self._miss._misses(kept)
        return shares | {f"squared miss of the {name}": miss for name, miss in misses.items()}


class Speed(Goal):
    """Hold the flow's rms speed. The reward is minus the squared relative miss.

    Args:
        speed: In cells/τ, without the thermal noise: the summary's `flow_speed`.

    Examples:
        >>> goal = jaxmpcd.feedback.Speed(1.5)
    """

    drawn = "speed"

    def __init__(self, speed: float) -> None:
        self.speed = as_number("speed", speed, "positive")
        self._arguments = {"speed": plain(self.speed)}

    def _measure(self, frame: Fields) -> Scalar:
        energy = flow_energy(frame) - thermal_energy(frame)
        return jnp.sqrt(jnp.maximum(energy, (0.01 * self.speed) ** 2))

    def __call__(self, frame: Fields) -> Scalar:
        return -((self._measure(frame) / self.speed - 1) ** 2)

    def observe(self, frame: Fields) -> dict[str, Scalar]:
        return {"speed": self._measure(frame)}

    def figures(self, series: Series) -> dict[str, Float[np.ndarray, " runs"]]:
        return super().figures(series) | {"spread of the speed": series["speed"].std(1)}


class Flow(Goal):
    """Drive a net flow past walls or solids. The reward is its mean velocity, in cells/τ.

    Args:
        model: The fluid.
        direction: A vector along a periodic axis, or between several.
        reverse_every: The command changes sign after each run of this many steps.

    Examples:
        >>> channel = jaxmpcd.Model((32, 12), activity=0.1, walls=["y"])
        >>> goal = jaxmpcd.feedback.Flow(channel, (1, 0), reverse_every=1000)
    """

    drawn = "net flow"

    def __init__(
        self, model: Model, direction: ArrayLike, reverse_every: int | None = None
    ) -> None:
        self._net = horizon.Flow(model, direction)
        if not (model.walls or model.solids):
            raise InputError(
                "Light adds no momentum, so a net flow needs walls or solids to push on."
            )
        self._arguments = self._net._arguments | {"reverse_every": plain(reverse_every)}
        self._half_step = float(model.dt) / 2
        if reverse_every is not None:
            steps = as_integer("reverse_every", reverse_every, 1, LAST_STEP)
            self.reverses = steps * float(model.dt)
        domain, fluid = model.geometry.domain, fluid_share(model)
        # Jacobi's iteration toward the profile of a flow driven by pressure.
        passes = min(max(model.size) ** 2 // 2, 2000)
        profile = jax.lax.fori_loop(0, passes, lambda _, u: blur(u + 1, domain) * fluid, 0 * fluid)
        self.cues = jnp.stack(_flow_cues(jnp.tensordot(profile, self._net.direction, 0), domain))

    def _command(self, frame: Fields) -> Scalar:
        """That of the step which led to the frame."""
        return command_at(
            None if frame.time is None else frame.time - self._half_step, self.reverses
        )

    def __call__(self, frame: Fields) -> Scalar:
        return self._command(frame) * self._net._keep(_as_stack(frame))[0]

    def observe(self, frame: Fields) -> dict[str, Scalar]:
        return {"net flow": self._net._keep(_as_stack(frame))[0], "command": self._command(frame)}

    def figures(self, series: Series) -> dict[str, Float[np.ndarray, " runs"]]:
        command = series["command"]
        obeys = series["net flow"] * command > 0
        found = {"flow that way": (series["net flow"] * command).mean(1)}
        found["share of the time that way"] = obeys.mean(1)
        if self.reverses is not None:
            # A spell in which the flow never turns counts whole.
            starts = 1 + np.flatnonzero(np.diff(command[0]))
            spells = np.split(obeys, starts, axis=1)
            turned = [np.maximum.accumulate(s, 1) | ~s.any(1, keepdims=True) for s in spells]
            found["share that way once it has turned"] = obeys.sum(1) / np.hstack(turned).sum(1)
        return found


def _flows_from_a_force(place: np.ndarray, size: tuple[int, ...]) -> Float[Array, "2 x y 2"]:
    """Screened Stokes flow, for a small patch that is pushed along x, and along y."""
    k = np.stack(np.meshgrid(*(2 * np.pi * np.fft.fftfreq(n) for n in size), indexing="ij"), -1)
    square = (k**2).sum(-1)[..., None, None]
    transverse = np.eye(2) * square - k[..., None] * k[..., None, :]
    response = transverse * np.exp(-square / 2) / (square + 1e-12) / (square + NEAR**-2)
    shifted = response * np.exp(-1j * k @ (place - 0.5))[..., None, None]
    return jnp.asarray(np.moveaxis(np.fft.ifft2(shifted, axes=(0, 1)).real, 2, 0), float)


class Place(Goal):
    """Keep a +½ defect at a place, pointing any way. This is for a 2D nematic.

    The reward is how well the director about the place winds as a +½ defect's does. It is 0.8 to
    0.9 for a defect right there, falls smoothly with its distance, and is near 0 without one.

    Args:
        model: The fluid.
        place: (x, y), in cells.

    Examples:
        >>> goal = jaxmpcd.feedback.Place(jaxmpcd.Model((28, 24), activity=0.08), (14, 12))
    """

    drawn = "distance of the nearest +½"

    def __init__(self, model: Model, place: ArrayLike) -> None:
        self.place, self._domain = as_number("place", place, ndim=1), model.geometry.domain
        check_place(model, np.asarray(self.place))
        self._arguments = {"place": plain(self.place)}
        cells = Vector(jnp.indices(model.size, float) + 0.5)
        x, y = self._domain.separation(cells, Vector(self.place))
        z = (x + 1j * y) / NEAR
        window = jnp.exp(-(jnp.abs(z) ** 2) / 2) * fluid_share(model)
        self._winding = z.conj() * window / (jnp.abs(z) * window).sum()
        self._softness = 0.2 * model.density
        self.cues = 2 * jnp.exp(-(jnp.abs(z) ** 2) / 8)[None]
        slopes = [
            (
                neighbour(self._winding, a, 1, self._domain)
                - neighbour(self._winding, a, -1, self._domain)
            )
            / 2
            for a in (0, 1)
        ]
        winding = jnp.stack([jnp.stack([w.real, w.imag]) for w in (self._winding, *slopes)])
        pulled = (
            _flows_from_a_force(np.asarray(self.place), model.size)
            * fluid_share(model)[None, ..., None]
        )
        flows = jnp.stack([jnp.stack(_flow_cues(flow, self._domain)) for flow in pulled])
        self.homing = Homing(winding, flows)

    def __call__(self, frame: Fields) -> Scalar:
        q = jax.lax.complex(*smoothed_q(frame)[0])
        q /= jnp.sqrt(q.real**2 + q.imag**2 + self._softness**2)
        overlap = (q * self._winding).sum()
        return jnp.sqrt(overlap.real**2 + overlap.imag**2 + 1e-4)

    def observe(self, frame: Fields) -> dict[str, Scalar]:
        found = defects(frame)
        places = Vector(jnp.moveaxis(found.position, -1, 0))
        x, y = self._domain.separation(places, Vector(self.place))
        farthest = math.hypot(*self._domain.size) / 2
        distance = jnp.where(found.charge > 0, jnp.hypot(x, y), jnp.inf).min()
        return {self.drawn: jnp.where(jnp.isinf(distance), farthest, distance)}

    def figures(self, series: Series) -> dict[str, Float[np.ndarray, " runs"]]:
        (near,) = (distance < NEAR for distance in series.values())
        return super().figures(series) | {
            f"share of the time within {NEAR:g} cells": near.mean(1),
            f"share of runs always within {NEAR:g} cells": near.all(1),
        }
