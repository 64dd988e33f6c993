"""The figures that plot measurements against activity, distance or wavenumber."""

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm

from experiments.common import panels

SHADES = ScalarMappable(LogNorm(3e-4, 0.8), colormaps["turbo"])
THRESHOLDS = {"α_eq": 0.001, "α_turb": 0.025, "α_†": 0.3}  # the paper's


def plain_ticks(axis):
    """Plain numbers on a log axis, with 2 and 5 labelled too if it is short."""

    def minor(value, _):
        low, high = axis.get_view_interval()
        return f"{value:g}" if high < 50 * low and f"{value:e}"[0] in "25" else ""

    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(minor)


def against_activity(ax, table, name, label=None, log=True, **style):
    table = table[table[name] > 0] if log else table.dropna(subset=name)
    style = {"fmt": "o-", "ms": 3.5, "lw": 0.8} | style
    if len(table):
        ax.errorbar(table.activity.abs(), table[name], table[f"{name}_error"], label=label, **style)
        ax.set(xscale="log", yscale="log" if log else "linear")
        for axis in (ax.xaxis, ax.yaxis) if log else (ax.xaxis,):
            plain_ticks(axis)
    ax.set(xlabel="|α|", ylabel=name.replace("_", " "))


def guide(ax, x, y, slope, label, span=3):
    ends = np.array([x / span, x * span])
    ax.plot(ends, y * (ends / x) ** slope, "k--" if slope < 0.9 else "k:", lw=1, label=label)
    ax.legend(frameon=False, fontsize="small")


def by_size(ax, runs, name, log=True):
    for sweep in "main", "large":
        against_activity(ax, runs.of(sweep), name, f"L = {runs.of(sweep)['size'].iloc[0]}", log)
    ax.legend(frameon=False, fontsize="small")


def with_shades(figure, axes):
    figure.colorbar(SHADES, ax=axes, label="α")
    return figure


def collapse(ax, runs, name):
    """The runs that have defects, each over its own length."""
    for row in runs.of("main").query("defect_density > 1e-4").itertuples():
        means, length = runs.means("main")[row.activity], getattr(row, f"{name}_length")
        curve = means[f"{name}_correlation"]
        ax.plot(means["distance"] / length, curve / curve[0], color=SHADES.to_rgba(row.activity))
    ax.set(xlim=(0, 6), xlabel=f"R / {name} length", ylabel="C(R) / C(1)")


def director_correlations(runs):
    figure, axes = panels(2, width=4.2)
    for activity, means in runs.means("main").items():
        axes[0].plot(
            means["distance"], means["alignment_correlation"], color=SHADES.to_rgba(activity)
        )
    axes[0].axhline(2 / np.pi, color="k", ls="--", lw=1)
    axes[0].set(xlabel="R", ylabel="⟨|n(0)·n(R)|⟩")
    collapse(axes[1], runs, "director")
    return with_shades(figure, axes)


def defects(runs):
    figure, axes = panels(2)
    by_size(axes[0], runs, "defect_density", log=False)
    by_size(axes[1], runs, "defect_spacing")
    guide(axes[1], 0.12, 10, -0.5, "slope −1/2")
    return figure


def box_sizes(runs):
    figure, axes = panels(2)
    for ax, tumbling in zip(axes, (0.5, 2)):
        for size, table in (
            runs.table().query("tumbling == @tumbling and activity > 0").groupby("size")
        ):
            against_activity(ax, table, "defect_spacing", f"L = {size}")
        guide(ax, 0.12, 10, -0.5, "slope −1/2")
        ax.set_title(f"λ = {tumbling}")
    return figure


def speed(runs):
    figure, axes = panels(2)
    table = runs.table().query("sweep in ('main', 'signs', 'tumbling')")
    for (tumbling, extensile), part in table.groupby(["tumbling", table.activity > 0]):
        label = f"{'extensile' if extensile else 'contractile'}, λ = {tumbling:g}"
        against_activity(axes[0], part, "rms_speed", label)
        against_activity(axes[1], part, "flow_speed")
    axes[0].legend(frameon=False, fontsize="small")
    guide(axes[1], 0.1, 3.5, 0.5, "slope 1/2")
    axes[1].set_ylabel("speed without the thermal part")
    return figure


