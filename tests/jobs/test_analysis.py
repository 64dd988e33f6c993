"""`jaxmpcd analyse` and `movie`."""

from pathlib import Path

import imageio_ffmpeg
import numpy as np
import pandas as pd
import pytest
from helpers import TINY, stored, summary_of

from jaxmpcd._io import recording
from jaxmpcd._jobs.analyse.charts import scaling_figure


@pytest.mark.slow
def test_analyse_reads_in_pieces_and_repeats_the_runs_summary(cli, monkeypatch):
    cli(f"run {TINY} --activity 0.3 --start random --warmup 0 --every 1 --out a")
    before = summary_of("a")
    monkeypatch.setattr(recording, "_READ_BYTES", 4000)
    cli("analyse a")
    assert summary_of("a") == before
    assert {"correlations.pdf", "spectra.png", "distributions.png"} <= {
        p.name for p in Path("a/figures").iterdir()
    }
    for name in "movie.mp4", "movie.gif":
        cli(f"movie a --flow vorticity --frames 4 --out {name}")
        assert imageio_ffmpeg.count_frames_and_secs(name)[0] == 4
    next(Path("a/fields.zarr/velocity").glob("0*")).write_bytes(b"junk")
    assert "is damaged" in cli("analyse a", 2)


@pytest.mark.long
def test_a_3d_run_with_a_colloid_is_analysed_and_exported(cli):
    Path("c.toml").write_text(
        "size = [12, 11, 8]\nstart = [0, 0, 1]\n[[colloids]]\nposition = [6, 5, 4]\nradius = 3\n"
        "anchoring = 'homeotropic'"
    )
    cli("run c.toml --warmup 30 --steps 4 --every 1 --out a")
    cli("analyse a --vtk")
    data = stored("a")
    assert data.colloid_position.dims == ("time", "colloid", "component")
    assert Path("a/figures/colloid_msd.png").exists()
    header, _, body = (
        Path("a/vtk/fields_00003.vtk").read_bytes().partition(b"LOOKUP_TABLE default\n")
    )
    assert b"DIMENSIONS 12 11 8" in header
    np.testing.assert_array_equal(
        np.frombuffer(body[: 4 * 1056], ">f4").reshape(8, 11, 12).T, data.density[3]
    )
    assert b"LINES" in Path("a/vtk/lines_00000.vtk").read_bytes()


def test_a_scaling_figure_keeps_its_legends_clear_of_the_data():
    curve = pd.DataFrame({"a": [1, 2], "flow_speed": [1.0, 2.0], "flow_speed_error": 0.1})
    figure = scaling_figure("a", ["flow_speed"], [(f"b = {i}", curve) for i in range(4)], [])
    figure.draw_without_rendering()
    (ax,) = figure.axes
    assert ax.bbox.y1 <= ax.get_legend().get_window_extent().y0 < figure.bbox.y1


@pytest.mark.long
def test_a_sweeps_figures_have_no_blank_panel_and_say_why_a_tile_is_grey(cli, monkeypatch):
    figures = {}
    monkeypatch.setattr(
        "jaxmpcd._jobs.analyse.sweep_report.save_figure", lambda _, n, x: figures.update({n: x})
    )
    Path("c.toml").write_text(
        "size = [8, 6]\nnematic = false\nforce = [0, 0]\nwarmup = 50\nsteps = 100\nevery = 10\n"
        "[sweep]\n'force.0' = [0, 0.1, 0.2]\ntemperature = [1, 2]"
    )
    cli("run c.toml --out a")
    assert all(ax.lines for ax in figures["scaling_force.0"].axes)
    key = figures["phase_diagram"].axes[0].get_legend().get_texts()[0]
    assert "no flow above the thermal noise" in key.get_text()
