"""How defects lie with respect to one another, and what surrounds them."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError
from .._model.checks import as_number
from .._model.fields import Fields
from .._numerics.resampling import interpolate_at
from ._defects import defects
from ._lattice import domain_of, field, occupied_cells, to_nearest_image
from ._matching import tree_of
from ._ordered import searched_fluid
from ._stacks import as_frames, ratios_over_frames

if TYPE_CHECKING:
    import xarray

_POINTS = 21  # along each side of the square about a defect


def defect_correlations(
    frames: Fields | Iterable[Fields], reach: float | None = None, width: float = 1.0
) -> "xarray.Dataset":
    """Pair and orientation correlations of the defects in 2D frames, against their distance.

    Walls, solids and masks are allowed for: defects scattered at random in the fluid give g = 1.

    Args:
        frames: One frame, a stack or a list of them, or what `load` gives.
        reach: The largest distance, in cells. By default half the shortest periodic side, or
            half the longest side if none is periodic, and at most 64.
        width: Of each shell, in cells.

    Returns:
        On the coordinate `distance`, the pair correlations `plus_plus`, `plus_minus` and
        `minus_minus`; and for the angle Δψ between two defects of one charge, `plus_polar`,
        ⟨cos Δψ⟩, `plus_nematic`, ⟨cos 2Δψ⟩, and `minus_triatic`, ⟨cos 3Δψ⟩. Each has a standard
        error, such as `plus_plus_error`, from ten blocks of frames. Empty shells are NaN.

    Examples:
        >>> found = measure.defect_correlations(frames)
        >>> near = found.sel(distance=slice(1, 4)).mean()
        >>> bool(near.plus_minus > near.plus_plus)
        True
    """
    import xarray

    frames = as_frames(frames)
    domain = domain_of(frames[0])
    defects(frames[0])  # which refuses 3D
    longest = (
        min((n for n, wraps in zip(domain.size, domain.periodic) if wraps), default=np.inf) / 2
    )
    if reach is None:
        reach = min(longest, max(domain.size) / 2, 64)
    if float(as_number("reach", reach, "positive")) > longest:
        raise InputError(f"reach must be at most {longest:g}, half the shortest periodic side.")
    width = float(as_number("width", width, "positive"))
    edges = width * np.arange(max(int(reach / width + 1e-6), 1) + 1)
    known: dict[bytes, np.ndarray] = {}

    def sums(frame: Fields) -> dict[str, tuple]:
        fluid = np.asarray(searched_fluid(frame), float)
        if (mask := fluid.tobytes()) not in known:
            known.clear()
            known[mask] = _chance_of_shells(fluid, domain.periodic, edges)
        charge, position, angle = defects(frame).found()
        i, j = tree_of(position, domain).query_pairs(edges[-1], output_type="ndarray").T
        apart = np.subtract(position[i], position[j], dtype=float)
        distance = np.hypot(*to_nearest_image(apart, domain).T)
        total, turn = charge[i] + charge[j], angle[i] - angle[j]
        plus, minus = int((charge > 0).sum()), int((charge < 0).sum())

        def shells(kind: int, harmonic: int = 0) -> np.ndarray:
            own = total == kind
            return np.histogram(distance[own], edges, weights=np.cos(harmonic * turn[own]))[0]

        return {
            "plus_plus": (shells(1), known[mask] * plus * (plus - 1) / 2),
            "plus_minus": (shells(0), known[mask] * plus * minus),
            "minus_minus": (shells(-1), known[mask] * minus * (minus - 1) / 2),
            "plus_polar": (shells(1, 1), shells(1)),
            "plus_nematic": (shells(1, 2), shells(1)),
            "minus_triatic": (shells(-1, 3), shells(-1)),
        }

    found = {name: ("distance", x) for name, x in ratios_over_frames(frames, sums).items()}
    return xarray.Dataset(found, {"distance": edges[1:] - width / 2})


def _chance_of_shells(
    fluid: np.ndarray, periodic: tuple[bool, ...], edges: np.ndarray
) -> np.ndarray:
    """That two points, each anywhere in the fluid, are so far apart."""
    margin = int(edges[-1]) + 2
    shape = [n if wraps else n + margin for n, wraps in zip(fluid.shape, periodic)]
    overlap = np.fft.irfft2(np.abs(np.fft.rfft2(fluid, shape)) ** 2, shape).round(6)
    # Between whole lags, the overlap of unit squares is linear.
    radii = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(4) + 0.5) / 4
    angles = np.pi * (np.arange(180) + 0.5) / 180
    lags = [radii[..., None] * wave(angles) for wave in (np.cos, np.sin)]
    rings = interpolate_at(overlap, lags, (True, True)).mean(-1) * 2 * np.pi * radii
    return rings.mean(1) * np.diff(edges) / max(fluid.sum(), 1) ** 2


def around_defects(
    frames: Fields | Iterable[Fields], charge: float = 0.5, reach: float = 8.0
) -> "xarray.Dataset":
    """The mean flow and director about the defects of one charge, each turned to point along +x.

    A +½ defect has its head toward +x, and a −½ one of its radial arms. The flow is that in the
    laboratory, turned with the defect: its own velocity is not taken out.

    Args:
        frames: One 2D frame, a stack or a list of them, or what `load` gives.
        charge: 0.5 or −0.5.
        reach: How far the square extends each way, in cells.

    Returns:
        On 21 × 21 points `x` and `y`, in cells: the mean of cos 2θ as `q_xx` and of sin 2θ as
        `q_xy`, and the mean director's `angle` in radians. With a velocity, also `velocity_x` and
        `velocity_y`, in cells/τ. All but the angle have a standard error, such as
        `velocity_x_error`, from ten blocks of frames.

    Examples:
        >>> comet = measure.around_defects(frames, 0.5, reach=5)
        >>> bool(comet.velocity_x.sel(x=0, y=0) > 0)  # an extensile one swims head first
        True
    """
    import xarray

    if charge not in (0.5, -0.5):
        raise InputError(f"charge must be 0.5 or -0.5, not {charge!r}.")
    ticks = float(as_number("reach", reach, "positive")) * (np.arange(_POINTS) / (_POINTS // 2) - 1)
    square = ticks[:, None] + 1j * ticks

    def sums(frame: Fields) -> dict[str, tuple]:
        found, domain = defects(frame).found(), domain_of(frame)
        own = found.charge == charge
        head = np.exp(1j * found.angle[own])[:, None, None]
        points = (np.asarray(found.position[own]) @ [1, 1j])[:, None, None] + head * square
        places = np.stack([points.real, points.imag], -1)
        in_view = (((places >= 0) & (places <= domain.size)) | domain.periodic).all(-1)
        samples = list(np.moveaxis(places, -1, 0) - 0.5)

        def turned(name: str, power: int) -> tuple[np.ndarray, np.ndarray]:
            values: Any = np.asarray(field(frame, name)) @ [1, 1j]
            values = values if power == 1 else np.exp(2j * np.angle(values))
            known = np.asarray(occupied_cells(frame, name))
            both = interpolate_at(np.stack([values * known, known], -1), samples, domain.periodic)
            summed, weight = np.moveaxis(both, -1, 0) * in_view
            return (summed / head**power).sum(0), weight.real.sum(0)

        q, weight = turned("director", 2)
        parts = {"q_xx": (q.real, weight), "q_xy": (q.imag, weight)}
        if frame.velocity is not None:
            flow, weight = turned("velocity", 1)
            parts |= {"velocity_x": (flow.real, weight), "velocity_y": (flow.imag, weight)}
        return parts

    means = ratios_over_frames(as_frames(frames), sums)
    means["angle"] = np.arctan2(means["q_xy"], means["q_xx"]) / 2
    return xarray.Dataset({n: (("x", "y"), x) for n, x in means.items()}, {"x": ticks, "y": ticks})
