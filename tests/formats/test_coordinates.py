"""The places and units of samples in data files."""

import struct
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import tifffile
import xarray
from data_files import PICTURE
from scipy import io

import jaxmpcd
from jaxmpcd import InputError

WIDTH, HEIGHT = 160, 96
# A vector every 8 pixels, on (row, column) from the top left, in pixels for each frame with y up.
COLUMN, ROW = np.meshgrid(np.arange(4.0, WIDTH, 8), np.arange(4.0, HEIGHT, 8))
SWIRL = 0.1 * np.exp(-((COLUMN - 60) ** 2 + (ROW - 40) ** 2) / 900)
U, V = (ROW - 40) * SWIRL, (COLUMN - 60) * SWIRL
REAL = {"microns_per_pixel": 2, "seconds_per_frame": 4}  # so 1 pixel a frame is 0.5 µm/s


def save_table(title, *columns, order="C", separator=","):
    rows = np.stack([np.broadcast_to(c, ROW.shape).ravel(order) for c in columns], 1)
    np.savetxt("v.txt", rows, "%.7g", separator, header=title, comments="", encoding="utf-8")
    return "v.txt"


def pivlab(x_sign=1, y_sign=1, origin=0, names="x [m],y [m],u [m/s],v [m/s],Vector type [-]"):
    x, y = (COLUMN if x_sign > 0 else WIDTH - COLUMN), (ROW if y_sign > 0 else HEIGHT - ROW)
    title = (
        f"PIVlab\nconversion factor xy (px -> m): 2e-06, conversion factor uv: {x_sign * 5e-7}\n"
    )
    columns = 2e-6 * (x - origin), 2e-6 * y, 5e-7 * x_sign * U, -5e-7 * y_sign * V
    return save_table(title + names, *columns, 1, order="F"), {}


def moved_origin():
    return pivlab(origin=50)[0], {"velocity_origin": (4, 4)}


def calibrated_matlab():
    arrays = {"x": 2e-6 * COLUMN, "y": 2e-6 * (HEIGHT - ROW), "u_original": 5e-7 * U}
    arrays |= {"v_original": 5e-7 * V, "typevector_original": 1 + 0 * U, "calxy": 2e-6}
    io.savemat("v.mat", arrays | {"calu": 5e-7})
    return "v.mat", {}


def windef():
    columns = COLUMN / 500, (HEIGHT - ROW) / 500, U / 2000, V / 2000, 0, 0
    units = {"length_unit": "mm", "velocity_unit": "mm/sec"}
    return save_table("# x\ty\tu\tv\tflags\tmask", *columns, separator="\t"), units | REAL


def davis():
    title = '#DaVis 8.1.6 2D-vector 8 12 20 "position" "mm" "position" "mm" "velocity" "m/s"'
    columns = COLUMN / 500, (HEIGHT - ROW) / 500, 5e-7 * U + 1e-20, 5e-7 * V
    save_table(title, *columns, separator="\t")
    head, rest = Path("v.txt").read_text().split("\n", 1)
    Path("v.txt").write_text(f"{head}\n{rest.replace('.', ',')}")
    return "v.txt", REAL


def insight():
    stated = {"SourceImageHeight": HEIGHT, "OriginInImageY": 0, "MicrosecondsPerDeltaT": 2e6}
    title = 'TITLE="a" VARIABLES="X pixel", "Y pixel", "U pixel", "V pixel", "CHC", '
    title += "".join(f'DATASETAUXDATA {n}="{v:f}" ' for n, v in stated.items()) + "ZONE I=20, J=12"
    return save_table(title, COLUMN, -ROW, U / 2, V / 2, 1), {"seconds_per_frame": 4}


def no_header():
    return save_table("", COLUMN, ROW, U, V), {"variables": "x=0 y=1 u=2 v=3".split()}


def with_text_and_suffixes():
    columns = {"file": "a.tif", "x_um": 2 * COLUMN, "y_um": 2 * ROW, "well": "B2", "who": "me"}
    columns |= {"u_um_per_s": U / 2, "v_um_per_s": V / 2}
    pd.DataFrame({n: np.broadcast_to(c, U.shape).ravel() for n, c in columns.items()}).to_csv(
        "v.csv"
    )
    return "v.csv", REAL


def netcdf():
    speeds = {n: (("y", "x"), 30 * x, {"units": "µm min-1"}) for n, x in (("u", U), ("v", V))}
    ticks = {"x": COLUMN[0] / 500, "y": (HEIGHT - ROW[:, 0]) / 500}
    data = xarray.Dataset(speeds, {n: (n, x, {"units": "mm"}) for n, x in ticks.items()})
    packing = {"dtype": "int16", "scale_factor": 0.01, "add_offset": 3.0, "_FillValue": -32768}
    data.to_netcdf("v.nc", encoding={"u": packing})
    return "v.nc", REAL


def opencv():
    np.save("v.npy", np.stack([U, -V], -1)[..., None])
    return "v.npy", {"velocity_axes": "yxct", "velocity_components": "column-row"}


def scikit_image():
    np.save("v.npy", np.stack([-V, U]))
    return "v.npy", {"velocity_axes": "cyx", "velocity_components": "row-column"}


