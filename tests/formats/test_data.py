"""What the reader makes of each format and convention, and what it refuses as in doubt."""

from pathlib import Path

import numpy as np
import pytest
from data_files import (
    ANGLE,
    DEFECTS,
    U,
    V,
    X,
    Y,
    big_endian_tiff_with_openpiv,
    hdf5,
    matlab,
    matlab_hdf5,
    netcdf,
    npy_with_components,
    orientationj_with_pivlab_cells,
    packed_tiff_with_pivlab,
    pictures_with_coarse_tables,
    released,
    rows,
    spreadsheet,
    time_last,
)
from helpers import rng
from scipy import io

import jaxmpcd
from jaxmpcd import InputError, measure


@pytest.mark.parametrize(
    "write",
    [
        released, time_last, npy_with_components, matlab, matlab_hdf5, hdf5, netcdf,
        big_endian_tiff_with_openpiv, packed_tiff_with_pivlab, pictures_with_coarse_tables,
        orientationj_with_pivlab_cells, spreadsheet,
    ],
)  # fmt: skip
def test_every_format_gives_the_same_defects_flow_and_lengths(cli, write):
    path, conventions = write()
    data = jaxmpcd.load(path, pixel_size=0.5, **conventions)
    assert len(data) == 3
    found = measure.defects(data[2]).found()
    order = np.lexsort(found.position.T)
    expected = DEFECTS[np.lexsort(DEFECTS[:, 1:].T)] + [0, 0.6, 0]
    np.testing.assert_allclose(
        np.column_stack([found.charge, found.position])[order], expected, atol=0.2
    )

    def on_cells(array):
        return array.reshape(3, 36, 2, 24, 2).mean((2, 4))

    flow = np.stack([on_cells(U), on_cells(V)], -1) / 2  # in cells for each frame
    assert np.nanmax(np.abs(data[:].velocity - flow)[:, 1:-1, 1:-1]) < 0.1
    half = np.angle(on_cells(np.exp(2j * ANGLE))) / 2
    truth = jaxmpcd.Fields(
        velocity=flow, director=np.stack([np.cos(half), np.sin(half)], -1), periodic=(False,) * 2
    )
    for name, (value, _) in measure.summarise(truth).estimates.items():
        if name in ("defect_spacing", "director_length", "velocity_length"):
            assert data.summary()[name].mean == pytest.approx(value, rel=0.02)


@pytest.mark.parametrize("pixel_size", [0.37, 1, 2.3])
def test_resampling_does_not_change_the_count(cli, pixel_size):
    np.savez("a.npz", angle=ANGLE[0])
    charges = measure.defects(jaxmpcd.load("a.npz", pixel_size=pixel_size)[0]).found().charge
    assert sorted(charges) == [-0.5, 0.5, 0.5, 0.5]


def test_smoothing_takes_out_the_defects_of_noise(cli):
    np.savez("a.npz", angle=ANGLE[0] + 0.6 * rng().normal(size=(72, 48)))
    counts = [
        len(measure.defects(jaxmpcd.load("a.npz", smoothing=s)[0]).found().charge) for s in (0, 4)
    ]
    assert counts[0] > 100
    assert counts[1] == 4


@pytest.mark.parametrize("mask", ["nan", "set is kept", "set is masked", "numpy"])
def test_masked_pixels_are_left_out(cli, mask):
    hole = np.hypot(X - 24, Y - 7)[0] < 4  # over the −½ defect
    angle = np.where(hole, np.nan if mask == "nan" else rng().uniform(0, 3, hole.shape), ANGLE[0])
    flow = np.where(hole, np.nan if mask == "nan" else 99, 1.0)
    if mask == "numpy":
        hidden = np.stack([hole, hole], -1)
        director, velocity = (
            np.stack([np.cos(angle), np.sin(angle)], -1),
            np.stack([flow, 0 * flow], -1),
        )
        frame = jaxmpcd.Fields(
            None,
            np.ma.array(velocity, mask=hidden),
            None,
            np.ma.array(director, mask=hidden),
            periodic=(False,) * 2,
        )
    else:
        masks = {"set is kept": {"mask": ~hole}, "set is masked": {"mask": 255 * hole}}
        np.savez("a.npz", angle=angle, u=flow, v=0 * flow, **masks.get(mask, {}))
        frame = jaxmpcd.load("a.npz")[0]
    assert list(measure.defects(frame).found().charge) == [0.5] * 3
    assert measure.rms_speed(frame) == pytest.approx(1)
    assert np.isfinite(measure.correlation(frame, "director").y).all()


