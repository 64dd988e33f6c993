"""What TIFFs and other pictures say of themselves."""

import re
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from data_files import PICTURE, moving_defect
from PIL import Image

import jaxmpcd
from jaxmpcd._io.config.map_file import read_map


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
