"""Polymers, swimmers and tracers through the commands and the stored formats."""

import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import key, stored, summary_of

import jaxmpcd
from jaxmpcd._step.inclusions.paths import inclusion_fields

FIXTURE = Path(__file__).parents[1] / "fixtures" / "inclusions" / "format-3"
CHAINS = """size = [9, 7]
density = 3
nematic = false
warmup = 0
steps = 40
every = 2
[[polymers]]
beads = 4
"""


@pytest.mark.slow
def test_a_stored_run_of_two_processes_with_beads_resumes_and_is_drawn(cli):
    shutil.copytree(FIXTURE, "old")
    before = jaxmpcd.load("old")[-1]
    assert "damaged" not in cli("resume old --steps 12 --devices 1")
    after = jaxmpcd.load("old")[len(stored(FIXTURE).time)]
    for name in "polymer_centre", "swimmer_position", "tracer_position":
        assert 0 < np.abs(getattr(after, name) - getattr(before, name)).max() < 0.5
        assert stored("old")[name].dtype == float
    assert stored("old").polymer_position.dims == ("time", "chain", "bead", "component")
    cli("analyse old --vtk")
    summary = summary_of("old")
    assert 0.3 < summary["radius_of_gyration"]["mean"] < 1.2
    assert summary["tracer_diffusion"]["error"] > 0
    assert Path("old/figures/polymer_msd.png").exists()
    points, _, lines = Path("old/vtk/inclusions_00000.vtk").read_bytes().partition(b"\nLINES")
    assert lines.startswith(b" 9 27")
    assert (np.frombuffer(points.partition(b"float\n")[2], ">f4")[2::3] == 0.5).all()  # the plane
    for kind in "fields", "inclusions":
        files = json.loads(Path(f"old/vtk/{kind}.vtk.series").read_text())["files"]
        assert [entry["time"] for entry in files] == pytest.approx(stored("old").time.values)
        assert Path("old/vtk", files[-1]["name"]).exists()
    cli("movie old --frames 2")


@pytest.mark.slow
def test_a_sweep_over_the_length_of_chains(cli):
    Path("a.toml").write_text(CHAINS + '[sweep]\n"polymers.0.beads" = [2, 4]')
    cli("run a.toml --out a")
    assert jaxmpcd.load("a", **{"polymers.0.beads": 2})[0].polymer_position.shape == (1, 2, 2)
    short, long = summary_of("a")["radius_of_gyration"]["mean"]
    assert short == pytest.approx(0.8925 / 2, abs=0.01) and long > 0.7
    assert len(summary_of("a")["polymer_diffusion"]["mean"]) == 2


@pytest.mark.slow
def test_a_torn_or_crowded_chain_is_named(cli):
    Path("a.toml").write_text(CHAINS + "pinned = 100")
    assert "bond was overstretched" in cli("run a.toml --force 500 0 --out a", 1)
    Path("b.toml").write_text(CHAINS + "count = 30")
    assert "could not be placed" in cli("run b.toml --out b", 2)
    assert not Path("b").exists()


@pytest.mark.long
def test_paths_forget_their_laps_along_an_axis_that_has_gained_walls():
    parts = {"polymers": [jaxmpcd.Polymer(3)], "swimmers": [jaxmpcd.Swimmer()], "tracers": 1}
    model = jaxmpcd.Model((9, 7), density=3, nematic=False, walls=["y"], **parts)
    state = jaxmpcd.init(model, key())
    lapped = {
        name: dataclasses.replace(own := getattr(state, name), laps=own.laps + 3) for name in parts
    }
    before, after = (inclusion_fields(model, s)[0] for s in (state, state.replace(**lapped)))
    for name in "polymer_centre", "swimmer_position", "tracer_position":
        np.testing.assert_allclose(after[name] - before[name], [[27, 0]], atol=1e-4)
