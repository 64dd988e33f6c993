"""The configs beside this file, or those that are named, each with its picture."""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import jaxmpcd
from experiments.common import command, panels, save_figure, write_table
from jaxmpcd import plot


def measured(name, *columns):
    """The folder of the config's sweep, and some of its measurements."""
    folder, began = Path("results", "bodies", name), time.monotonic()
    command(folder, "sweep", Path(__file__).with_name(f"{name}.toml"))
    print(f"{name} took {time.monotonic() - began:.0f} s")
    table = pd.read_csv(folder / "measurements.csv")
    table = table[[own for own in table if own.removesuffix("_error") in columns]]
    write_table(f"bodies/{name}", table)
    return folder, table


def janus():
    folder, table = measured("janus", "activity", "colloid_speed", "flow_speed", "defect_density")
    figure, (left, right) = panels(2, width=4.4, height=3.9)
    plot.director(jaxmpcd.load(folder, activity=0.01, replica=0)[-1], left)
    left.set_title("Activity 0.01: planar in orange", fontsize=10)
    right.errorbar(table.activity, table.colloid_speed, table.colloid_speed_error, fmt="o-")
    right.axhline(0, color="0.7", lw=1)
    right.set(xlabel="activity α", ylabel="speed toward the planar face (cells/τ)")
    return figure


def gears():
    folder, _ = measured("gears", *(f"colloid_{i}_spin" for i in range(3)))
    figure = Figure((8.5, 5.6), layout="constrained")
    top, bottom = figure.subplots(2, height_ratios=(3, 2))
    runs = [jaxmpcd.load(folder, replica=replica) for replica in (0, 1)]
    plot.director(runs[0][-1], top)
    for run in runs:
        bottom.set_prop_cycle(None)
        lines = bottom.plot(run.time, run[:].colloid_rotation[..., 0] / (2 * np.pi))
    bottom.legend(lines, ["left", "middle", "right"], frameon=False)
    bottom.set(xlabel="time (τ)", ylabel="turns, anticlockwise")
    return figure


def wavy_channel():
    folder, table = measured("wavy_channel", "frank_constant", "colloid_diffusion")
    figure, axes = panels(3, width=3.6, height=3.4)
    for ax, frank in zip(axes[1:], table.frank_constant):
        for replica in range(4):
            run = jaxmpcd.load(folder, frank_constant=frank, replica=replica)
            path = run[:].colloid_position[:, 0]
            ax.plot(run.time, path[:, 0])
            axes[0].plot(*(path % 24).T, ".", ms=3 * (frank > 0), color="crimson", zorder=4)
        ax.set(xlabel="time (τ)", ylabel="x (cells)", title=f"K = {frank:g}", ylim=(-12, 24))
    plot.director(run[-1], axes[0])
    return figure


if __name__ == "__main__":
    for example in janus, gears, wavy_channel:
        if example.__name__ in (sys.argv[1:] or [example.__name__]):
            save_figure(f"bodies/{example.__name__}", example())
