"""One of the paper's simulations in full, from the command line, watched from outside.

It takes hours. Stop it at any time: the same command goes on. It kills the run once itself.
"""

import contextlib
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import orbax.checkpoint as ocp
import pandas as pd
import psutil

import jaxmpcd
from experiments.common import panels, save_figure, write_table
from experiments.paper.runs import SCALES
from jaxmpcd import measure

SETTINGS = {name: getattr(SCALES["paper"], name) for name in ("size", "warmup", "steps", "every")}
SETTINGS["activity"] = 0.08
ROOT = Path("results/full")
RUN, WATCH, STATES = ROOT / "run", ROOT / "watch.csv", ROOT / "states.csv"
BEFORE_KILL = ROOT / "before_kill.npz"
POLL = 5  # seconds
KILL_DELAY = 60  # seconds after the first checkpoint past the warm-up


def append(path, row):
    pd.DataFrame([row]).to_csv(path, mode="a", header=not path.exists(), index=False)


def invariants(state):
    """From the particles, in double precision."""
    position, velocity, rods = (
        np.asarray(x, float) for x in (state.position, state.velocity, state.orientation)
    )
    side = SETTINGS["size"]
    inside = ((position >= 0) & (position < side)).all(0)
    cell = np.ravel_multi_index(position.astype(int), (side, side), mode="clip")
    count = np.bincount(cell)
    peculiar = [v - (np.bincount(cell, v) / np.maximum(count, 1))[cell] for v in velocity]
    return {
        "step": int(state.step),
        "particles": len(np.unique(state.identity[inside])),
        "mean_velocity": np.linalg.norm(velocity.mean(1)),
        "temperature": np.sum(np.square(peculiar)) / (2 * (len(cell) - np.count_nonzero(count))),
        "rod_length_error": np.abs(np.linalg.norm(rods, axis=0) - 1).max(),
    }


def last_checkpoint():
    return max(
        (int(p.name) for p in RUN.glob("checkpoints/run/*") if p.name.isdecimal()), default=0
    )


def read_checkpoint(step):
    content = ocp.PyTreeCheckpointer().restore((RUN / "checkpoints/run" / str(step)).resolve())
    return SimpleNamespace(**content["arrays"])


def attempt():
    """Start or resume the command, and note its memory and each state that it saves."""
    number = pd.read_csv(WATCH).attempt.max() + 1 if WATCH.exists() else 1
    fresh = ["run", "--out", RUN, *(f"--{name}={value}" for name, value in SETTINGS.items())]
    words = ["resume", RUN] if (RUN / "config.toml").exists() else fresh
    began, step, kill_at = time.monotonic(), last_checkpoint(), np.inf
    child = subprocess.Popen([sys.executable, "-m", "jaxmpcd", *map(str, words)])
    for stop in signal.SIGINT, signal.SIGTERM:
        signal.signal(stop, lambda *_: child.terminate())

    while child.poll() is None:
        memory = psutil.Process(child.pid).memory_info().rss
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.wait(POLL)
        if (newest := last_checkpoint()) > step:
            step = newest
            append(STATES, invariants(read_checkpoint(step)))
            if step > SETTINGS["warmup"] and not BEFORE_KILL.exists():
                kill_at = min(kill_at, time.monotonic() + KILL_DELAY)
        if time.monotonic() > kill_at:
            child.kill()
            child.wait()
            frames = jaxmpcd.load(RUN)
            np.savez(BEFORE_KILL, index=len(frames) - 1, velocity=frames[-1].velocity, saved=step)
        seconds = time.monotonic() - began
        append(WATCH, {"attempt": number, "seconds": seconds, "step": step, "memory": memory})
    return child.returncode


def fifths(series):
    """Each measurement over the whole run, its first fifth and its last."""
    count = len(series["order"]) // 5
    parts = {"whole": slice(None), "first": slice(count), "last": slice(-count, None)}
    found = {p: measure.summarise({n: x[at] for n, x in series.items()}) for p, at in parts.items()}
    for name, (mean, _) in found["whole"].estimates.items():
        if mean is not None:
            row = {"quantity": name}
            for part, summary in found.items():
                row[part], row[f"{part}_error"] = summary[name]
            apart = (row["last"] - row["first"]) / np.hypot(row["first_error"], row["last_error"])
            yield row | {"errors_apart": apart}


def costs(frames, watch, states):
    killed = np.load(BEFORE_KILL)
    again = frames[int(killed["index"])].velocity
    counts = [frame.density.sum(dtype=float) for frame in frames] + list(states.particles)
    return {
        "hours": watch.hours.max(),
        "attempts": watch.attempt.max(),
        "steps_made_again": round(frames.time[killed["index"]] / frames.dt) - killed["saved"],
        "same_after_kill": np.array_equal(again, killed["velocity"]),
        "most_memory_gb": watch.memory.max() / 1e9,
        "disk_gb": sum(p.stat().st_size for p in RUN.rglob("*") if p.is_file()) / 1e9,
        "particles_lost_or_gained": int(np.ptp(counts)),
        "largest_mean_velocity": states.mean_velocity.max(),
        "largest_rod_length_error": states.rod_length_error.max(),
    }


def report():
    frames, watch, states = jaxmpcd.load(RUN), pd.read_csv(WATCH), pd.read_csv(STATES)
    earlier = watch.groupby("attempt").seconds.max().cumsum().shift(fill_value=0)
    watch["hours"] = (watch.seconds + watch.attempt.map(earlier)) / 3600
    series = frames.statistics()
    write_table("paper/full_run", fifths(series))
    write_table("paper/full_run_costs", [costs(frames, watch, states)])

    steps = frames.time / frames.dt
    curves = [
        ("step", steps, "defects (1/cells²)", series["defect_density"]),
        ("step", steps, "rms speed (cells/τ)", series["flow_energy"] ** 0.5),
        ("hours", watch.hours, "memory (GB)", watch.memory / 1e9),
        ("step", states.step, "temperature within cells", states.temperature),
        ("step", states.step, "|mean velocity| (cells/τ)", states.mean_velocity),
        ("step", states.step, "largest error of |u|", states.rod_length_error),
    ]
    figure, axes = panels(3, 2)
    for ax, (xlabel, x, ylabel, y) in zip(axes.flat, curves):
        ax.plot(x, y, lw=0.8)
        ax.set(xlabel=xlabel, ylabel=ylabel)
        ax.locator_params(nbins=4)
    save_figure("paper/full_run", figure)


if __name__ == "__main__":
    ROOT.mkdir(parents=True, exist_ok=True)
    while not (RUN / "summary.json").exists():
        if (status := attempt()) not in (0, -signal.SIGKILL):
            sys.exit(status)
    report()
