"""`jaxmpcd analyse` and `movie`, on our output, the C code's and an experiment's."""

import contextlib
import json
from pathlib import Path

import imageio_ffmpeg
import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import TINY, rng, stored, summary_of
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxmpcd
from jaxmpcd import InputError, plot
from jaxmpcd._runs import like, recording
from jaxmpcd._runs.niamh_table import read_field_file

VELOCITY = rng().normal(size=(3, 8, 6, 2))
ANGLE, DENSITY = rng(1).uniform(0, np.pi, (3, 8, 6)), rng(2).poisson(20, (3, 8, 6))


def field_file(names, columns, time_format="{:12.5e}"):
    """Text in the layout of the C code's field files."""
    lines = [" *****"] * 11 + ["", f"   t\t   QX\t   QY\t   QZ\t{names}"]
    for t, x, y in np.ndindex(3, 8, 6):
        values = "\t".join(f"{column[t, x, y]:12.5e}" for column in columns)
        lines.append(f"{time_format.format(30 * t)}\t{x:5d}\t{y:5d}\t{0:5d}\t{values}")
    return "\n".join(lines) + "\n"


FILES = {
    "velfield.dat": field_file("VcmX\t\tVcmY\t\tVcmZ", [*np.moveaxis(VELOCITY, -1, 0), 0 * ANGLE]),
    "directorfield.dat": field_file(
        "NX\tNY\tNZ\tS", [np.cos(ANGLE), np.sin(ANGLE), 0 * ANGLE, 0 * ANGLE + 0.9], "{:.2f}"
    ),
    "densityfield.dat": field_file("pop\tmass", [DENSITY, DENSITY]),
}


def folder_of(path, files=FILES, encoding="utf-8", newline="\n"):
    path.mkdir(exist_ok=True)
    for name, text in files.items():
        (path / name).write_text(text, encoding=encoding, newline=newline)
    return path


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")]
)
def test_the_c_codes_fields_are_read(tmp_path, encoding, newline):
    found = jaxmpcd.load(folder_of(tmp_path, FILES, encoding, newline))
    np.testing.assert_array_equal(found.time, [0, 30, 60])
    np.testing.assert_allclose(found[:].velocity, VELOCITY, rtol=1e-4)
    np.testing.assert_allclose(found[:].director[..., 1], np.sin(ANGLE), atol=1e-5)
    np.testing.assert_array_equal(found[:].density, DENSITY)


@pytest.mark.parametrize("lost", [3, 40, 70, 500])
def test_a_last_frame_cut_short_is_dropped_with_a_warning(cli, lost):
    folder_of(Path("c"), FILES | {"velfield.dat": FILES["velfield.dat"][:-lost]})
    printed = cli("movie c --out c.gif --frames 1" if lost != 3 else "analyse c")
    assert "cut short" in printed
    assert len(jaxmpcd.load("c")) == 2


def test_whichever_files_there_are_are_analysed_and_input_json_gives_the_walls(cli):
    folder_of(Path("c"), {"velfield.dat": FILES["velfield.dat"]})
    cli("analyze c --out report")
    summary = summary_of("report")
    assert summary["rms_speed"]["mean"] == pytest.approx(
        np.sqrt(2 * np.mean(VELOCITY**2)), rel=1e-4
    )
    assert summary["defect_density"]["mean"] is None
    Path("c/input.json").write_text(json.dumps({"domain": [8, 6], "domainWalls": 2, "kbt": 2}))
    frame = jaxmpcd.load("c")[0]
    assert (frame.periodic, frame.thermal) == ((False, False), 2)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text.replace(".", ","), "line 14: .* decimal comma"),
        (lambda text: text.replace("VcmY", "W"), "no column vcmy"),
        (lambda text: text.replace(text.splitlines()[70] + "\n", ""), "line 62: this frame lacks"),
        (lambda text: text[:140], "no whole frame"),
        (lambda text: "", "no line of column names"),
    ],
)
def test_a_damaged_field_file_gets_its_cause(tmp_path, edit, message):
    with pytest.raises(InputError, match=message):
        jaxmpcd.load(folder_of(tmp_path, {"velfield.dat": edit(FILES["velfield.dat"])}))


@given(
    st.integers(0, len(FILES["velfield.dat"])),
    st.integers(0, 200),
    st.binary(max_size=4) | st.text("019-.e\n\t", max_size=4).map(str.encode),
)
@settings(max_examples=300)
def test_a_damaged_field_file_gives_frames_or_a_clear_error(tmp_path_factory, start, length, noise):
    path, clean = tmp_path_factory.getbasetemp() / "damaged.dat", FILES["velfield.dat"].encode()
    path.write_bytes(clean[:start] + noise + clean[start + length :])
    with contextlib.suppress(InputError):
        assert np.isfinite(read_field_file(path, ("vcmx", "vcmy")).values).all()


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


def test_plots_draw_on_the_given_axis_with_x_across(tmp_path):
    frame = jaxmpcd.load(folder_of(tmp_path))[0]
    figure, axes = plt.subplots(1, 2)
    np.testing.assert_array_equal(plot.density(frame, axes[0]).get_array(), DENSITY[0].T)
    rods = plot.director(frame)
    assert rods.axes is axes[1]
    ends = rods.get_segments()[1]
    np.testing.assert_allclose(ends.mean(0), [0.5, 1.5], atol=1e-6)
    assert np.arctan2(*(ends[1] - ends[0])[::-1]) == pytest.approx(ANGLE[0, 0, 1], abs=1e-4)
    plt.close(figure)


def test_targets_from_an_experiment_are_in_cells_whatever_the_pixels(tmp_path):
    def targets(pixel):
        x, y = (np.indices((round(48 / pixel),) * 2) + 0.5) * pixel * 2 * np.pi / 24
        velocity = np.stack([np.sin(y), np.sin(x)], -1)
        np.savez(
            tmp_path / "data.npz", angle=np.arctan2(np.cos(y), np.cos(x)) / 2, velocity=velocity
        )
        return like.settings_like(tmp_path / "data.npz", pixel, ["activity"])

    fine, coarse = targets(0.25), targets(1.5)
    assert fine["size"] == coarse["size"] == [48, 48]
    assert fine["fit"]["targets"]["defect_spacing"] == pytest.approx(
        47 / 4
    )  # 16 defects, 47² plaquettes
    assert fine["fit"]["targets"] == pytest.approx(coarse["fit"]["targets"], rel=0.03)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"angle": np.array([{"a": 1}])}, "Cannot read"),
        ({"angle": np.full((9, 9), 90.0)}, "degrees"),
        ({"theta": np.zeros((9, 9))}, "must hold"),
    ],
)
def test_unusable_experimental_data_is_refused(cli, arrays, message):
    np.savez("data.npz", **arrays)
    assert message in cli("fit --vary activity --like data.npz --pixel-size 1", 2)
