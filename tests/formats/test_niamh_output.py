"""The C code's field files."""

import contextlib
import json
from pathlib import Path

import numpy as np
import pytest
from helpers import rng, summary_of
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxmpcd
from jaxmpcd import InputError
from jaxmpcd._io.niamh.table import read_field_file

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


@pytest.mark.slow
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
