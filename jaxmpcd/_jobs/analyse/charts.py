"""The charts of one run's analysis."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...measure import Summary, Tracks
from ...plot._axes import axis_label, chart_row, log_axes, words

_CORRELATED = ("director", "velocity", "vorticity", "density")
# Each curve among the statistics, and the statistic that is its abscissa.
CURVES = {
    **{f"{name}_correlation": "distance" for name in (*_CORRELATED, "alignment")},
    **dict.fromkeys(("energy_spectrum", "enstrophy_spectrum", "enstrophy_per_mode"), "wavenumber"),
    **{
        name: "wavenumber"
        for kind in ("energy", "enstrophy")
        for name in (f"{kind}_noise", f"flow_{kind}_spectrum", f"flow_{kind}_spectrum_error")
    },
    "velocity_distribution": "velocity_bins",
    "density_distribution": "density_bins",
    "window_variance": "window_count",
}
Curves = Mapping[str, tuple[Any, Any]]


def summary_figures(
    time: np.ndarray,
    series: Mapping[str, np.ndarray],
    summary: Summary,
    curves: Curves,
    tracks: Tracks | None,
    time_unit: str,
) -> Iterator[tuple[str, Figure]]:
    names = [name for name in ("defect_density", "flow_energy", "order") if name in series]
    if names:
        figure, axes = chart_row(len(names))
        for ax, name in zip(axes, names):
            ax.plot(time, series[name], lw=1)
            ax.set(xlabel=f"time ({time_unit})", ylabel=axis_label(name, time_unit))
        yield "time_series", figure
    yield "correlations", _correlations(summary, curves)
    if "energy_spectrum" in curves and (curves["enstrophy_spectrum"][1] > 0).any():
        yield "spectra", _spectra(curves, time_unit)
    if "velocity_distribution" in curves or "density_distribution" in curves:
        yield "distributions", _distributions(summary, curves)
    if tracks is not None:
        yield "defect_motion", _motion(tracks, time_unit)
    for name in (name for name in curves if name.endswith("_msd")):
        figure, (ax,) = chart_row(1)
        ax.loglog(*curves[name], ".-")
        log_axes(ax)
        ax.set(xlabel="lag time (τ)", ylabel="mean squared displacement (cells²)")
        yield name, figure


def _correlations(summary: Summary, curves: Curves) -> Figure:
    figure, axes = chart_row(1 + ("alignment_correlation" in curves))
    for name in _CORRELATED:
        if (length := summary[f"{name}_length"].mean) is not None:
            x, y = curves[f"{name}_correlation"]
            axes[0].plot(x, y / y[0], label=f"{name}, ℓ = {length:.2g}")
    axes[0].axhline(0, color="0.7", lw=0.7)
    axes[0].set(xlabel="distance R (cells)", ylabel="C(R) / C(1)")
    if len(axes[0].lines) > 1:
        axes[0].legend(frameon=False)
    for ax in axes[1:]:
        ax.plot(*curves["alignment_correlation"])
        ax.axhline(2 / np.pi, color="0.5", ls="--", label="2/π")
        ax.set(xlabel="distance R (cells)", ylabel="⟨|n(0)·n(R)|⟩")
        ax.legend(frameon=False)
    return figure


def _spectra(curves: Curves, time_unit: str) -> Figure:
    labels = {
        "energy_spectrum": "energy in shells (cells³/τ²)",
        "enstrophy_spectrum": "enstrophy in shells (cells/τ²)",
        "enstrophy_per_mode": "enstrophy per mode (1/τ²)",
    }
    figure, axes = chart_row(3)
    for ax, (name, label) in zip(axes, labels.items()):
        if (kind := name.partition("_")[0]) + "_noise" in curves:
            _draw_with_noise(ax, curves, name, kind)
        else:
            ax.plot(*curves[name], ".-")
        log_axes(ax)
        ax.set(
            xlabel="wavenumber k (1/cell)", ylabel=label.replace("τ", time_unit.removesuffix("s"))
        )
    if "energy_noise" in curves:
        figure.legend(
            *axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
        )
    return figure


def _draw_with_noise(ax: Axes, curves: Curves, name: str, kind: str) -> None:
    """The flow's own spectrum is shown where it is two errors above zero."""
    k, whole = curves[name]
    with np.errstate(invalid="ignore"):
        unit = whole / curves[f"{kind}_spectrum"][1]  # which may be for each mode
    flow, error = (curves[f"flow_{kind}_spectrum{end}"][1] * unit for end in ("", "_error"))
    shown = flow > 2 * np.nan_to_num(error)
    ax.plot(k, whole, color="0.6", label="flow and noise")
    ax.plot(k, curves[f"{kind}_noise"][1] * unit, "k--", lw=1, label="thermal noise floor")
    ax.errorbar(k[shown], flow[shown], error[shown], fmt="o", ms=3, lw=1, label="flow")


