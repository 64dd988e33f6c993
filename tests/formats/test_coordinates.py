"""Data keep where and when they were taken, their units, and what their format says of them."""

import re
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import tifffile
import xarray
from helpers import summary_of
from PIL import Image
from scipy import io

import jaxmpcd
from jaxmpcd import InputError
from jaxmpcd._io.config.map_file import read_map

WIDTH, HEIGHT = 160, 96
# A vector every 8 pixels, on (row, column) from the top left, in pixels for each frame with y up.
COLUMN, ROW = np.meshgrid(np.arange(4.0, WIDTH, 8), np.arange(4.0, HEIGHT, 8))
SWIRL = 0.1 * np.exp(-((COLUMN - 60) ** 2 + (ROW - 40) ** 2) / 900)
U, V = (ROW - 40) * SWIRL, (COLUMN - 60) * SWIRL
PICTURE = {"axes": "yx", "y_axis": "down", "angle_unit": "deg"}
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


def moving_defect(frame):
    x, y = np.meshgrid(np.arange(48) + 0.5, np.arange(32) + 0.5)
    return (np.arctan2(y - 16.2, x - 8.2 - 0.5 * frame) - np.arctan2(y - 6.2, x - 42.2)) / 2


def numbered_files(frames):
    Path("a").mkdir()
    for frame in frames:
        np.save(f"a/exp2.{frame}.npy", moving_defect(frame))
    return "a --axes yx"


def stamped_table(frames, name="frame", stamp=int):
    y, x = np.indices((32, 48)).reshape(2, -1)
    each = [{name: stamp(f), "x": x, "y": y, "angle": moving_defect(f).ravel()} for f in frames]
    pd.concat(map(pd.DataFrame, each[::-1])).to_csv("a.csv", index=False)
    return "a.csv"


def dated_table(frames):
    return stamped_table(
        frames, "time", lambda f: str(pd.Timestamp(2026, 5, 12) + pd.Timedelta(seconds=7 * f))
    )


def stamped_netcdf(frames):
    time = "time", [3.0 * f for f in frames[::-1]], {"units": "minutes since 2026-01-01"}
    angle = ("time", "y", "x"), [moving_defect(f) for f in frames[::-1]]
    xarray.Dataset({"angle": angle}, {"time": time}).to_netcdf("a.nc")
    return "a.nc"


def dated_files(frames):
    Path("a").mkdir()
    for number, frame in enumerate(frames):
        Path(dated_table([frame])).rename(f"a/{number}.csv")
    return "a"


def files_named_by_seconds(frames):
    Path("a").mkdir()
    for frame in frames:
        np.save(f"a/t_{frame / 100:.2f}s.npy", moving_defect(frame))
    assert jaxmpcd.load("a", axes="yx").data.seconds_per_frame == pytest.approx(0.01)
    return "a --axes yx"


def matlab_cells(frames):
    cells = np.empty(max(frames) + 2, object)
    cells[:] = [moving_defect(f) if f in frames else np.empty((0, 0)) for f in range(len(cells))]
    io.savemat("a.mat", {"theta": cells})
    return "a.mat --axes yxt"


def matlab_structs(frames):
    data = np.zeros(max(frames) + 1, [("theta", object), ("note", object)])
    for f in range(len(data)):
        data[f] = moving_defect(f) if f in frames else np.empty((0, 0)), "text"
    io.savemat("a.mat", {"data": data})
    return "a.mat --axes yx"


def matlab_hdf5_cells(frames):
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        empty = file.create_dataset("#refs#/a", data=np.zeros(2, "u8"))
        empty.attrs["MATLAB_empty"] = 1
        cells = {f: file.create_dataset(f"#refs#/{f}", data=moving_defect(f).T) for f in frames}
        references = [[cells.get(f, empty).ref] for f in range(max(frames) + 2)]
        file.create_dataset("theta", data=references, dtype=h5py.ref_dtype)
        unrelated = [[file.create_group("#refs#/struct").ref]]
        file.create_dataset("settings/more", data=unrelated, dtype=h5py.ref_dtype)
    return "a.mat --axes tyx"


