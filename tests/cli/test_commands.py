"""`jaxmpcd run`, `sweep` and `fit`, as a user meets them."""

import json
import sys
import tomllib
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from helpers import TINY, assert_same_fields, stored, summary_of

import jaxmpcd
from jaxmpcd._io.folder.lock import lock_folder


def test_a_run_writes_the_librarys_fields_and_its_config_repeats_it(cli):
    assert "Results are in jaxmpcd-run" in cli(f"run {TINY} --seed 3 --activity -1e-2")
    data = stored("jaxmpcd-run")
    assert data.density.dims == data.order.dims == ("time", "x", "y")
    assert data.velocity.dims == data.director.dims == ("time", "x", "y", "component")
    assert {"format_version", "jaxmpcd_version", "jax_version"} <= set(data.attrs)
    np.testing.assert_allclose(data.time, [1, 1.5, 2, 2.5])

    model = jaxmpcd.Model((8, 6), activity=-0.01)
    state = jaxmpcd.init(model, jax.random.key(3))
    _, frames = jaxmpcd.simulate(model, state, 25, every=5, observe=jaxmpcd.fields)
    np.testing.assert_array_equal(data.velocity, frames.velocity[1:])
    np.testing.assert_array_equal(jaxmpcd.load("jaxmpcd-run")[-1].density, frames.density[-1])

    summary = summary_of("jaxmpcd-run")
    assert summary["defect_spacing"] == {
        "mean": None,
        "error": None,
        "reason": "there are no defects",
    }
    assert summary["rms_speed"]["error"] > 0
    assert Path("jaxmpcd-run/last_frame.png").stat().st_size > 10_000
    cli("run jaxmpcd-run/config.toml")
    assert_same_fields("jaxmpcd-run", "jaxmpcd-run-2")


def test_results_are_not_overwritten_unasked_and_other_files_never(cli):
    cli(f"run {TINY} --out a")
    Path("a/figures").mkdir()
    Path("a/figures/mine.png").write_text("mine")
    assert "--overwrite" in cli(f"run {TINY} --seed 1 --out a", 2)
    cli(f"run {TINY} --dt -1 --out a --overwrite", 2)
    with lock_folder(Path("a")):
        assert "Another jaxmpcd process" in cli(f"run {TINY} --out a --overwrite", 2)
        assert "Another jaxmpcd process" in cli("resume a", 2)
    assert tomllib.loads(Path("a/config.toml").read_text())["seed"] == 0
    cli(f"run {TINY} --steps 10 --out a --overwrite")
    assert len(stored("a").time) == 2
    assert Path("a/figures/mine.png").read_text() == "mine"
    Path("checkpoints").mkdir()
    assert "holds other files" in cli(f"run {TINY} --out . --overwrite", 2)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run --dt -0.1", "dt must be positive"),
        ("run --size 0", "size must be"),
        ("run --activity nan", "activity is nan"),
        ("run --activity 0,15", "decimal comma"),
        ("run --activty 1", "Did you mean --activity"),
        ("run --activity-rule cells", "activity_rule"),
        ("run --steps 5 --every 10", "every (10) is more than steps"),
        ("run --walls q", "walls"),
        ("run --force 1", "force needs 2 components"),
        ("run --size 10000", "GB of memory"),
        ("run --steps 1000000000 --every 1", "GB of disk"),
        ("run missing.toml", "Cannot read missing.toml"),
        ("run --start-from nowhere", "holds no checkpoint"),
        ("rnu", "Did you mean run"),
        ("sweep --activity 0.1 0.1", "each given once"),
        ("sweep --dt 0.1 -0.1", "dt must be positive"),
        ("sweep --activity log:0:1:3", "a range is"),
        ("fit --vary activity", "one target"),
        ("fit --vary activity --target defect_spacing=500", "out of reach"),
        ("fit --vary activity --target 12", "NAME=VALUE"),
        ("resume .", "nothing to resume"),
        ("analyse .", "holds no fields"),
        ("movie nowhere", "not a folder"),
        ("bench --niamh nowhere", "not a program"),
    ],
)
def test_bad_input_is_refused_by_name_before_any_work(cli, line, message):
    assert message in cli(line, 2)
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_misleading_settings_get_warnings(cli):
    printed = cli("run --size 8x6 --density 4 --activity 30 --warmup 0 --steps 40")
    for doubt in "too low", "past the scaling regime", "cells in a step":
        assert doubt in printed


def test_a_run_that_turns_non_finite_names_the_step_and_keeps_its_frames(cli):
    # The force adds 1e17 to each speed in a step, until the sum of their squares overflows.
    printed = cli(
        "run --size 8x6 --force 1e17 0 --warmup 0 --steps 100 --every 5"
        " --no-nematic --no-angular-momentum --out a",
        1,
    )
    step = int(np.ceil(np.sqrt(np.finfo(np.float32).max / 960) / 1e16))
    assert f"non-finite at step {step}." in printed
    assert len(jaxmpcd.load("a")) == (step - 1) // 5


