"""A simulated fluid with a film's constants, and the estimator's bias on it."""

import dataclasses
import math
from typing import NamedTuple

import jax
import numpy as np

from ..._ensembles.members import sample
from ..._model.couplings.averaging import TimeAverage
from ..._model.fields import Fields
from ..._model.material.constants import SPACING, constants, turbulence_estimates
from ..._model.material.continuum import from_continuum
from ..._model.model import Model
from ..._numerics.compiling import tuned_jit
from ..._simulation.start import init
from ..._step.fields import fields
from ...measure import Estimate
from .estimates import choose_widths, estimate_constants
from .film import Film
from .regression import is_resolved

_ACTIVE_LENGTH = 1.2  # cells
REACH = SPACING * _ACTIVE_LENGTH * 2 / 3  # how far round a defect its flow is shown
_SIDES = 32, 72  # the least and the most cells
_RANGES = {"corotation": (0.1, 1.5), "flow_alignment": (-2.0, 2.0)}  # that can be run
_TURNOVERS = 6, 12  # of warm-up, and recorded
_FRAMES_IN_A_TURNOVER = 8, 25


class Twin(NamedTuple):
    """`cell` is in the film's cells, and `tau` in its frames. `notes` say where the two differ."""

    model: Model
    cell: float
    tau: float
    warmup: int
    frames: int
    every: int
    notes: list[str]


def design_twin(found: dict[str, Estimate], size: tuple[int, ...], spacing: float | None) -> Twin:
    """From a film's constants, size and defect spacing, all in its cells and frames."""
    rate, notes = found["active_rate"].mean, []
    if is_resolved(found["diffusivity"]):
        length = math.sqrt(found["diffusivity"].mean / abs(rate))
    else:
        length = (spacing or min(size)) / SPACING
        notes.append("D is not resolved, so the twin's is that which gives the film's spacing.")
    cell, values = length / _ACTIVE_LENGTH, {}
    for name, limits in _RANGES.items():
        values[name] = float(np.clip(found[name].mean, *limits))
        if values[name] != found[name].mean:
            notes.append(f"The twin's {name} is {values[name]:g}, the nearest that can be run.")
    screening = None
    if is_resolved(found["screening"]):
        screening = max(found["screening"].mean ** -0.5 / cell, 1.0)
    model = from_continuum(
        [int(np.clip(n / cell, *_SIDES)) for n in size],
        active_length=_ACTIVE_LENGTH,
        flow_alignment=values["flow_alignment"],
        corotation=values["corotation"],
        screening_length=screening,
        contractile=rate < 0,
    )
    fluid = constants(model)
    tau = float(1 / (abs(rate) * fluid.active_time))
    turnover = float(turbulence_estimates(fluid)[2])
    # As far as may be, its frames are as far apart as the film's.
    longest, shortest = (turnover / n for n in _FRAMES_IN_A_TURNOVER)
    every = round(np.clip(1 / (tau * float(model.dt)), shortest, longest))
    warmup, frames = (round(n * turnover / every) for n in _TURNOVERS)
    return Twin(model, cell, tau, warmup * every, frames, every, notes)


def simulate_twin(twin: Twin) -> Fields:
    model = dataclasses.replace(twin.model, couplings=[TimeAverage(twin.every)])
    first = init(model, jax.random.key(0), "random")
    run = tuned_jit(sample, static_argnums=(3, 5))
    return jax.device_get(run(model, first, twin.warmup, twin.frames, twin.every, fields)[1])


def relative_biases(twin: Twin, frames: Fields, film: Film, resolution: float) -> dict[str, float]:
    """Of the estimator, on the twin seen with the film's resolution and at least its noise."""
    interval, fluid = twin.every * float(twin.model.dt), constants(twin.model)
    seen = Film.of(frames, interval, has_order=film.order is not None)
    if (blur := resolution / twin.cell) > 0.5:  # a cell is itself 0.3 wide
        z, flow = (seen.blur(values, blur) for values in seen[:2])
        seen = seen._replace(z=z / np.abs(z), flow=flow)
    # Finer samples average their noise away within one of the twin's cells.
    wanted = (level / max(twin.cell, 1) for level in _noise(film))
    angle, speed = (max(a**2 - b**2, 0) ** 0.5 for a, b in zip(wanted, _noise(seen)))
    draws = np.random.default_rng(0).normal(size=(3, *seen.z.shape))
    speed *= math.sqrt(np.mean(np.abs(seen.flow) ** 2))
    seen = seen._replace(
        z=seen.z * np.exp(2j * angle * draws[0]),
        flow=seen.flow + speed * (draws[1] + 1j * draws[2]),
    )
    found = estimate_constants(seen, choose_widths(seen)).estimates
    assert fluid.diffusivity is not None
    truth = {
        "active_rate": interval * fluid.active_stress / fluid.viscosity,
        "corotation": fluid.corotation,
        "flow_alignment": fluid.flow_alignment,
        "diffusivity": interval * fluid.diffusivity,
    }
    biases = {}
    for name, value in jax.tree.map(float, truth).items():
        size = max(abs(value), 0.5 * (name == "flow_alignment"))  # which may well be zero
        biases[name] = (found[name].mean - value) / math.copysign(size, value)
    return biases


def _noise(film: Film) -> tuple[float, float]:
    """Of the angle, and of the flow over its rms, from the median of their second differences."""
    z, flow, *_ = film.at(np.flatnonzero(film.known.any((1, 2)))[:5].tolist())
    bends = np.angle(z[:, 2:] * z[:, :-2] * z[:, 1:-1].conj() ** 2) / 2, np.diff(flow.real, 2, 1)
    angle, speed = (float(np.nanmedian(np.abs(bend))) / (0.6745 * math.sqrt(6)) for bend in bends)
    return angle, speed / math.sqrt(np.nanmean(np.abs(flow) ** 2))
