"""What a job writes as a config gives what the job reported. A fit of a shape has its own test."""

from pathlib import Path

import numpy as np
import pytest
from helpers import assert_same_fields, key, summary_of

import jaxmpcd
from jaxmpcd import Ball, Fields, Model, PatternMap, Solid, feedback, goals

DISH = Model((8, 7), density=8, nematic=False, solids=[Solid(~Ball((4, 3.5), 3))])


def assert_agree(reported, values):
    error = np.hypot(reported.error, np.std(values, ddof=1) / np.sqrt(len(values)))
    assert abs(reported.mean - np.mean(values)) < 5 * error


def runs_of(config, count, cli):
    cli(f"sweep {config} --seed 9 --replicas {count} --out again")
    return [jaxmpcd.load("again", replica=i) for i in range(count)]


@pytest.mark.long
def test_a_run_and_a_sweep_are_repeated_by_their_configs(cli):
    brief = {"steps": 4, "every": 2, "progress": False}
    jaxmpcd.run(DISH, key(), "run", **brief)
    jaxmpcd.sweep(DISH, key(), {"solids.0.radius": [2.5, 3]}, out="sweep", **brief)
    for name in "run", "sweep":
        cli(f"run {name}/config.toml --out {name}-again")
        assert_same_fields(name, f"{name}-again")
    with pytest.warns(UserWarning, match="density"):
        squeezed = DISH.replace(**{"solids.0.radius": 2.5})
    jaxmpcd.run(squeezed, key(), "squeezed", **brief)
    assert not Path("squeezed/config.toml").exists()


@pytest.mark.long
def test_a_fits_config_measures_with_its_smoothing(cli):
    Path("f.toml").write_text(
        "size = 24\nactivity = 0.3\nwarmup = 400\nsteps = 800\nevery = 20\n[data]\nsmoothing = 2\n"
        "[fit]\nvary = ['activity']\ntargets = { defect_spacing = 14 }\ntolerance = 0.05\n"
    )
    cli("fit f.toml --out fit")
    cli("run fit/fitted.toml --steps 8000 --out again")
    fitted, again = (summary_of(folder)["defect_spacing"] for folder in ("fit", "again"))
    assert abs(fitted["mean"] - again["mean"]) < 4 * np.hypot(fitted["error"], again["error"])
    assert jaxmpcd.load("again").smoothing == 2


@pytest.mark.long
def test_a_designs_config_gives_its_loss(cli):
    light = PatternMap(np.ones((2, 12, 8)), interval=1.0, hold=True)
    model, x = Model((12, 8), activity=0.3, pattern=light), np.indices((12, 8))[0] + 0.5
    goal = goals.Match(model, Fields(density=20 + 5 * np.cos(2 * np.pi * x / 12)))
    options = {"steps": 20, "rounds": 15, "judges": 16, "start": (1, 0), "out": "a"}
    result = jaxmpcd.design(model, key(), goal, {"pattern.values": (0, 2)}, **options)
    assert result.improved
    assert_agree(result.loss, [goal(run[-1:]) for run in runs_of("a/designed.toml", 16, cli)])


@pytest.mark.long
def test_a_trainings_config_gives_its_reward(cli):
    model, goal = Model((12, 8), activity=0.3), feedback.Speed(0.5)
    options = {"window": 10, "warmup": 40, "rounds": 20, "judges": 8, "out": "a"}
    result = feedback.train(model, key(), goal, **options)
    runs = runs_of("a/designed.toml", 8, cli)
    rewards = [np.mean([goal(frame) for frame in list(run)[len(run) // 5 :]]) for run in runs]
    assert_agree(result.figures["reward"]["policy"], rewards)