DROPPED, FIFTHS = [0, 1, 2, 3, 6, 7, 8, 11, 12, 13], [0, 5, 10, 15, 20]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("write", "frames"),
    [
        *((write, DROPPED) for write in (numbered_files, dated_table, stamped_netcdf)),
        *((write, DROPPED) for write in (matlab_cells, matlab_structs, matlab_hdf5_cells)),
        *((write, DROPPED) for write in (dated_files, files_named_by_seconds)),
        *((write, FIFTHS) for write in (numbered_files, stamped_table)),
    ],
)
def test_frames_keep_their_times(cli, write, frames):
    path, *flags = write(frames).split()
    options = {"angle_unit": "rad"} | dict(zip(["axes"], flags[1:]))
    recording = jaxmpcd.load(path, **options)
    assert recording.time.tolist() == frames
    tracks = jaxmpcd.measure.track_defects(recording, frames[1])
    assert np.nanmean(tracks.velocity[tracks.charge > 0, 0]) == pytest.approx(0.5, abs=0.02)
    assert jaxmpcd.load(path, frame_range="1:4:2", **options).time.tolist() == frames[1:4:2]
    if write is dated_table:
        cli(f"analyse {path} --microns-per-pixel 14 --out out")
        assert summary_of("out")["plus_defect_speed"]["real"]["mean"] == pytest.approx(1, rel=0.05)


def test_two_series_with_other_gaps_are_matched_by_their_numbers(cli):
    numbered_files(DROPPED)
    Path("b").mkdir()
    for frame in range(13):
        np.savez(f"b/{frame}.npz", u=np.full((32, 48), frame + 1.0), v=np.zeros((32, 48)))
    recording = jaxmpcd.load("a", velocity="b", axes="yx", angle_unit="rad")
    assert (recording[:].velocity[:, 0, 0, 0] - 1).tolist() == DROPPED[:-1]


def numbered_flow(numbers):
    u = np.add.outer(np.add(numbers, 1.0), np.zeros((32, 48)))
    return {"u": u, "v": 0 * u}


def test_real_times_at_two_rates_are_matched_by_their_values(cli):
    np.savez("a.npz", angle=[moving_defect(f) for f in range(6)], t=np.arange(6.0))
    np.savez("b.npz", **numbered_flow(range(0, 12, 2)), t=np.arange(0.0, 12, 2))
    recording = jaxmpcd.load("a.npz", velocity="b.npz", axes="tyx", time_unit="s")
    assert recording.time.tolist() == (recording[:].velocity[:, 0, 0, 0] - 1).tolist() == [0, 2, 4]


def test_a_frame_that_one_field_lacks_is_left_out_of_all(cli):
    data, flow = np.zeros(5, [(n, object) for n in ("theta", "u", "v")]), numbered_flow(range(5))
    for f in range(5):
        data[f] = moving_defect(f), *(np.empty((0, 0)) if f == 2 else flow[n][f] for n in "uv")
    io.savemat("a.mat", {"data": data})
    frames = (recording := jaxmpcd.load("a.mat", axes="yx"))[:]
    assert recording.time.tolist() == (frames.velocity[:, 0, 0, 0] - 1).tolist() == [0, 1, 3, 4]
    np.testing.assert_allclose(
        abs(frames.director[2, ..., 0]), abs(np.cos(moving_defect(3))).T, 1e-4
    )


