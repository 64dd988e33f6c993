"""The states of a channel in the laboratory's regime, over its activity and its width.

With --elastic it has a Frank constant, for γ₁ = η, and its results go beside those of elasticity.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import jaxmpcd
from experiments.common import command, keep_figure, panels, save_figure, write_table
from jaxmpcd import measure, plot

ELASTIC = "--elastic" in sys.argv
TOPIC = "elasticity/" if ELASTIC else ""
FOLDER = Path("results", f"{TOPIC}channel_phases")
LENGTH, WIDTHS = 48, [8, 12, 16, 24, 32]
ACTIVITIES = [0.0004, 0.0008, 0.0016, 0.0032, 0.0064, 0.0128]
if ELASTIC:  # that fluid has the same active lengths at about half the activity
    ACTIVITIES = [activity / 2 for activity in ACTIVITIES]
ALIGNMENTS = 0.3, 1.0
CONFIG = f"""
start = "random"
warmup = 16000
steps = 16000
every = 100

[continuum]
active_length = 1.0
flow_alignment = {{}}
{"viscosity_ratio = 1" if ELASTIC else ""}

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
    if row["mach_number"] < 0.04:  # a tenth of the fastest here, and an eighth of the noise
        return "rest"
    if row["share_one_way"] > 0.5 or not row["defect_density"]:
        return "one-way flow"
    return "vortex lattice" if row["regularity"] > 0.6 else "turbulence"


def member_of(row):
    member = {"activity": row["activity"], "size": f"{LENGTH}x{row['width']}"}
    return FOLDER / str(row["flow_alignment"]), member


def rows(alignment):
    folder = FOLDER / str(alignment)
    (config := FOLDER / "config.toml").write_text(CONFIG.format(alignment))
    command(folder, "sweep", config)
    summary = json.loads((folder / "summary.json").read_text())
    names = "mach_number reynolds_number defect_density creation_rate"
    for i, j in np.ndindex(len(ACTIVITIES), len(WIDTHS)):
        row = {"flow_alignment": alignment, "activity": ACTIVITIES[i], "width": WIDTHS[j]}
        row |= {name: np.array(summary[name]["mean"], float)[i, j] for name in names.split()}
        frames = jaxmpcd.load(folder, **member_of(row)[1])
        means = frames.summary().means  # the summary leaves out the shares of a flow that drifts
        row["share_one_way"] = np.clip(means["one_way_energy"] / means["energy_above_noise"], 0, 1)
        row["regularity"] = regularity(measure.profiles(frames).flow_across.values)
        state = classify(row)
        yield row | {"state": state} | ({"share_one_way": np.nan} if state == "rest" else {})


def figure_of(table):
    figure, axes = panels(3, len(ALIGNMENTS), width=5, height=3.3)
    grid = {"activity": ACTIVITIES, "width (cells)": WIDTHS}
    whole = pd.DataFrame(table).assign(state=[STATES.index(row["state"]) for row in table])
    for row, (alignment, own) in zip(axes, whole.groupby("flow_alignment")):
        for ax, name in zip(row, ("state", "share_one_way", "regularity")):
            tiles = plot.phase_diagram(grid, own[name].to_numpy().reshape(len(ACTIVITIES), -1), ax)
            ax.set_title(f"λ = {alignment}: {name.replace('_', ' ')}")
            if name == "state":
                tiles.set(clim=(-0.5, 3.5), cmap=tiles.cmap.resampled(4))
                figure.colorbar(tiles, ticks=range(4)).set_ticklabels(STATES)
                for text in list(ax.texts):
                    text.remove()
            else:
                figure.colorbar(tiles)
    return figure


def gallery(table):
    """Of each state, the fastest member."""
    found = [state for state in STATES[1:] if any(row["state"] == state for row in table)]
    figure, axes = panels(2, len(found), width=5.5, height=2.6)
    for state, (left, right) in zip(found, axes.reshape(-1, 2)):
        members = (row for row in table if row["state"] == state)
        best = max(members, key=lambda row: row["mach_number"])
        folder, member = member_of(best)
        frame = jaxmpcd.load(folder, **member)[-1]
        plot.director(frame, left)
        figure.colorbar(plot.flow(frame, right), label="speed (cells/τ)")
        left.set_title(
            f"{state.capitalize()}: α = {best['activity']}, λ = {best['flow_alignment']}"
        )
        if state == "turbulence" and not ELASTIC:
            words = (f"{name}={value}" for name, value in member.items())
            keep_figure("profiles", "channel_profiles", folder, "--member", *words)
    return figure


if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    write_table(f"{TOPIC}channel_phases", table := [row for own in ALIGNMENTS for row in rows(own)])
    save_figure(f"{TOPIC}channel_phases", figure_of(table), dpi=90)
    save_figure(f"{TOPIC}channel_states", gallery(table), dpi=80)
