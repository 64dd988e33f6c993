"""The simulations that the figures share, each a resumable `jaxmpcd` command."""

import dataclasses
import functools
from pathlib import Path

import pandas as pd

import jaxmpcd
from experiments.common import command


@dataclasses.dataclass(frozen=True)
class Scale:
    size: int
    other_sizes: tuple[int, ...]
    large: int
    warmup: int
    steps: int
    every: int
    stride: int = 1  # through the lists of activities
    # The warm-up and steps of the sweeps that have their own.
    schedules: dict[str, tuple[int, int]] = dataclasses.field(default_factory=dict, hash=False)


SCALES = {
    "smoke": Scale(12, (), 12, warmup=100, steps=100, every=20, stride=5),
    "standard": Scale(
        100,
        (25, 50),
        200,
        warmup=4000,
        steps=8000,
        every=50,
        schedules={"large": (16_000, 8000), "signs": (2000, 4000), "tumbling": (2400, 4800)},
    ),
    "paper": Scale(200, (25, 50, 100), 400, warmup=100_000, steps=500_000, every=500),
}
FINE = [0.0003, 0.001, 0.003, 0.006, 0.01, 0.02, 0.03, 0.05, 0.08, 0.12, 0.2, 0.3, 0.5, 0.8]
COARSE = [0.003, 0.01, 0.03, 0.08, 0.15, 0.3]
TURBULENT = [0.02, 0.03, 0.05, 0.08, 0.15, 0.3]


@dataclasses.dataclass(frozen=True)
class Runs:
    scale: Scale
    root: Path

    def sweep(self, name):
        """The folder of one sweep, which is run if it has not been."""
        scale = self.scale
        flags, activities = {
            "main": (["--size", scale.size], FINE),
            "large": (["--size", scale.large, "--tumbling", 2], TURBULENT),
            "signs": (["--size", scale.size, "--tumbling", 0.5, 2], [-a for a in COARSE]),
            "tumbling": (["--size", scale.size, "--tumbling", 0.5], COARSE),
            "sizes": (["--size", *scale.other_sizes, "--tumbling", 0.5, 2], TURBULENT),
        }[name]
        warmup, steps = scale.schedules.get(name, (scale.warmup, scale.steps))
        schedule = ["--warmup", warmup, "--steps", steps]
        flags += ["--activity", *activities[:: -scale.stride][::-1], "--every", scale.every]
        command(self.root / name, "sweep", *flags, *schedule, "--no-store-fields")
        return self.root / name

    @functools.cache  # noqa: B019
    def table(self):
        """The measurements of every sweep, with size, tumbling and activity as columns."""
        fixed = {
            "main": {"size": self.scale.size, "tumbling": 2.0},
            "large": {"size": self.scale.large, "tumbling": 2.0},
            "signs": {"size": self.scale.size},
            "tumbling": {"size": self.scale.size, "tumbling": 0.5},
        } | ({"sizes": {}} if self.scale.other_sizes else {})
        tables = [
            pd.read_csv(self.sweep(name) / "measurements.csv").assign(sweep=name, **columns)
            for name, columns in fixed.items()
        ]
        return pd.concat(tables, ignore_index=True)

    def of(self, sweep):
        return self.table().query("sweep == @sweep")

    @functools.cache  # noqa: B019
    def means(self, sweep):
        """For each activity, the time averages of the curves."""
        folder = self.sweep(sweep)
        return {
            a: jaxmpcd.load(folder, activity=a).summary().means for a in self.of(sweep).activity
        }