def test_a_time_that_comes_twice_is_refused(cli):
    np.savez("a.npz", **numbered_flow(range(4)), t=[0, 1, 1, 5])
    assert "--time-unit order" in cli("analyse a.npz --axes tyx", 2)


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


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_the_slices_of_a_stack_are_as_far_apart_as_it_says(cli, kind):
    about = {"axes": "ZYX", "unit": "um", "spacing": 1.5}
    if kind == "ome":
        about = {"axes": "ZYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 1.5}
    tifffile.imwrite("a.tif", STACK, resolution=(2, 2), metadata=about, **{kind: True})
    assert jaxmpcd.load("a.tif", **PICTURE | {"axes": "zyx"})[0].director.shape == (24, 16, 18, 3)


def test_channels_among_the_files_of_a_folder_are_no_frames(cli):
    for name in (f"t{t}_ch{c}.npy" for t in range(3) for c in range(2)):
        np.save(name, moving_defect(0))
    assert 't*_ch0.npy"' in cli("analyse . --axes yx", 2)


STACK = (5 + 10 * np.arange(6)[:, None, None] + np.arange(24) + np.zeros((16, 1))).astype("f4")


def degrees(recording):
    x, y = np.moveaxis(recording[:].director, -1, 0)
    return (np.degrees(np.arctan2(y, x)) % 180).swapaxes(1, 2)[:, ::-1]


def test_a_tiff_is_read_as_a_viewer_shows_it(cli):
    for part in STACK[0], STACK[1:]:
        tifffile.imwrite("appended.tif", part, append=True)
    turned = np.rot90(STACK, 1, (1, 2))
    tifffile.imwrite("turned.tif", turned, extratags=[(274, "H", 1, 6, False)])
    first, *rest = map(Image.fromarray, STACK.astype("u1"))
    first.save("lzw.tif", compression="tiff_lzw", save_all=True, append_images=rest)
    for name in "appended", "turned", "lzw":
        found = degrees(jaxmpcd.load(f"{name}.tif", **PICTURE | {"axes": "tyx"}))
        np.testing.assert_allclose(found, STACK, atol=1e-3)


def test_imagej_gives_the_axes_scales_and_calibration(cli):
    about = {"axes": "TYX", "unit": "\\u00B5m", "finterval": 2, "tunit": "min"}
    about |= {"cf": 0, "c0": -10, "c1": 0.5, "vunit": "degree"}
    stored = (2 * (STACK + 10)).astype("u2")
    tifffile.imwrite("a.tif", stored, imagej=True, resolution=(4, 4), metadata=about)
    recording = jaxmpcd.load("a.tif", y_axis="down")
    np.testing.assert_allclose(degrees(recording), STACK, atol=1e-3)
    assert recording.data[3:] == pytest.approx((0.25, 120))


@pytest.mark.parametrize("options", [{"imagej": True}, {"compression": "zlib"}, {"ome": True}])
def test_a_tiff_that_is_cut_short_says_so(cli, options):
    tifffile.imwrite("a.tif", STACK, **options)
    if "ome" in options:
        header = re.sub(r'(Size[TZC]|PlaneCount)="6"', r'\1="9"', tifffile.tiffcomment("a.tif"))
        tifffile.tiffcomment("a.tif", header.encode())
    else:
        Path("a.tif").write_bytes(
            Path("a.tif").read_bytes()[: Path("a.tif").stat().st_size * 2 // 3]
        )
    assert "cut short" in cli("analyse a.tif --axes tyx --angle-unit deg", 2)


def test_a_pictures_transparency_and_rotation_are_followed(cli):
    pixels = np.full((10, 12, 4), [90, 90, 90, 0], "u1")
    pixels[:4, :9, 3] = 255
    turn = Image.Exif()
    turn[274] = 6
    Image.fromarray(np.rot90(pixels)).save("a.png", exif=turn)
    shown = pixels[::-1, :, 3].T > 0
    np.testing.assert_allclose(read_map(Path("a.png"))[0], shown * 90 / 255)
    director = jaxmpcd.load("a.png", **PICTURE)[0].director
    np.testing.assert_array_equal(np.isfinite(director[..., 0]), shown)


def test_a_stack_with_time_last_is_not_read_again_for_each_frame(cli, monkeypatch):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("density", data=np.ones((16, 12, 200)), compression="gzip")
    reads, read = [], h5py.Dataset.__getitem__
    monkeypatch.setattr(h5py.Dataset, "__getitem__", lambda *a: reads.append(a) or read(*a))
    assert len(list(jaxmpcd.load("a.h5", axes="xyt"))) == 200
    assert len(reads) < 5