def _distributions(summary: Summary, curves: Curves) -> Figure:
    figure, axes = chart_row(
        ("velocity_distribution" in curves) + 2 * ("window_variance" in curves)
    )
    if "velocity_distribution" in curves:
        x, y = curves["velocity_distribution"]
        axes[0].plot(x[y > 0], y[y > 0], ".", label="measured")
        axes[0].plot(
            x[y > 0], np.exp(-(x[y > 0] ** 2) / 2) / np.sqrt(2 * np.pi), "k--", label="Gaussian"
        )
        axes[0].set(xlabel="velocity component / σ", ylabel="probability density", yscale="log")
        axes[0].legend(frameon=False)
    if "window_variance" in curves:
        x, y = curves["density_distribution"]
        axes[-2].plot(x[y > 0], y[y > 0], ".")
        axes[-2].set(xlabel="particles in a cell", ylabel="probability density", yscale="log")
        x, y = curves["window_variance"]
        exponent = summary["fluctuation_exponent"].mean
        axes[-1].loglog(
            x, np.sqrt(y), "o-", label="measured" if exponent is None else f"ν = {exponent:.2f}"
        )
        axes[-1].loglog(x, np.sqrt(x), "k--", label="Poisson")
        log_axes(axes[-1])
        axes[-1].set(xlabel="mean count in a window", ylabel="standard deviation")
        axes[-1].legend(frameon=False)
    return figure


def _motion(tracks: Tracks, time_unit: str) -> Figure:
    figure, (speeds, lives) = chart_row(2)
    speed = np.linalg.norm(tracks.velocity, axis=1)
    bins: Any = np.histogram_bin_edges(speed[np.isfinite(speed)], 25)
    for sign, colour, label in (1, "crimson", "+1/2"), (-1, "dodgerblue", "−1/2"):
        own = speed[np.isfinite(speed) & (sign * tracks.charge > 0)]
        speeds.hist(own, bins, histtype="step", color=colour, label=label)
    speeds.set(xlabel=axis_label("defect_speed", time_unit), ylabel="sightings")
    speeds.legend(frameon=False)
    lives.hist(tracks.lifetimes, 25, log=len(tracks.lifetimes) > 0)
    lives.set(xlabel=f"lifetime ({time_unit})", ylabel="defects")
    return figure


def scaling_figure(
    parameter: str, names: Sequence[str], curves: Sequence[tuple[str, Any]], laws: Sequence[dict]
) -> Figure:
    figure, axes = chart_row(len(names))
    figure.set_figheight(figure.get_figheight() + 0.2 * len(curves))
    for ax, name in zip(axes, names):
        for i, (label, curve) in enumerate(curves):
            curve = curve[curve[name] > 0]
            own = [law for law in laws if (law["quantity"], law["at"]) == (name, label)]
            texts = [f"slope {law['exponent']:.2f} ± {law['error']:.2f}" for law in own]
            if len(curve):
                x, y, errors = curve[parameter].abs(), curve[name], curve[f"{name}_error"]
                text = ": ".join(filter(None, [words(label), *texts]))
                ax.errorbar(x, y, errors, fmt="o", color=f"C{i}", ms=4, label=text)
                log_axes(ax)
            for law in own:
                x = np.array([law["from"], law["to"]])
                ax.plot(x, law["prefactor"] * x ** law["exponent"], color=f"C{i}", lw=1)
        if ax.get_legend_handles_labels()[0]:
            ax.legend(frameon=False, fontsize="small", loc="lower left", bbox_to_anchor=(0, 1))
        ax.set(xlabel=f"|{words(parameter)}|", ylabel=axis_label(name))
    return figure
