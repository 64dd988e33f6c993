"""Analyses, starts and fits from an experiment's files."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from data_files import ANGLE, U, V, released
from helpers import summary_of

import jaxmpcd
from jaxmpcd._jobs.fit.job import FitJob
from jaxmpcd._jobs.fit.report import _scales
from jaxmpcd._runner.runner import Session


@pytest.mark.slow
def test_analyse_and_movie_say_what_they_read_and_report_real_units(cli):
    path, _ = released()
    printed = cli(f"analyse {path} --pixel-size 0.5 --microns-per-pixel 2 --seconds-per-frame 4")
    assert "3 frame(s) of 72 × 48 pixels, as 36 × 24 cells" in printed
    summary = summary_of("jaxmpcd-a")
    assert summary["defect_spacing"]["real"]["mean"] == pytest.approx(4 * (35 * 23 / 4) ** 0.5)
    speed = np.sqrt(np.mean(U**2 + V**2)) * 2 / 4
    assert summary["rms_speed"]["real"] == {
        "mean": pytest.approx(speed, rel=0.01),
        "error": None,
        "unit": "µm/s",
    }
    assert len(pd.read_csv("jaxmpcd-a/defects.csv")) == 12
    assert Path("jaxmpcd-a/first_frame.png").exists()
    cli(f"movie {path} --pixel-size 0.5 --out a.mp4")

    np.save("one.npy", ANGLE[0].T)
    cli("analyse one.npy --axes yx --pixel-size 0.5 --out one")
    assert pd.read_csv("one/defects.csv").groupby("time")["charge"].sum().to_dict() == {0: 1}


def test_a_run_starts_from_the_fields_beside_its_config(cli):
    x, y = np.indices((8, 6)) + 0.5
    Path("inputs").mkdir()
    flow = np.stack([np.sin(y), 0 * y], -1)
    np.savez("inputs/start.npz", angle=0.1 * x, velocity=flow, density=1 + 2 * (x < 4))
    Path("inputs/c.toml").write_text('size = [8, 6]\nstart_from = "start.npz"\ndensity = 400')
    cli("run inputs/c.toml --warmup 0 --steps 1 --dt 1e-4 --activity 0 --out a")
    frame = jaxmpcd.load("a")[0]
    np.testing.assert_allclose(frame.density, np.where(x < 4, 600, 200), atol=120)
    np.testing.assert_allclose(frame.velocity, flow, atol=0.35)
    tilt = np.arctan(frame.director[..., 1] / frame.director[..., 0])
    np.testing.assert_allclose(tilt[1:-1], 0.1 * x[1:-1], atol=0.15)  # the ends have mixed
    assert "but the box" in cli("run inputs/c.toml --size 8", 2)


@pytest.mark.long
def test_a_fit_to_data_states_its_targets_and_ends_with_a_comparison(cli, monkeypatch):
    path, _ = released()
    line = f"fit --like {path} --vary activity --warmup 5 --steps 25 --density 8"
    assert "--pixel-size" in cli(line, 2)
    monkeypatch.setattr("jaxmpcd._jobs.fit.search.Search.dormant", lambda *_: False)
    monkeypatch.setattr(
        "jaxmpcd._jobs.fit.verdict.find_verdict",
        lambda _, h: ("converged", "Done.") if len(h.centres) else None,
    )
    monkeypatch.setattr("jaxmpcd._jobs.fit.outcome.describe_misses", lambda *_: "")
    printed = cli(
        f"{line} --pixel-size 0.5 --microns-per-pixel 2 --seconds-per-frame 4 --tolerance 9 --out a"
    )
    assert (
        printed.index("defect_spacing") < printed.index("A round takes") < printed.index("Round 1")
    )
    assert summary_of("a")["fit"]["microns_per_cell"] == 4
    assert summary_of("a")["fit"]["seconds_per_tau"] > 0
    assert Path("a/figures/comparison.png").exists()
    cli("run a/fitted.toml --out b")
    assert (
        f"activity = {summary_of('a')['fitted']['activity']['mean']}"
        in Path("b/config.toml").read_text()
    )


def fit_like(path, **conventions):
    settings = {"fit": {"vary": "activity", "like": str(path)}, "data": conventions}
    return FitJob.from_settings(settings, Session(None))


def test_a_fits_unit_of_time_makes_its_flow_as_fast_as_the_datas(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = fit_like(released()[0], pixel_size=0.5, microns_per_pixel=2, seconds_per_frame=4).data
    means = {"flow_energy": 4.0, "energy_without_noise": 1.5**2}
    scales = _scales(SimpleNamespace(summary=SimpleNamespace(means=means)), data)
    in_microns_a_second = 1.5 * scales["microns_per_cell"] / scales["seconds_per_tau"]
    assert in_microns_a_second == pytest.approx(np.sqrt(np.mean(U**2 + V**2)) * 2 / 4, rel=0.01)


def test_targets_from_an_experiment_are_in_cells_whatever_the_pixels(tmp_path):
    def targets(pixel):
        x, y = (np.indices((round(48 / pixel),) * 2) + 0.5) * pixel * 2 * np.pi / 24
        velocity = np.stack([np.sin(y), np.sin(x)], -1)
        np.savez(
            tmp_path / "data.npz", angle=np.arctan2(np.cos(y), np.cos(x)) / 2, velocity=velocity
        )
        return fit_like(tmp_path / "data.npz", pixel_size=pixel).config.settings()

    fine, coarse = targets(0.25), targets(1.5)
    assert fine["size"] == coarse["size"] == [48, 48]
    assert fine["fit"]["targets"]["defect_spacing"] == pytest.approx(
        47 / 4
    )  # 16 defects, 47² plaquettes
    assert fine["fit"]["targets"] == pytest.approx(coarse["fit"]["targets"], rel=0.03)


@pytest.mark.parametrize("jump", [0.5, 7])
def test_a_fit_compares_no_speeds_of_defects_that_were_lost(tmp_path, warnings, jump):
    t, x, y = np.indices((6, 96, 24)) + 0.5
    angle = (
        np.arctan2(np.sin(np.pi * (y + 0.2) / 12), np.sin(np.pi * (x - jump * t) / 16 + 0.1)) / 2
    )
    np.savez(
        tmp_path / "a.npz", angle=angle, u=0 * x + 0.5, v=0 * x
    )  # too slow for the longer jump
    means = fit_like(tmp_path / "a.npz", pixel_size=1, axes="txy", y_axis="up").data.means
    assert any("closer in time" in message for message in warnings) == (jump == 7)
    if jump == 7:
        assert not {"estimate_plus_defect_speed", "estimate_defect_lifetime"} & means.keys()
    else:
        assert means["estimate_plus_defect_speed"][0] == pytest.approx(0.5, abs=0.05)


@pytest.mark.slow
def test_a_start_from_data_has_their_speed_in_real_units(cli):
    np.savez("a.npz", u=np.full((12, 10), 0.1), v=np.zeros((12, 10)))
    line = "run --size 12 10 --no-nematic --warmup 0 --steps 1 --start-from a.npz"
    for i, (flags, speed) in enumerate([("", 1), ("--seconds-per-tau 3", 3)]):
        cli(f"{line} --seconds-per-frame 0.1 {flags} --out {i}")
        assert jaxmpcd.load(str(i))[0].velocity[..., 0].mean() == pytest.approx(speed, abs=0.05)
