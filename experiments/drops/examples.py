"""The configs beside this file, or those that are named, each with its picture."""

import sys
import time
import tomllib
from pathlib import Path

import jax
import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

import jaxmpcd
from experiments.common import command, panels, save_figure, write_table
from jaxmpcd import measure, plot


def runs_of(name):
    """Each activity of the config's sweep, with its frames."""
    folder, began = Path("results", "drops", name), time.monotonic()
    command(folder, "sweep", Path(__file__).with_name(f"{name}.toml"))
    print(f"{name} took {time.monotonic() - began:.0f} s")
    settings = tomllib.loads((folder / "config.toml").read_text())
    return {x: jaxmpcd.load(folder, activity=x) for x in settings["sweep"]["activity"]}


def centred(frame):
    """Shifted round the periodic box, with its largest drop in the middle."""
    size, place = np.array(frame.density.shape), measure.drops(frame)[0].position
    shift = np.nan_to_num(size / 2 - place).round().astype(int)
    return jax.tree.map(lambda x: np.roll(x, shift, (0, 1)) if np.ndim(x) > 1 else x, frame)


def active_drop():
    runs, rows = runs_of("active_drop"), []
    model = jaxmpcd.load_model(Path(__file__).with_name("active_drop.toml"))
    figure, axes = panels(len(runs), 2, width=3, height=3)
    for (activity, run), above, below in zip(runs.items(), *axes):
        drops = [[drop for drop in measure.drops(frame) if drop.volume > 10] for frame in run]
        counts = np.array([*map(len, drops)])
        whole = drops[: np.argmax(counts > 1) or None]
        path = np.unwrap([own[0].position for own in whole], axis=0, period=model.size[0])
        # Over 100 τ, in which diffusion counts for little
        steps = np.linalg.norm(path[10:] - path[:-10], axis=1)
        capillary = float(
            jaxmpcd.material(model.replace(activity=activity)).active_capillary_number
        )
        row = {"activity": activity, "capillary": capillary, "most_drops": counts.max()}
        row |= {"speed": np.nanmean(steps[len(steps) // 2 :]) / 100 if len(steps) else np.nan}
        rows.append(row | {"deformation": np.nanmean([own[0].deformation for own in drops[40:]])})
        plot.director(centred(run[-1]), above)
        above.set_title(f"α = {activity:g}, Ca = {capillary:.1f}", fontsize=10)
        below.plot(*(path - path[0]).T, ".-", ms=2)
        below.set(xlim=(-60, 60), ylim=(-60, 60), aspect="equal", xlabel="path while whole (cells)")
    write_table("drops/active_drop", rows)
    return figure


def alignment_with_interface(frame):
    """⟨cos 2ψ⟩ of the angle between the rods and the interface: 1 if planar, −1 if homeotropic."""
    share = np.asarray(frame.concentration[..., 0])
    x, y = (gaussian_filter(share, 1, order, mode="wrap") for order in ((1, 0), (0, 1)))
    weight = np.hypot(x, y) * share
    angle = np.arctan2(frame.director[..., 1], frame.director[..., 0]) - np.arctan2(y, x)
    return -np.average(np.cos(2 * angle), weights=weight)


def active_anchoring():
    runs, rows = runs_of("active_anchoring"), []
    figure, axes = panels(len(runs), width=3.6, height=3.7)
    for (activity, run), ax in zip(runs.items(), axes):
        mean, error = measure.mean_and_error(np.array([*map(alignment_with_interface, run)]))
        rows.append({"activity": activity, "alignment": mean, "error": error})
        plot.director(centred(run[-1]), ax)
        ax.set_title(f"α = {activity:g}: ⟨cos 2ψ⟩ = {mean:.2f}", fontsize=10)
    write_table("drops/active_anchoring", rows)
    return figure


def emulsion():
    runs, rows = runs_of("emulsion"), []
    figure = Figure((13, 3.3), layout="constrained")
    *axes, chart = figure.subplots(1, len(runs) + 1)
    for (activity, run), ax in zip(runs.items(), axes):
        plot.concentration(run[-1], ax)
        ax.set_title(f"α = {activity:g}", fontsize=10)
        sizes = np.asarray(run.statistics()["domain_size"])
        chart.plot(run.time, sizes, label=f"α = {activity:g}")
        *_, third, last = np.array_split(sizes, 4)
        rows.append({"activity": activity, "third_quarter": third.mean(), "last": last.mean()})
    chart.set(xlabel="time (τ)", ylabel="domain size (cells)", ylim=(0, 45))
    chart.legend(frameon=False)
    write_table("drops/emulsion", rows)
    return figure


if __name__ == "__main__":
    for example in active_drop, active_anchoring, emulsion:
        if example.__name__ in (sys.argv[1:] or [example.__name__]):
            save_figure(f"drops/{example.__name__}", example())
