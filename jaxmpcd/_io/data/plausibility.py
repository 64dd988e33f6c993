"""Where the data contradict a convention, or leave it open."""

import logging
import math
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

from ..._errors import InputError
from ..config.data import Conventions
from .source import Source, Variable, report_read_errors
from .units import half_turn_in

log = logging.getLogger("jaxmpcd")
_CORNER = 96  # pixels along each axis, enough to judge smoothness


def check_time_comes_first(path: Path, variable: Variable, axes: str) -> None:
    """An .npz is on (t, x, y), unless the first axis is plainly the twin of another one."""
    if not axes.startswith("txy") or "z" in axes or min(variable.shape[:3]) < 2:
        return
    with report_read_errors(path):
        corner = np.asarray(variable.read((slice(_CORNER),) * len(variable.shape)), float)
    # Doubled phases treat an angle rightly, and serve for any other field once it is scaled.
    spread = np.nanmax(np.abs(corner), initial=0)
    waves = np.exp(2j * corner / (1 if 1 < spread < 7 else spread or 1))
    with np.errstate(invalid="ignore"):
        steps = [np.abs(np.diff(waves, axis=axis)) ** 2 for axis in range(3)]
    rough = [math.log(np.nansum(s) / max(np.isfinite(s).sum(), 1) + 1e-9) for s in steps]
    for odd, twin in (2, 1), (1, 2):
        alike = abs(rough[0] - rough[twin])
        apart = min(abs(rough[odd] - rough[i]) for i in (0, twin))
        short = variable.shape[odd] < min(variable.shape[0], variable.shape[twin]) / 2
        if apart > max(2 * alike, 0.3 if short else 0.9) or (short and variable.shape[odd] < 8):
            guess = "xyt" if odd == 2 else "xty"
            raise InputError(
                f"{path} has arrays {variable.shape} whose time does not seem to come first. Say "
                f"which axis is which, as in --axes {guess} or --axes txy."
            )


def angle_unit(
    source: Source, conventions: Conventions, variable: Variable, angles: np.ndarray
) -> float:
    """The value that stands for 180°."""
    known = angles[np.isfinite(angles)]
    low, high = (known.min(), known.max()) if known.size else (0.0, math.pi)
    within_a_turn = max(-low, high) <= 2 * math.pi + 1e-3
    unit = conventions.angle_unit or (half_turn_in(variable.unit) if variable.unit else None)
    if variable.unit and not unit:
        raise InputError(
            f"The angle in {source.path} is in {variable.unit[:40]}, which is no known unit of "
            "angle. State one with --angle-unit."
        )
    if unit:
        if (high - low > 4.01 * unit) or (unit > 7 and within_a_turn and high - low > 3):
            log.warning(f"The angle runs from {low:.4g} to {high:.4g}. Is --angle-unit right?")
        return unit
    released = source.kind == "npz" and conventions.axes is None
    # Angles that fill no half turn could as well be in degrees or in turns.
    if within_a_turn and (released or (high - low > 2.5 and variable.dtype.kind == "f")):
        return math.pi
    raise InputError(
        f"The angle in {source.path} runs from {low:.4g} to {high:.4g}. Say whether it is in "
        "radians or degrees with --angle-unit rad or deg, or give the number that stands for 180°. "
        "For raw micrographs, pass --images."
    )


def mask_keeps_set(path: Path, name: str, mask: np.ndarray) -> bool:
    """Programs differ in whether a set pixel is kept. The smaller part is taken as masked."""
    share = np.mean(np.nan_to_num(mask) != 0)
    advice = (
        f"--variables valid={name} keeps the pixels that are set, and invalid={name} the others"
    )
    if 0.4 < share < 0.6:
        raise InputError(f"{name} in {path} could mean either half: {advice}.")
    if 0 < share < 1:
        log.warning(
            f"Leaving out where {name} is {'zero' if share > 0.5 else 'set'}, the smaller part: "
            f"{advice}."
        )
    return bool(share > 0.5)


def check_flow(path: Path, velocity: np.ndarray, y_is_known: bool) -> None:
    """A flow that is nearly incompressible only when mirrored or transposed was misread."""
    (ux, uy), (vx, vy) = (np.gradient(velocity[..., part]) for part in (0, 1))

    def size(divergence: np.ndarray) -> float:
        return float(np.nansum(divergence**2))

    if size(ux + vy) <= 0.1 * size(vx - uy):
        return
    if size(ux + vy) > 5 * size(ux - vy):
        message = (
            f"The flow in {path} would be far less compressible with y reversed. Check --y-axis"
            ", and --components if v points down the rows."
        )
        if not y_is_known:
            raise InputError(message)
        log.warning(message)
    elif size(ux + vy) > 5 * min(size(uy + vx), size(uy - vx)) > 0:
        log.warning(
            f"The flow in {path} would be far less compressible with x and y swapped. Check --axes"
            " and --components."
        )


def check_angles(source: Source, entries: np.ndarray) -> None:
    """A director changes slowly, or by noise. Brightness has a narrow range, and fine streaks."""
    if entries.shape[2:] != (3,) or min(entries.shape[:2]) < 32 or not source.is_picture:
        return
    z = entries[..., 0] - entries[..., 2] + 2j * entries[..., 1]
    z = np.where(np.isfinite(z), z, np.nanmean(z) if np.isfinite(z).any() else 0)
    slope = np.angle(z[2:, 1:-1] / z[:-2, 1:-1]) + 1j * np.angle(z[1:-1, 2:] / z[1:-1, :-2])
    is_lopsided = abs(z.mean()) > 0.35
    step = max(min(z.shape) // 32, 4)
    is_grainy = np.mean(abs(z[step:] - z[:-step]) ** 2) > 0.6 * np.var(z) > 1e-3
    is_streaked = np.mean(abs(gaussian_filter(slope**2, 4))) > 0.3 * np.mean(abs(slope) ** 2)
    if is_lopsided and is_grainy and is_streaked:
        log.warning(
            f"{source.path} looks like a micrograph, whose brightness is being read as angles. "
            "For raw pictures, pass --images."
        )
