"""The Lyapunov exponent in an analysis: its entries in the summary, and its figure."""

import contextlib
import math
from collections.abc import Sequence

import numpy as np
import xarray
from matplotlib.figure import Figure

from ..._errors import InputError
from ..._io.recording import Recording
from ...measure import Estimate, Summary, lyapunov
from ...measure._toolkit import domain_of, independent_mean
from ...plot._axes import UNDEFINED, explain_grey

_FOR_THE_MEAN, _FOR_A_MAP = 600, 16_384  # the points that the flow carries, at most


def _follow(recording: Recording, horizon: float | None, points: int) -> xarray.Dataset:
    size, interval = domain_of(recording[0]).size, min(np.diff(recording.time), default=1.0)
    stride = math.ceil((math.prod(size) / points) ** (1 / len(size)))
    return lyapunov(recording, interval, horizon, stride)


def map_stretching(summary: Summary, recording: Recording) -> xarray.Dataset | None:
    """Over the last window."""
    if (horizon := summary.estimates.get("lyapunov_horizon", (None,))[0]) is None:
        return None
    first = min(np.abs(recording.time[-1] - horizon - recording.time).argmin(), len(recording) - 2)
    last = recording._from(int(first))
    with contextlib.suppress(InputError):  # the flow may have died down by then
        return _follow(last, float(np.ptp(last.time)), _FOR_A_MAP)
    return None


def add_stretching(summary: Summary, replicas: Sequence[Recording]) -> None:
    if "flow_energy" not in summary.means:
        return
    found: list[xarray.Dataset] = []
    names, reason = ("lyapunov_exponent", "lyapunov_horizon"), None
    if not replicas[0].has_fields:
        reason = "needs stored fields"
    elif "thermal_energy" in summary.means and summary["flow_speed"].mean is None:
        reason = summary.reasons["flow_speed"]
    for recording in () if reason else replicas:
        try:  # all at the first one's horizon
            found.append(_follow(recording, found[0].horizon if found else None, _FOR_THE_MEAN))
        except InputError as error:
            reason = str(error)[0].lower() + str(error)[1:-1]
    if not reason and not all(np.isfinite(own.exponent) for own in found):
        reason = "every point leaves the field of view"
    if reason:
        summary.estimates.update(dict.fromkeys(names, Estimate(None, None)))
        summary.reasons.update(dict.fromkeys(names, reason))
        return
    means, errors = np.array([(own.exponent, own.exponent_error) for own in found]).T
    scatter = independent_mean(means).error if len(found) > 1 else 0
    exponent = Estimate(
        float(means.mean()), float(max(np.hypot.reduce(errors) / len(found), scatter))
    )
    summary.estimates.update(zip(names, (exponent, Estimate(found[0].horizon, 0.0))))


def lyapunov_figure(maps: xarray.Dataset, time_unit: str) -> Figure:
    """The map, in 3D by its middle slice, and its distribution."""
    last, rate = maps.ftle[-1], f"1/{time_unit.removesuffix('s')}"
    last = last.isel(z=last.sizes["z"] // 2) if "z" in last.dims else last
    aspect = float(np.clip(last.sizes["x"] / last.sizes["y"], 0.5, 2.5))
    figure = Figure((3.4 * aspect + 5.4, 4.3), layout="constrained")
    picture, chart = figure.subplots(1, 2, width_ratios=(aspect, 1))
    picture.set(facecolor=UNDEFINED, aspect="equal", xlabel="x (cells)", ylabel="y (cells)")
    picture.set_title(f"Stretching over the last {maps.horizon:.3g} {time_unit}")
    image = picture.pcolormesh(last.x, last.y, last.T, cmap="inferno", vmin=0, rasterized=True)
    figure.colorbar(image, label=f"finite-time Lyapunov exponent ({rate})")
    if last.isnull().any():
        explain_grey(picture, "no fluid, or carried out of view")
    values = maps.ftle.values[np.isfinite(maps.ftle.values)]
    chart.stairs(*np.histogram(values, 40, density=True), fill=True)
    chart.set(xlabel=f"exponent ({rate})", ylabel="probability density")
    return figure