@pytest.mark.parametrize(
    ("name", "arrays", "flags", "message"),
    [
        ("a.npz", {"angle": np.moveaxis(ANGLE, 0, -1)}, "", "--axes xyt"),
        ("a.npz", {"u": np.moveaxis(np.tile(U, (16, 1, 1)), 0, 1), "v": U}, "", "--axes xty"),
        ("a.mat", {"angle": ANGLE}, "", "Pass --axes"),
        ("a.npz", {"angle": ANGLE}, "--axes tzyx --angle-unit turns", "--angle-unit"),
        ("a.npz", {"angle": np.degrees(ANGLE)}, "", "--angle-unit"),
        ("a.mat", {"angle": ANGLE / np.pi}, "--axes txy", "--angle-unit"),
        ("a.npz", {"u": U, "v": -V}, "", "--y-axis"),
        ("a.npz", {"angle": ANGLE, "theta": ANGLE}, "", "--variables angle=NAME"),
        ("a.npz", {"angle": ANGLE, "mask": X[0] < 18}, "", "valid=mask"),
        ("a.npz", {"angle": ANGLE}, "--variables u=speed", "have only angle"),
        ("a.npz", {"phi": ANGLE}, "", "must hold"),
        ("a.npz", {"u": U}, "", "needs u and v"),
        ("a.npz", {"angle": np.array([[{"a": 1}]])}, "", "Cannot read"),
        ("a.npz", {"angle": ANGLE * np.nan}, "", "masked or NaN"),
        ("a.npz", {"angle": ANGLE}, "--pixel-size 500", "8 to 4096"),
    ],
    ids=range(15),
)
def test_what_is_in_doubt_is_refused_by_its_flag(cli, name, arrays, flags, message):
    np.savez(name, **arrays) if name.endswith("npz") else io.savemat(name, arrays)
    assert message in cli(f"analyse {name} {flags}", 2)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text.replace("\n3.5,0.5,", "\n3.5,0.5,oops", 1), "line 5: oops"),
        (lambda text: text.replace(".", ","), "semicolons"),
        (lambda text: text + text.split("\n")[1], "a point twice"),
        (lambda text: text.replace("\n3.5,", "\n3.9,"), "not evenly spaced"),
        (lambda text: text.partition("\n")[2], "--variables x=0"),
        (lambda text: text.replace("x,", "x [mm],"), "--microns-per-pixel"),
    ],
    ids=range(6),
)
def test_an_unclear_table_gets_its_cause(cli, edit, message):
    Path("a.csv").write_text(edit(rows(0, u=U, v=V).to_csv(index=False)))
    with pytest.raises(InputError, match=message):
        jaxmpcd.load("a.csv")


def test_a_huge_array_is_refused_by_its_header(cli):
    with Path("a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f4", "fortran_order": False, "shape": (10**6, 10**6)}
        )
    assert "the limits are" in cli("analyse a.npy --axes yx", 2)


@pytest.mark.parametrize("index", [slice(None, None, -1), slice(4, None, -3), slice(3, 1, -1)])
def test_frames_can_be_sliced_backward(tmp_path, index):
    density = np.arange(1.0, 7)[:, None, None] * np.ones((16, 12))
    np.savez(tmp_path / "a.npz", density=density)
    frames = jaxmpcd.load(tmp_path / "a.npz", axes="txy")[index]
    np.testing.assert_allclose(frames.density, density[index])
