"""Whether a flow carries its director, and whether another reading of the two would do better.

Whatever else turns it, a director is advected with the flow's full speed. So the fit of the
director's law tests the data, and needs no model of the forces.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._io.recording import Recording
from .film import Film, coarsening, find_even_frames, resample, to_unit_length
from .laws import LEAST_FRAMES, LOCAL_TURNING, Sums, Turning, director_law, following_the_flow
from .regression import combine, explained_share, has_signal, regress

_MOST_FRAMES, _MOST_CELLS, _MOST_SHIFT = 32, 128, 8
_LEAST_SHARE = 0.5

# Each misreading, with how to undo it on (z, u + iv).
_FLIPS: dict[str, Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]] = {
    "the y axis flipped (--y-axis)": lambda z, flow: (z.conj(), flow.conj()),
    "the sign of v flipped (--velocity-components)": lambda z, flow: (z, flow.conj()),
    "the sign of u flipped": lambda z, flow: (z, -flow.conj()),
    "the sign of the director's angle flipped (--components)": lambda z, flow: (z.conj(), flow),
    "u and v swapped (--velocity-components yx)": lambda z, flow: (z, 1j * flow.conj()),
    "the velocity's y axis flipped (--velocity-y-axis)": lambda z, flow: (z, flow[..., ::-1]),
    "the director's y axis flipped (--y-axis)": lambda z, flow: (z[..., ::-1], flow),
    "the velocity's y axis flipped, and v with it (--velocity-y-axis, --velocity-components)": (
        lambda z, flow: (z, flow[..., ::-1].conj())
    ),
    "the velocity's x axis flipped": lambda z, flow: (z, flow[:, ::-1]),
    "the velocity's x axis flipped, and u with it": lambda z, flow: (z, -flow[:, ::-1].conj()),
    "the velocity's axes swapped (--velocity-axes)": lambda z, flow: (z, flow.swapaxes(1, 2)),
    "the velocity's axes swapped, and u and v with them": (
        lambda z, flow: (z, 1j * flow.swapaxes(1, 2).conj())
    ),
}


class Carrying(NamedTuple):
    """How the flow, as it was read, carries the director.

    Attributes:
        share: What it explains of the director's change, without the noise.
        lag: The part of a frame by which the flow seems to be ahead.
        factor: That on the speed with which it would be carried best, or 1 if that is not clear.
        better: The changes with which it would do clearly better.
    """

    share: float
    lag: float
    factor: float
    better: list[str]

    @property
    def holds(self) -> bool:
        return self.share >= _LEAST_SHARE and not self.better

    @property
    def warnings(self) -> list[str]:
        if self.better:
            return [
                f"The flow would carry the director clearly better with {' and '.join(self.better)}"
                ". As they are read, the two do not belong together."
            ]
        if self.share < _LEAST_SHARE:
            return [
                f"The flow does not carry the director: it explains {self.share:.0%} of its "
                "change. They may not belong together, or the frames may be too far apart."
            ]
        return []


def find_misreadings(recording: Recording) -> list[str]:
    """A warning for data whose director and flow would fit clearly better if read otherwise."""
    if recording.data is None or len(recording) < LEAST_FRAMES:
        return []
    first = recording[0]
    if first.director is None or first.velocity is None or first.director.ndim != 3:
        return []
    stretch, interval = find_even_frames(
        recording, _MOST_FRAMES if first.director.size < 10**6 else 12
    )
    if stretch.stop - stretch.start < LEAST_FRAMES:
        return []
    found = check_carrying(Film.of(recording[stretch], interval))
    return found.warnings if found.better else []


def check_carrying(film: Film) -> Carrying:
    film = film.at(slice(_MOST_FRAMES))._replace(order=None)
    if (side := coarsening(film, _MOST_CELLS)) > 1:
        z, flow = to_unit_length(resample(film.z, side)), resample(film.flow, side) / side
        film = Film(z.astype("F"), flow.astype("F"), film.periodic)
    if not has_signal(as_read := _sum(film)):
        return Carrying(0, 0, 1, [])
    better: list[str] = []
    best = film
    for readings in _flips, _shifts, _flips:  # a shift may hide a flip
        tried = [(_misfit(own), name, own) for name, own in readings(best)]
        least, name, other = min(tried, key=lambda reading: reading[0])
        if least < min(0.6 * (misfit := _misfit(best)), misfit - 0.003, 0.6):
            better, best = [*better, name], other
        if not better and readings is _shifts:
            break
    fit = regress(sums := _sum(best), [*Turning])
    factor = combine([fit.values[:, Turning.ADVECTION]])
    # The best of many readings may be only lucky, above all if it leaves few cells to be fitted.
    is_convincing = (
        fit.share > 0.8
        and factor.error < 0.1 * abs(factor.mean)
        and np.count_nonzero(sums.plain[:, 0, 0]) >= 6
        and _misfit(best) < 0.7
    )
    if not 0.85 < factor.mean < 1.18 and abs(factor.mean - 1) > 4 * factor.error:
        better.append(f"its speed scaled by a factor of {factor.mean:.2g} (--velocity-unit)")
    if not is_convincing:
        return Carrying(_share(as_read), _find_lag(film), 1, [])
    return Carrying(_share(as_read), _find_lag(film), 1 if better else factor.mean, better)


def _sum(film: Film) -> Sums:
    return director_law(film, 2.5)


def _share(sums: Sums) -> float:
    """Of ∂θ/∂t, with the advection held at its full strength."""
    whole = sums.instrumented.sum(0)
    residual = -regress(following_the_flow(sums), LOCAL_TURNING).values[0]
    residual[[0, Turning.ADVECTION]] = 1, -1
    return explained_share(whole, residual)


def _misfit(film: Film) -> float:
    """The share of ∂θ/∂t that least squares leave at any speed, with the noise."""
    middle = max(len(film.z) // 2 - 6, 0)
    whole = _sum(film.at(slice(middle, middle + 12))).plain.sum(0)
    fit = np.linalg.lstsq(whole[1:, 1:], whole[1:, 0])[0]
    return float(1 - fit @ whole[1:, 0] / whole[0, 0]) if whole[0, 0] > 0 else 1.0


def _delay(film: Film, frames: int) -> Film:
    """With a flow that begins so many frames after the director."""
    late, early = slice(abs(frames), None), slice(len(film.z) - abs(frames))
    of_director, of_flow = (late, early) if frames > 0 else (early, late)
    return Film(film.z[of_director], film.flow[of_flow], film.periodic)


def _flips(film: Film) -> Iterator[tuple[str, Film]]:
    for name, undo in _FLIPS.items():
        z, flow = undo(film.z, film.flow)
        if z.shape == flow.shape:
            yield name, film._replace(z=z, flow=flow)


def _shifts(film: Film) -> Iterator[tuple[str, Film]]:
    most = min(_MOST_SHIFT, len(film.z) - LEAST_FRAMES + 2)
    for frames in (n for n in range(-most, most + 1) if n):
        name = f"a shift in time, by which the velocity begins {abs(frames)} frame(s) "
        yield (
            name + f"{'later' if frames > 0 else 'earlier'} (--velocity-delay)",
            _delay(film, frames),
        )


def _find_lag(film: Film) -> float:
    """PIV belongs half way between two pictures, but is paired with the first."""
    change, lag = np.nan_to_num(np.gradient(film.flow, axis=0)), 0.0
    for _ in range(2):  # the misfit is a parabola only near its least value
        early, middle, late = (
            _misfit(film._replace(flow=film.flow + (i / 2 - lag) * change)) for i in (-1, 0, 1)
        )
        if (bend := early + late - 2 * middle) > 0:
            lag = float(np.clip(lag + (late - early) / (4 * bend), -1, 1))
    return lag