def distribution(ax, runs, name):
    for activity, means in runs.means("main").items():
        x, y = means[f"{name}_bins"], means[f"{name}_distribution"]
        ax.semilogy(x[y > 0], y[y > 0], color=SHADES.to_rgba(activity), lw=1)
    ax.set(ylabel="probability density", ylim=(1e-5, 1))


def velocity_distributions(runs):
    figure, axes = panels(2, width=4.2)
    distribution(axes[0], runs, "velocity")
    x = np.linspace(-5, 5)
    axes[0].plot(x, np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi), "k--", lw=1)
    axes[0].set_xlabel("velocity component / σ")
    by_size(axes[1], runs, "velocity_non_gaussianity", log=False)
    axes[1].axhline(0, color="0.7", lw=0.7)
    return with_shades(figure, axes[0])


def velocity_correlations(runs):
    figure, axes = panels(3)
    for activity in runs.of("main").dropna(subset="velocity_length").activity:
        means = runs.means("main")[activity]
        curve = means["velocity_correlation"]
        axes[0].plot(means["distance"], curve / curve[0], color=SHADES.to_rgba(activity))
    axes[0].set(xlabel="R", ylabel="C(R) / C(1)")
    by_size(axes[1], runs, "velocity_length")
    guide(axes[1], 0.12, 8, -0.5, "slope −1/2")
    collapse(axes[2], runs, "velocity")
    return with_shades(figure, axes)


def enstrophy(runs):
    figure, axes = panels(2, width=4.2)
    for activity, means in runs.means("large").items():
        for ax, name in zip(axes, ("enstrophy_per_mode", "enstrophy_spectrum")):
            ax.loglog(means["wavenumber"], means[name], color=SHADES.to_rgba(activity))
    top = means["enstrophy_per_mode"].max()
    guide(axes[0], 0.06, 1.3 * top, 1, "slope 1", span=2)
    guide(axes[0], 0.8, 0.4 * top, -2, "slope −2", span=2)
    axes[0].set(xlabel="k", ylabel="enstrophy per mode")
    axes[1].set(xlabel="k", ylabel="enstrophy, summed over shells")
    return with_shades(figure, axes)


def density(runs):
    figure, axes = panels(3, 2)
    pdf, std, excess, windows, exponent, spare = axes.flat
    distribution(pdf, runs, "density")
    pdf.set_xlabel("particles in a cell")
    by_size(std, runs, "density_std", log=False)
    by_size(excess, runs, "density_non_gaussianity", log=False)
    for activity, means in runs.means("main").items():
        windows.loglog(
            means["window_count"],
            means["window_variance"] ** 0.5,
            ".-",
            color=SHADES.to_rgba(activity),
        )
    guide(windows, 600, 15, 0.5, "ν = 1/2", span=30)
    guide(windows, 600, 1200, 1, "ν = 1", span=30)
    windows.set(xlabel="mean count in a window", ylabel="standard deviation")
    by_size(exponent, runs, "fluctuation_exponent", log=False)
    spare.set_axis_off()
    figure.colorbar(SHADES, cax=spare.inset_axes((0.1, 0, 0.06, 1)), label="α")
    return figure


def order(runs):
    figure, axes = panels(2)
    by_size(axes[0], runs, "order", log=False)
    by_size(axes[1], runs, "global_order", log=False)
    for ax in axes:
        for activity in THRESHOLDS.values():
            ax.axvline(activity, color="0.7", lw=0.7)
        ax.secondary_xaxis("top").set_xticks(list(THRESHOLDS.values()), list(THRESHOLDS))
    return figure


FIGURES = [
    *(director_correlations, defects, box_sizes, speed, velocity_distributions),
    *(velocity_correlations, enstrophy, density, order),
]