WRITERS = [
    *(lambda signs=signs: pivlab(*signs) for signs in ((1, 1), (-1, 1), (1, -1), (-1, -1))),
    moved_origin, calibrated_matlab, windef, davis, insight, no_header, with_text_and_suffixes,
    netcdf, opencv, scikit_image,
]  # fmt: skip


def beside_a_picture(path, **flags):
    tifffile.imwrite("angle.tif", np.full((HEIGHT, WIDTH), 30, "f4"))
    return jaxmpcd.load("angle.tif", velocity=path, pixel_size=1 / 8, **PICTURE | flags)


def assert_is_the_swirl(velocity):
    np.testing.assert_allclose(8 * velocity, np.stack([U, V], -1)[::-1].swapaxes(0, 1), atol=0.01)


@pytest.mark.parametrize("write", WRITERS, ids=lambda write: write.__name__)
def test_a_flow_lies_where_it_was_measured_and_has_its_speed(cli, write):
    path, flags = write()
    assert_is_the_swirl(beside_a_picture(path, **flags)[0].velocity)


def test_an_array_has_the_spacing_of_its_flag_or_of_its_coordinates(cli):
    np.savez("bare.npz", u=U, v=V)
    np.savez("placed.npz", u=U, v=V, X=COLUMN, y=ROW[:, 0])
    for path, flags in ("bare.npz", {"spacing": 8}), ("placed.npz", {}):
        assert_is_the_swirl(jaxmpcd.load(path, pixel_size=1 / 8, **PICTURE | flags)[0].velocity)


@pytest.mark.parametrize(
    "unit", ["micron/s", "um/sec", "µm s-1", "μm·s⁻¹", "Microns per second", "nm/ms", "um s^-1"]
)
def test_a_unit_may_be_spelt_in_many_ways(cli, unit):
    path = save_table(f"x,y,u [{unit}],v ({unit})", COLUMN, ROW, U / 2, V / 2)
    assert_is_the_swirl(beside_a_picture(path, **REAL)[0].velocity)


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda: pivlab(origin=50), "--velocity-origin"),
        (lambda: pivlab(names="x [m],y [m],u [a.u.],v [a.u.],Vector type"), "no known unit"),
        (lambda: pivlab(names="x [m],y [m],u [9**9**9],v [kg],Vector type"), "no known unit"),
        (lambda: (windef()[0], {}), "--length-unit"),
        (lambda: (netcdf()[0], {"microns_per_pixel": 2}), "--seconds-per-frame"),
    ],
)
def test_an_unclear_place_or_unit_is_refused(cli, write, message):
    path, flags = write()
    with pytest.raises(InputError, match=message):
        beside_a_picture(path, **flags)


@pytest.mark.parametrize("write", [davis, insight, windef])
def test_a_table_that_is_cut_short_says_so(cli, write):
    path, flags = write()
    Path(path).write_text("".join(Path(path).read_text().splitlines(True)[:-7]))
    with pytest.raises(InputError, match="cut short"):
        beside_a_picture(path, **flags)


def test_what_a_format_marks_as_unknown_is_left_out(cli):
    bad = (COLUMN == 12) & (ROW == 4)
    title = '# PIVlab\nVARIABLES = "x", "y", "u", "v", "isNaN"\nZONE I=12, J=20, F=POINT'
    save_table(title, COLUMN, ROW, U * ~bad, -V * ~bad, bad, order="F", separator=" ")
    with h5py.File("v.h5", "w") as file:
        file["u"], file["v"] = np.where(bad, -999, np.rint(1000 * U)).astype("i2"), V
        file["u"].attrs.update(scale_factor=0.001, _FillValue=-999)
    for path in "v.txt", "v.h5":
        velocity = beside_a_picture(path)[0].velocity
        assert np.argwhere(np.isnan(velocity[..., 0])).tolist() == [[1, 11]]
        assert np.nanmax(8 * velocity[..., 0]) == pytest.approx(U.max(), abs=1e-3)


@pytest.mark.parametrize("size", [(12, 10), (12, 10, 9)])
def test_every_part_of_q_counts(cli, size):
    d = len(size)
    n = np.array([2, 3, 6 * (d - 2)]) / np.linalg.norm([2, 3, 6 * (d - 2)])
    q = 0.6 * (np.outer(n, n) - np.eye(3) / 3)  # in 2D, its trace in the plane is not zero
    pairs = zip(*np.triu_indices(d))
    parts = {f"Q{'xyz'[i]}{'xyz'[j]}": np.full(size, q[i, j]) for i, j in pairs if i < 2}
    np.savez("q.npz", **parts)
    director = jaxmpcd.load("q.npz", axes="xyz"[:d])[0].director
    np.testing.assert_allclose(abs(director @ n[:d]), 1, atol=1e-5)
    if d == 3:
        np.savez("q.npz", **{name: part for name, part in parts.items() if name != "Qyy"})
        assert "needs Qxx, Qxy, Qyy" in cli("analyse q.npz --axes xyz", 2)


