"""The states of a channel in the laboratory's regime, over its activity and its width."""

import json
from pathlib import Path

import numpy as np

import jaxmpcd
from experiments.common import command, keep_figure, panels, save_figure, write_table
from jaxmpcd import measure, plot

FOLDER = Path("results", "channel_phases")
LENGTH, WIDTHS = 48, [8, 12, 16, 24, 32]
ACTIVITIES = [0.0004, 0.0008, 0.0016, 0.0032, 0.0064, 0.0128]
CONFIG = f"""
start = "random"
warmup = 16000
steps = 16000
every = 100

[continuum]
active_length = 1.0

[[walls]]
axis = "y"
anchoring = "homeotropic"

[sweep]
activity = {ACTIVITIES}
size = {[[LENGTH, width] for width in WIDTHS]}
"""
STATES = "rest", "one-way flow", "vortex lattice", "turbulence"


def regularity(kymograph):
    """The share of the flow across the channel that its strongest wave along it holds."""
    power = (np.abs(np.fft.rfft(kymograph)) ** 2).mean(0)[1:]
    return power.max() / power.sum()


def classify(row):
    if not row["flow_speed"] > 0.02:  # a tenth of the fastest here, and a seventh of the noise
        return "rest"
    if row["share_one_way"] > 0.5:
        return "one-way flow"
    return "vortex lattice" if row["regularity"] > 0.6 else "turbulence"


def rows():
    summary = json.loads((FOLDER / "summary.json").read_text())
    names = "flow_speed reynolds_number share_along share_one_way defect_density creation_rate"
    for i, j in np.ndindex(len(ACTIVITIES), len(WIDTHS)):
        frames = jaxmpcd.load(FOLDER, activity=ACTIVITIES[i], size=f"{LENGTH}x{WIDTHS[j]}")
        row = {"activity": ACTIVITIES[i], "width": WIDTHS[j]}
        row |= {name: np.array(summary[name]["mean"], float)[i, j] for name in names.split()}
        row["regularity"] = regularity(measure.profiles(frames).flow_across.values)
        yield row | {"state": classify(row)}


def figure_of(table):
    figure, axes = panels(3, width=5, height=3.6)
    grid = {"activity": ACTIVITIES, "width (cells)": WIDTHS}

    def values(of):
        return np.reshape([of(row) for row in table], (len(ACTIVITIES), -1))

    tiles = plot.phase_diagram(grid, values(lambda row: STATES.index(row["state"])), axes[0])
    tiles.set(clim=(-0.5, 3.5), cmap=tiles.cmap.resampled(4))
    for text in list(axes[0].texts):
        text.remove()
    figure.colorbar(tiles, ticks=range(4)).set_ticklabels(STATES)
    for ax, name in zip(axes[1:], ("share_one_way", "regularity")):
        figure.colorbar(plot.phase_diagram(grid, values(lambda row, n=name: row[n]), ax))
        ax.set_title(name.replace("_", " "))
    return figure


def gallery(table):
    """Of each state, the member that shows it best."""
    marks = {"one-way flow": "share_one_way", "vortex lattice": "regularity"}
    found = [state for state in STATES[1:] if any(row["state"] == state for row in table)]
    figure, axes = panels(2, len(found), width=5.5, height=2.6)
    for state, (left, right) in zip(found, axes):
        members = (row for row in table if row["state"] == state)
        best = max(members, key=lambda row, state=state: row[marks.get(state, "defect_density")])
        member = {"activity": best["activity"], "size": f"{LENGTH}x{best['width']}"}
        frame = jaxmpcd.load(FOLDER, **member)[-1]
        plot.director(frame, left)
        figure.colorbar(plot.flow(frame, right), label="speed (cells/τ)")
        left.set_title(f"{state.capitalize()}, at α = {best['activity']}")
        if state == "vortex lattice":
            words = (f"{name}={value}" for name, value in member.items())
            keep_figure("profiles", "channel_profiles", FOLDER, "--member", *words)
    return figure


if __name__ == "__main__":
    FOLDER.parent.mkdir(exist_ok=True)
    (config := FOLDER.with_suffix(".toml")).write_text(CONFIG)
    command(FOLDER, "sweep", config)
    write_table("channel_phases", table := list(rows()))
    save_figure("channel_phases", figure_of(table), dpi=90)
    save_figure("channel_states", gallery(table), dpi=80)
