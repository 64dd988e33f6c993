"""The constants that a film's balance laws give, with errors, in its cells and frames."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_cdt

from ..._errors import InputError
from ...measure import Estimate
from .carrying import Carrying
from .film import Film, to_unit_length
from .laws import (
    LEAST_FRAMES,
    LOCAL_TURNING,
    Force,
    Sums,
    Turning,
    director_law,
    extension,
    flow_law,
    following_the_flow,
)
from .regression import combine, has_signal, is_resolved, regress, widen

_WIDTHS = 0.55, 0.75, 1.0  # of the widest Gaussian
# The rms bias on films from continuum solvers, by experiments/inverse/inference.py, without an
# order and with one. Without, the laws miss that it falls where the director bends sharply.
_BIASES = {
    "active_rate": (0.05, 0.03),
    "corotation": (0.02, 0.02),
    "flow_alignment": (0.03, 0.02),
    "diffusivity": (0.2, 0.06),
    "extension_rate": (0.02, 0.02),
}


class Constants(NamedTuple):
    """What the laws give.

    Attributes:
        shares: What each law explains of the part of its left side that is not noise.
        forces: The terms of the flow's law that the film needs.
        doubts: For each way in which the data may be imperfect, the error that it adds to each.
    """

    estimates: dict[str, Estimate]
    shares: dict[str, float]
    widths: list[float]
    forces: list[Force]
    doubts: dict[str, dict[str, float]]


class Resolution(NamedTuple):
    """The widths, in cells, of the Gaussians by which the fields are blurred."""

    director: float
    flow: float


def choose_widths(film: Film) -> list[float]:
    """Up to the director's correlation length, as far as the picture has room."""
    if len(film.z) < LEAST_FRAMES:
        raise InputError(
            f"Constants need {LEAST_FRAMES} evenly spaced frames or more, not {len(film.z)}."
        )
    if (usable := np.flatnonzero(film.known.any((1, 2)))).size < LEAST_FRAMES:
        raise InputError(
            f"Constants need {LEAST_FRAMES} frames with a flow, not {usable.size}. The others are "
            "blank, or the flow is too fast for the frame rate."
        )
    z = film.z[usable[:: max(len(usable) // 8, 1)]]
    room = min(n / (8 if wraps else 14) for n, wraps in zip(z.shape[1:], film.periodic))
    if room < 1.5:
        raise InputError(f"A picture of {z.shape[1]} × {z.shape[2]} samples is too small.")
    if not (usual := film.known[usable].mean(0) > 0.5).all():
        room = min(room, max(distance_transform_cdt(np.pad(usual, 1)).max() / 5, 1.5))
    z = z - np.nanmean(z)
    products = (z[:, i:] * z[:, :-i].conj() for i in range(1, min(z.shape[1:]) // 2))
    kept = np.array([np.nansum(own.real) / max(np.isfinite(own).sum(), 1) for own in products])
    length = 1 + int(np.argmax(np.append(kept, -1) < kept[0] / math.e))
    return [share * min(max(length, 4.0), room) for share in _WIDTHS]


def estimate_constants(film: Film, widths: list[float]) -> Constants:
    """With the errors that the laws themselves have."""
    of_director = [following_the_flow(director_law(film, width)) for width in widths]
    _check_signal(of_director)
    estimates = _turning_constants(of_director)
    rods = estimates["corotation"].mean, estimates["flow_alignment"].mean
    of_flow = [flow_law(film, width, *rods) for width in widths]
    _check_signal(of_flow)
    forces = _needed_forces(of_flow, film.order is not None)
    rate = _coefficient(of_flow, forces, Force.ACTIVE)
    rate = widen(rate, *_doubts_from_elasticity(of_flow, forces))
    estimates |= {
        "active_rate": rate,
        "screening": _coefficient(of_flow, forces, Force.FRICTION),  # 1/ℓ²
        "extension_rate": _coefficient([extension(film, width) for width in widths], [1], 1),
    }
    for name, biases in _BIASES.items():
        estimates[name] = widen(
            estimates[name], biases[film.order is not None] * estimates[name].mean
        )
    if film.order is not None:  # these two are stated at the usual order, which is not sharp
        order = film.smooth(np.where(film.known, film.order, np.nan), widths[0] / 2)
        spread = np.nanquantile(order, 0.8) / np.nanmedian(order) - 1
        for name in "active_rate", "flow_alignment":
            estimates[name] = widen(estimates[name], spread * estimates[name].mean)
    shares = {
        "flow": regress(of_flow[1], forces).share,
        "director": regress(of_director[1], LOCAL_TURNING).share,
    }
    return Constants(estimates, shares, widths, forces, {})


def allow_for_flaws(
    found: Constants, film: Film, resolution: Resolution, carrying: Carrying
) -> Constants:
    """Make each flaw of the data once more. What that changes is about what it has changed."""
    width, film = found.widths[1], film.at(slice(48))
    rods = found.estimates["corotation"].mean, found.estimates["flow_alignment"].mean

    def measure(own: Film) -> tuple[dict[str, float], Sums]:
        of_flow, of_director = flow_law(own, width, *rods), director_law(own, width)
        estimates = _turning_constants([following_the_flow(of_director)])
        estimates["active_rate"] = _coefficient([of_flow], found.forces, Force.ACTIVE)
        estimates["screening"] = _coefficient([of_flow], found.forces, Force.FRICTION)
        estimates["extension_rate"] = _coefficient([extension(own, width)], [1], 1)
        return {name: estimate.mean for name, estimate in estimates.items()}, of_flow

    plain, of_flow = measure(film)
    # A flow may be smoother than its samples suggest, if it was interpolated onto them.
    fit = regress(of_flow, [Force.ACTIVE, Force.BLUR]).values[0]
    seen = 2 * fit[Force.BLUR] / fit[Force.ACTIVE] if found.shares["flow"] > 0.9 else 0
    flow_blur = min(max(resolution.flow, math.sqrt(max(seen, 0))), 2 * width)
    flawed = {
        "the flow is too coarse": film._replace(flow=film.smooth(film.flow, flow_blur)),
        "the director is too coarse": film._replace(
            z=to_unit_length(film.smooth(film.z, resolution.director))
        ),
        "the speed is in doubt": film._replace(flow=film.flow * carrying.factor),
        "the flow is out of step": film._replace(
            flow=film.flow + carrying.lag * np.nan_to_num(np.gradient(film.flow, axis=0))
        ),
    }
    doubts = {
        flaw: {name: value - plain[name] for name, value in measure(own)[0].items()}
        for flaw, own in flawed.items()
    }
    estimates = {
        name: widen(estimate, *(changes[name] for changes in doubts.values()))
        for name, estimate in found.estimates.items()
    }
    return found._replace(estimates=estimates, doubts=doubts)


def _check_signal(by_width: list[Sums]) -> None:
    if not all(map(has_signal, by_width)):
        raise InputError(
            "Constants need a flow with vortices and a director that bends and turns, in a region "
            "that is large and free of masks. This film has none."
        )


def _turning_constants(by_width: list[Sums]) -> dict[str, Estimate]:
    fits = [regress(sums, LOCAL_TURNING).values.T for sums in by_width]
    return {
        "corotation": combine([fit[Turning.SPIN] for fit in fits]),
        "flow_alignment": combine([fit[Turning.STRAIN] / fit[Turning.SPIN] for fit in fits]),
        "diffusivity": combine([fit[Turning.DIFFUSION] for fit in fits]),
    }


def _coefficient(by_width: list[Sums], terms: Sequence[int], term: int) -> Estimate:
    """Of this term, in a law that has it and the others."""
    return combine([regress(sums, sorted({*terms, term})).values[:, term] for sums in by_width])


def _doubts_from_elasticity(of_flow: list[Sums], forces: list[Force]) -> list[float]:
    """Of ζ/η, which comes out low if an elastic stress is left out, wholly or in part."""
    if _coefficient(of_flow, forces, Force.ELASTIC).mean <= 0:
        return []
    plain = [force for force in forces if force < Force.ELASTIC]
    laws = forces, plain, [*plain, Force.ELASTIC], [*plain, Force.ELASTIC, Force.STRETCHING]
    stated, least, across, whole = (_coefficient(of_flow, own, Force.ACTIVE).mean for own in laws)
    if Force.ELASTIC not in forces:
        return [1.5 * (across - stated)]
    # The part of that stress which changes the order resists stretching.
    return [0.3 * (stated - least), whole - stated]


def _needed_forces(of_flow: list[Sums], has_order: bool) -> list[Force]:
    """All but the active one are left out unless they are clearly positive."""
    others = [Force.FRICTION, Force.INERTIA, Force.ELASTIC]
    while others:
        found = {force: _coefficient(of_flow, [Force.ACTIVE, *others], force) for force in others}
        weakest = min(found, key=lambda force: found[force].mean / found[force].error)
        if is_resolved(found[weakest]):
            break
        others.remove(weakest)
    forces = [Force.ACTIVE, *others]
    # Without the order, its changes would pass for this term.
    if (
        has_order
        and Force.ELASTIC in forces
        and is_resolved(_coefficient(of_flow, forces, Force.STRETCHING))
    ):
        forces.append(Force.STRETCHING)
    return forces