def test_a_commented_header_alone_does_not_make_a_table_openpivs(cli):
    path = save_table("# x y u v", COLUMN, ROW, U, V, separator=" ")
    assert_is_the_swirl(beside_a_picture(path)[0].velocity)


def tecplot(derivatives, metres, speed, label):
    """As PIVlab writes it: sorted by y, and with labels that are not to be believed."""
    more = ["Q criterion [1/s^2]", "simple strain [1/s]"] * derivatives
    title = (
        f"# PIVlab by W.Th. & E.J.S., TECPLOT output\n# FRAME: 1, conversion factor xy (px -> m): "
        f"{metres}, conversion factor uv (px/frame -> m/s): {speed}\n"
        f"# x [m] y [m] u [{label}] v [{label}] isNaN? {' '.join(more)}\n"
        + 'VARIABLES = "x", "y", "u", "v", "isNaN"'
        + ', "Q_criterion", "simple_strain"' * derivatives
        + "\nZONE I=20, J=12, K=1, F=POINT"
    )
    columns = metres * COLUMN, metres * ROW, speed * U, -speed * V, 0, *[7] * len(more)
    return save_table(title, *columns, separator=" ")


@pytest.mark.parametrize("derivatives", [False, True])
@pytest.mark.parametrize(("speed", "label", "seconds"), [(5e-7, "m/frame", 4), (2e-6, "m/s", None)])
def test_pivlabs_tecplot_is_read_by_its_factors(cli, derivatives, speed, label, seconds):
    data = beside_a_picture(tecplot(derivatives, 2e-6, speed, label))
    assert_is_the_swirl(data[0].velocity)
    assert data.data.seconds_per_frame == pytest.approx(seconds)


def test_pivlabs_text_is_known_without_a_header_or_with_spaces_in_it(cli, warnings):
    columns = COLUMN, ROW, U, -V, 1
    numbered = {"velocity_variables": "x=0 y=1 u=2 v=3".split()}
    assert_is_the_swirl(
        beside_a_picture(save_table("", *columns, order="F"), **numbered)[0].velocity
    )
    names = "x [px] y [px] u [px/frame] v [px/frame] Vector type [-] simple strain [1/frame]"
    path = save_table(names, *columns, 7, order="F", separator=" ")
    assert_is_the_swirl(beside_a_picture(path)[0].velocity)
    assert not warnings
    flagged = save_table("", COLUMN, ROW, U, V, COLUMN > 80, order="F")  # and so not PIVlab's
    assert_is_the_swirl(beside_a_picture(flagged, **numbered)[0].velocity)
    beside_a_picture(save_table("", *columns[:4]), **numbered)
    assert "taken to point up" in warnings[0]


def test_components_in_different_units_are_named(cli, warnings):
    path = save_table("x,y,u [um/s],v [nm/s]", COLUMN, ROW, U / 2, 500 * V)
    assert_is_the_swirl(beside_a_picture(path, **REAL)[0].velocity)
    assert "um/s and nm/s" in warnings[0]
    for names in "x,y,u [um/s],v", "x [um],y,u,v":
        with pytest.raises(InputError, match="and no unit"):
            beside_a_picture(save_table(names, COLUMN, ROW, U, V), **REAL)


def test_a_short_vector_of_orientationj_is_left_out(cli):
    mixed = (COLUMN == 12) & (ROW == 4)  # of rods at 85° and at −85°, whose mean points along x
    dx, dy, angle = np.where(mixed, [[[0.09]], [[0]], [[0]]], [[[0.09]], [[0.99]], [[85]]])
    path = save_table("X,Y,DX,DY,Orientation,Coherency", COLUMN, ROW, -dx, dy, angle, 1)
    director = jaxmpcd.load(path, pixel_size=1 / 8)[0].director
    assert np.argwhere(np.isnan(director[..., 0])).tolist() == [[1, 11]]


@pytest.mark.parametrize(("dtype", "fill"), [("f4", 9.9692099683868690e36), ("i2", -32767)])
def test_netcdfs_default_fill_is_not_a_value(cli, dtype, fill):
    u = np.where((COLUMN == 12) & (ROW == 4), fill, 1).astype(dtype)
    data = xarray.Dataset(dict.fromkeys("uv", (("y", "x"), u)))
    data.to_netcdf("v.nc", encoding={name: {"_FillValue": None} for name in "uv"})
    velocity = jaxmpcd.load("v.nc")[0].velocity
    assert np.isnan(velocity).sum() == 2 and np.nanmax(np.abs(velocity)) == 1


def test_a_matlab_workspace_may_hold_objects(cli):
    """The last variable is an opaque one, as a string or a table is."""
    io.savemat("v.mat", {"u": U, "v": V})

    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    def matrix(kind, *parts):
        return element(14, element(6, struct.pack("<II", kind, 0)) + b"".join(parts))

    number = matrix(13, element(5, struct.pack("<ii", 1, 1)), element(1, b""), element(6, bytes(4)))
    with Path("v.mat").open("ab") as file:
        file.write(matrix(17, *(element(1, x) for x in (b"note", b"MCOS", b"string")), number))
    assert_is_the_swirl(beside_a_picture("v.mat")[0].velocity)
