"""`jaxmpcd analyse` and `movie`."""

from pathlib import Path

import imageio_ffmpeg
import numpy as np
import pytest
from helpers import TINY, stored, summary_of

from jaxmpcd._io import recording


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
        "size = [6, 5, 4]\nstart = 'random'\n[[colloids]]\nposition = [3, 2, 2]\nradius = 1.2"
    )
    cli("run c.toml --warmup 0 --steps 4 --every 1 --out a")
    cli("analyse a --vtk")
    data = stored("a")
    assert data.colloid_position.dims == ("time", "colloid", "component")
    assert Path("a/figures/colloid_msd.png").exists()
    header, _, body = (
        Path("a/vtk/fields_00003.vtk").read_bytes().partition(b"LOOKUP_TABLE default\n")
    )
    assert b"DIMENSIONS 6 5 4" in header
    np.testing.assert_array_equal(
        np.frombuffer(body[:480], ">f4").reshape(4, 5, 6).T, data.density[3]
    )
    assert b"LINES" in Path("a/vtk/lines_00000.vtk").read_bytes()
