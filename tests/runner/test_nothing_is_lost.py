"""A user's files, a design's start, and a run's frames outlast whatever is done to a folder."""

import dataclasses
import json
import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from helpers import TINY, assert_same_fields, key, summary_of

import jaxmpcd
from jaxmpcd import InputError, Model, Polymer, Swimmer

FIXTURES = Path(__file__).parent.parent / "fixtures"
OWN = ["map.png", "map.npz", "loss.csv", "measurements.csv", "figures/scaling_mine.png"]


@pytest.mark.slow
@pytest.mark.parametrize("earlier", [False, True])
def test_a_users_files_outlast_resume_and_overwrite(cli, earlier):
    if earlier:  # from before there was a list of files
        shutil.copytree(FIXTURES / "format-1" / "run", "a")
        Path("a/.jaxmpcd").touch()
    else:
        cli(f"run {TINY} --out a")
    own = [Path("a", name) for name in OWN + ["movie.mp4"] * (not earlier)]
    for path in own:
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine")
    cli("resume a --steps 25" if not earlier else "resume a --steps 3")
    assert "kept as kept-measurements.csv" in cli(f"sweep {TINY} --out a --overwrite")
    own[3] = Path("a/kept-measurements.csv")
    assert {path.read_text() for path in own} == {"mine"}
    assert not Path("a/last_frame.png").exists()


def test_an_analysis_keeps_a_users_files_and_leaves_other_work_alone(cli):
    cli(f"run {TINY} --out a")
    Path("mine").mkdir()
    for name in "summary.json", "curves.csv":
        Path("mine", name).write_text("mine")
    for _ in range(2):
        jaxmpcd.analyse("a", "mine")
    kept = {path.name: path.read_text() for path in Path("mine").glob("kept*")}
    assert kept == {"kept-summary.json": "mine", "kept-curves.csv": "mine"}
    shutil.copytree("a", "b")
    assert "holds a simulation" in cli("analyse a --out b", 2)


def test_an_inference_holds_its_folder_and_no_analysis_replaces_it(cli, monkeypatch):
    from experiments.inverse import continuum
    from jaxmpcd._jobs.infer import job

    def design_twin(*arguments, original=job.twins.design_twin):
        monkeypatch.setattr(job.twins, "design_twin", original)
        assert "Another jaxmpcd process" in cli("infer film.npz --no-simulate-twin --out a", 2)
        return original(*arguments)

    np.savez("film.npz", **continuum.solve(0, frames=10))
    monkeypatch.setattr(job.twins, "design_twin", design_twin)
    jaxmpcd.infer("film.npz", "a", simulate_twin=False)
    assert "holds an inference" in cli("analyse film.npz --out a", 2)
    assert "material" in summary_of("a") and "replicas" not in Path("a/twin.toml").read_text()


def test_a_list_of_files_of_version_1_is_followed(cli):
    cli(f"run {TINY} --out a")
    shutil.copy(FIXTURES / "manifest" / "format-1.json", "a/.jaxmpcd-files.json")
    for name in "movie.mp4", "map.png":
        Path("a", name).touch()
    cli(f"run {TINY} --out a --overwrite")
    assert Path("a/map.png").exists() and not Path("a/movie.mp4").exists()
    Path("a/.jaxmpcd-files.json").write_text(json.dumps({"version": 2, "files": []}))
    assert "newer jaxmpcd" in cli("resume a", 2)


@pytest.mark.long
def test_a_design_keeps_the_state_that_it_began_from(cli):
    cli(f"run {TINY} --out first")
    Path("d.toml").write_text(
        'size = [8, 6]\nsteps = 4\nstart_from = "first"\n'
        "[design]\nflow = [1, 0]\nrounds = 1\njudges = 4\n"
    )
    cli("design d.toml --out d", 3)
    before = summary_of("d")["design"]
    cli("run d/designed.toml --out early")
    cli("resume first --steps 60")
    cli("resume d", 3)
    assert summary_of("d")["design"] == before
    cli("run d/designed.toml --out late")
    assert_same_fields("early", "late")


@pytest.mark.parametrize("name", ["velocity", "step", "time"])
def test_a_run_with_a_truncated_chunk_is_mended_and_extended(cli, name):
    cli(f"run {TINY} --out a")
    cli(f"run {TINY} --steps 30 --out whole")
    chunk = next(Path("a/fields.zarr", name).glob("0*"))
    chunk.write_bytes(chunk.read_bytes()[:20])
    cli("resume a --steps 30")
    assert_same_fields("a", "whole")


def test_a_state_is_checked_against_all_of_its_new_model():
    rods = [Polymer(4, layout="rod", position=(x, 6)) for x in (4, 8)]
    tumbler = Swimmer(run_steps=5, tumble_steps=5, diameter=1, position=(6, 2), direction=(1, 0))
    model = Model(12, density=4, nematic=False, polymers=rods, swimmers=[tumbler], tracers=[3, 4])
    state = jaxmpcd.init(model, key())
    tumbling = state.replace(
        swimmers=dataclasses.replace(state.swimmers, running=np.array([False]))
    )
    short = [
        dataclasses.replace(rod, longest_bond=0.75, diameter=0.5, substeps=400) for rod in rods
    ]
    for own, changes, message in (
        (state, {"polymers": [Polymer(8)]}, "other lengths"),
        (state, {"polymers": short}, "longest_bond"),
        (tumbling, {"swimmers": [Swimmer(diameter=1)]}, "tumble"),
        (state, {"tracers": [3, 5]}, "other particles"),
    ):
        with pytest.raises(InputError, match=message):
            jaxmpcd.simulate(dataclasses.replace(model, **changes), own, 1)


@pytest.mark.parametrize(
    "text",
    [
        "size = [9000, 9000]\n",
        "size = [16, 16]\nsteps = 1000000000\ndensity = 1\n[design]\nplace = [8, 8]\n",
    ],
    ids=["box", "design"],
)
def test_what_is_too_large_is_refused_before_it_takes_memory(cli, monkeypatch, text):
    monkeypatch.setattr("jaxmpcd._runner.limits.free_memory", lambda: 2 * 10**10)
    defects = "".join(
        f"[[defects]]\nposition = [{x}, 4]\ncharge = {q}\n" for x, q in ((4, 0.5), (12, -0.5))
    )
    Path("a.toml").write_text(text + defects)
    tracemalloc.start()
    printed, peak = cli("run a.toml", 2), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "of memory" in printed
    assert peak < 3e8
