"""Output folders: odd names, what a resume keeps, and what other programs make of them."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray
from helpers import TINY, assert_same_fields, stored

from jaxmpcd._jobs.analyse import vtk


@pytest.mark.slow
def test_any_name_serves_in_every_path(cli):
    name = "run[1] é∂ #2 %20 *?{x}"
    Path(name + " and more").mkdir()
    Path(name + ".toml").write_text("activity = 0.2")
    out = shlex.quote(f"{name}/{name}")
    cli(f"run {shlex.quote(name + '.toml')} {TINY} --steps 10 --out {out}")
    assert f"resume {out}" in cli(f"run {TINY} --out {out}", 2)
    assert "damaged" not in cli(f"resume {out} --steps 20")
    cli(f"run {TINY} --activity 0.2 --out whole")
    assert_same_fields(Path(name, name), "whole")
    cli(f"run {TINY} --start-from {out} --out next")
    cli(f"movie {out} --frames 1")
    assert Path(name, name, "movie.mp4").stat().st_size > 1000


def test_a_checkpoint_that_release_0_1_left_unmerged_is_read(cli):
    cli(f"run {TINY} --steps 10 --out a")
    shutil.rmtree("a/checkpoints/run/15/d")
    assert "damaged" not in cli("resume a --steps 20")


@pytest.mark.slow
def test_resume_brings_an_analysis_up_to_date(cli):
    cli(f"run {TINY} --out a")
    cli("analyse a")
    before = Path("a/figures/time_series.png").read_bytes()
    cli("resume a --steps 30")
    assert Path("a/figures/time_series.png").read_bytes() != before

    cli(f"sweep {TINY} --activity 0.2 0.4 0.8 --steps 40 --replicas 2 --out b")
    cli("analyse b --range 0.4 0.8")
    cli("resume b --steps 45")
    assert set(pd.read_csv("b/exponents.csv")["from"]) == {0.4}


@pytest.mark.parametrize("line", ["run", "sweep --activity 0.1 0.2 0.3"])
def test_a_store_converts_to_netcdf(cli, line):
    cli(f"{line} {TINY} --out a")
    xarray.open_zarr("a/fields.zarr").to_netcdf("a.nc")
    np.testing.assert_array_equal(xarray.load_dataset("a.nc").velocity, stored("a").velocity)


@pytest.mark.slow
def test_a_colloid_that_has_lapped_is_carried_into_a_walled_box(cli):
    config = "size = [12, 9]\nnematic = false\n[[colloids]]\nradius = 2\nposition = [{}, 4]"
    Path("lapped.toml").write_text(config.format(6 + 12 * 5))
    Path("walled.toml").write_text(config.format(6))
    Path("astride.toml").write_text(config.format(0))
    schedule = "--warmup 0 --steps 10"
    cli(f"run lapped.toml {schedule} --out a")
    cli(f"run walled.toml {schedule} --walls x --start-from a --out b")
    assert (
        0
        < abs(stored("b").colloid_position[0, 0, 0] - stored("a").colloid_position[0, 0, 0] + 60)
        < 0.5
    )
    cli(f"run astride.toml {schedule} --out c")
    assert "inside a wall" in cli(f"run walled.toml {schedule} --walls x --start-from c --out d", 2)


@pytest.mark.slow
def test_a_fit_whose_physics_was_edited_is_not_resumed(cli):
    cli(f"fit {TINY} --no-nematic --vary temperature --target rms_speed=1 --rounds 1 --out a", 3)
    config = Path("a/config.toml")
    config.write_text(config.read_text().replace("mass = 1.0", "mass = 2.0"))
    assert "mass changed" in cli("resume a --rounds 2", 2)


def test_a_truncated_entry_of_the_compilation_cache_is_written_anew(tmp_path):
    script = (
        "from jaxmpcd._cli.startup import start_jax; start_jax(1); import jax; jax.jit(abs)(1.)"
    )
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)
    (entry,) = tmp_path.glob("*-cache")
    entry.write_bytes(entry.read_bytes()[:20])
    ended = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert (ended.returncode, ended.stderr) == (0, b"")
    assert entry.stat().st_size > 100


def test_a_vtk_file_without_disclinations_has_no_lines_block():
    assert b"LINES" not in vtk._disclinations([])


def test_bench_imports_nothing_that_windows_lacks():
    script = """
import sys, jax, psutil
sys.modules.update(dict.fromkeys(["pty", "resource", "termios", "tty"]))
import jaxmpcd._cli.bench, jaxmpcd._cli.timing
"""
    subprocess.run([sys.executable, "-c", script], check=True)