def test_a_run_starts_from_anothers_last_state(cli):
    cli(f"run {TINY} --out a")
    cli("run --size 8x6 --warmup 0 --steps 1 --dt 1e-7 --start-from a --out b")
    np.testing.assert_array_equal(stored("b").density[0], stored("a").density[-1])
    assert "size and density" in cli("run --size 9 --start-from a --out c", 2)
    assert "has the size" in cli("run --size 16x6 --density 10 --start-from a --out c", 2)


@pytest.mark.slow
def test_float64(cli):
    cli(f"run {TINY} --precision float64 --out a")
    assert stored("a").velocity.dtype == np.float64


@pytest.mark.slow
def test_a_sweep_has_an_axis_for_each_parameter_and_survives_a_bad_member(cli):
    printed = cli(f"sweep {TINY} --size 8x6 6 --activity 0.1 1e30 0.3 --replicas 2 --out a")
    assert "activity = 1e+30, replica = 1 turned non-finite" in printed
    data = stored("a")
    assert data.velocity.dims == ("size", "activity", "replica", "time", "x", "y", "component")
    np.testing.assert_array_equal(
        data.density.sum(("x", "y"))[:, ::2, 1, -1], [[960] * 2, [720] * 2]
    )
    table = pd.read_csv("a/measurements.csv")
    assert list(table.replicas) == [2, 0, 2] * 2
    assert list(table.rms_speed_error > 0) == [True, False, True] * 2
    assert summary_of("a")["order"]["mean"][0][1] is None
    assert jaxmpcd.load("a", size="6x6", activity=0.3, replica=1)[0].density.shape == (6, 6)
    assert "Pick one member" in cli("movie a", 2)


@pytest.mark.slow
def test_a_sweeps_members_do_not_depend_on_devices_every_or_storing(cli):
    line = f"sweep {TINY} --activity log:0.2:0.8:3 --steps 40"
    cli(f"{line} --devices 2 --replicas 2 --out a")
    cli(f"{line} --devices 1 --every 10 --out b")
    np.testing.assert_allclose(stored("a").activity, [0.2, 0.4, 0.8])
    np.testing.assert_array_equal(stored("b").velocity, stored("a").velocity[:, :1, 1::2])
    cli(f"{line} --replicas 2 --no-store-fields --out c")
    assert not Path("c/fields.zarr").exists()
    for name in "measurements.csv", "exponents.csv":
        # Stretching needs the fields.
        tables = (pd.read_csv(f"{x}/{name}").filter(regex="^(?!lyapunov)") for x in "ac")
        pd.testing.assert_frame_equal(*tables, rtol=1e-2)
    cli("analyse a --range 0.4 0.8")
    assert set(pd.read_csv("a/exponents.csv")["from"]) == {0.4}
    assert Path("a/figures/scaling_activity.png").exists()


@pytest.mark.slow
def test_a_sweep_over_density_and_dt(cli):
    cli(f"sweep {TINY} --density 20 4 --dt 0.1 0.2 --out a")
    np.testing.assert_array_equal(stored("a").density.mean(("x", "y"))[:, 0, 0, 0], [20, 4])
    np.testing.assert_allclose(jaxmpcd.load("a", density=4, dt=0.2).time, [2, 3, 4, 5])
    assert "its own --out" in cli("analyse a --member density=4 dt=0.2 --out ./a/../a", 2)


@pytest.mark.long
def test_a_fit_like_a_run_reports_its_value_only_once_converged_and_resumes(cli):
    cli("run --size 8x6 --no-nematic --temperature 2 --warmup 30 --steps 400 --out data")
    line = "fit --like data --vary temperature --warmup 30 --steps 200"
    cli(f"{line} --out whole")
    config = tomllib.loads(Path("whole/config.toml").read_text())
    assert (config["size"], config["nematic"], config["temperature"]) == ([8, 6], False, 1)
    fitted = summary_of("whole")["fitted"]["temperature"]
    assert fitted["mean"] == pytest.approx(2, abs=5 * fitted["error"])
    assert summary_of("whole")["density_std"]["mean"] == pytest.approx(20**0.5, rel=0.1)
    assert Path("whole/figures/convergence.png").exists()

    assert "Not converged" in cli(f"{line} --rounds 1 --out cut", 3)
    assert summary_of("cut")["fitted"]["temperature"]["mean"] is None
    assert "Round 1:" not in cli("resume cut --rounds 30")
    assert summary_of("cut")["fitted"]["temperature"] == fitted


@pytest.mark.long
def test_bench_times_the_waits(cli):
    waits = json.loads(cli("bench --size 16 --devices 1 --waits --json").splitlines()[0])["waits"]
    assert {"first_summary", "first_gradient", "member_of_ensemble", "infer"} < waits.keys()
    assert all(seconds > 0 for seconds in waits.values())


@pytest.mark.long
def test_bench_prints_one_json_object_and_times_a_given_program(cli):
    program = Path("slow")
    steps = "for i in range(6): print('Begin time step', i); time.sleep(0.1)"
    program.write_text(f"#!{sys.executable}\nimport time\n{steps}\n")
    program.chmod(0o755)
    report = json.loads(cli("bench --size 16 --devices 1 --niamh slow --json").splitlines()[0])
    assert report["particles"] == 5120
    assert report["niamh_ns_per_particle_step"] > 0
    assert report["ratio"] == report["niamh_ns_per_particle_step"] / report["ns_per_particle_step"]
