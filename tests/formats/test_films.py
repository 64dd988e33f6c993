"""The containers of films. Each part of one is used, chosen by the user, or named."""

import builtins
import gc
import tempfile
from pathlib import Path

import data_files
import imageio.v3 as imageio
import numpy as np
import psutil
import pytest
import tifffile
from films import assert_shows_filaments, filaments, read, save
from helpers import rng
from PIL import Image

import jaxmpcd
from jaxmpcd import InputError
from jaxmpcd._io.data import units

pytestmark = pytest.mark.usefixtures("cli")
SCALES = {"axes": "TYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "TimeIncrement": 1.0}


def video(name="film.mp4", stack=None, **options):
    stack = filaments() if stack is None else stack
    imageio.imwrite(name, stack, plugin="FFMPEG", is_batch=True, quality=9, **options)
    return name


def green_video():
    return video("film.avi", filaments()[..., None] * np.array([0, 1, 0], "u1"), codec="mpeg4")


def video_with_wide_pixels():
    return video(ffmpeg_params=["-vf", "scale=80:128,setsar=2"])


def animation(name="film.gif", **options):
    first, *rest = map(Image.fromarray, filaments())
    first.save(name, save_all=True, append_images=rest, **options)
    return name


def lzw_from_imagej():
    about = "ImageJ=1.54f\nimages=8\nframes=8\n"
    return animation("film.tif", compression="tiff_lzw", description=about)


def jpegs():
    for time, picture in enumerate(filaments()):
        Image.fromarray(picture).save(f"f{time}.jpg", quality=95)
    return "."


def shuffled_palette():
    shades = rng().permutation(256)
    table = np.tile(257 * shades.astype("u2"), (3, 1))
    return save(np.argsort(shades).astype("u1")[filaments()], photometric="palette", colormap=table)


def palette_for_display():
    table = (32767 * (1 + np.sin(np.arange(256) / [[5], [7], [11]]))).astype("u2")
    return save(filaments(), photometric="palette", colormap=table)


@pytest.mark.parametrize(
    "write",
    [
        video, green_video, video_with_wide_pixels, animation, lzw_from_imagej, jpegs,
        shuffled_palette, palette_for_display,
    ],
)  # fmt: skip
def test_each_container_gives_the_film_and_no_false_scale(write, warnings):
    assert_shows_filaments(data := read(write()))
    assert data.scales == (None, None) and not warnings


@pytest.mark.parametrize("name", ["film.mkv", "film.avi", "film.mp4"])
def test_a_video_that_is_cut_short_says_so(cli, name):
    path = Path(video(name, filaments(range(40)), ffmpeg_params=["-g", "1"]))
    assert "pass --images" in cli(f"analyse {path}", 2)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert "cut short" in cli(f"analyse {path} --images", 2)


def test_each_planes_own_time_counts_for_more_than_the_interval_that_was_asked():
    times = np.array([0, 1, 2, 3, 5, 6, 7, 8])
    planes = {"DeltaT": (2000.0 * times + 70).tolist(), "DeltaTUnit": ["ms"] * 8}
    data = read(save(filaments(times), "film.ome.tif", metadata=SCALES | {"Plane": planes}))
    assert_shows_filaments(data)
    assert data.time.tolist() == times.tolist() and data.data.seconds_per_frame == pytest.approx(2)


def test_of_several_images_the_film_is_used_or_one_is_chosen(warnings):
    nanometres = {f"PhysicalSize{a}{b}": x for a in "XY" for b, x in (("", 500), ("Unit", "nm"))}
    with tifffile.TiffWriter("film.ome.tif") as file:
        file.write(filaments([0], seed=3)[0], metadata={"axes": "YX", "PhysicalSizeX": 5.0})
        file.write(filaments(), metadata=SCALES | nanometres)
    assert_shows_filaments(data := read("film.ome.tif"))
    assert data.scales.microns * data.cells_per_pixel == pytest.approx(0.5)
    assert "only 1 is used" in warnings[0]
    with tifffile.TiffWriter("positions.ome.tif") as file:
        for degrees in 100, 30:
            file.write(filaments(degrees=degrees), metadata=SCALES)
    with pytest.raises(InputError, match="--series: 0 is TYX"):
        read("positions.ome.tif")
    assert_shows_filaments(read("positions.ome.tif", series=1))


def test_a_channel_that_is_not_used_is_named(warnings):
    both = np.stack([filaments(), filaments(degrees=100, seed=1)], 1)
    assert_shows_filaments(read(save(both, imagej=True, metadata={"axes": "TCYX"})))
    assert "has 2 channels" in warnings.pop()
    merged = save(np.moveaxis(both[:, [1, 0, 0]], 1, -1), photometric="rgb")
    read(merged)
    assert "show different things" in warnings.pop(0)
    assert_shows_filaments(read(merged, channel=1))


def test_a_file_of_a_folder_that_is_not_used_is_named(warnings):
    for time, picture in enumerate(filaments()):
        save(picture, f"img_time{time:03}.tif" if time else "img.tif")
    Path(".DS_Store").touch()
    assert len(read(".")) == 7
    assert warnings.pop().endswith("and not img.tif.")
    assert len(read("img_time*.tif")) == 7 and not warnings


@pytest.mark.parametrize("pattern", ["img_channel{0:03}_time{1:09}.tif", "t{1:02}_c{0:02}.tif"])
def test_channels_of_unequal_length_are_not_joined(pattern):
    for channel, count in enumerate([9, 2]):
        for time in range(count):
            Path(pattern.format(channel, time)).touch()
    with pytest.raises(InputError, match="several series, as of channels"):
        read(".")


def test_a_time_of_day_whose_seconds_come_round_is_one_series():
    for seconds in range(20, 180, 20):
        np.save(f"at_14_{seconds // 60:02}_{seconds % 60:02}.npy", np.full((8, 8), seconds / 100))
    n = jaxmpcd.load(".", axes="yx", angle_unit="rad")[:].director[:, 0, 0]
    np.testing.assert_allclose(np.arctan2(n[:, 1], n[:, 0]) % np.pi, np.arange(1, 9) / 5, 1e-5)


@pytest.mark.parametrize(
    "write",
    [
        data_files.released, data_files.hdf5, data_files.netcdf, data_files.matlab_hdf5,
        data_files.packed_tiff_with_pivlab, lambda: (video(), {"images": True}),
    ],
)  # fmt: skip
def test_no_file_is_left_open_or_lying_about(write, monkeypatch):
    path, conventions = write()
    Path("scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(Path("scratch").resolve()))
    gc.collect()
    before = psutil.Process().num_fds()
    (data := jaxmpcd.load(path, **conventions))[-1]
    assert psutil.Process().num_fds() <= before
    del data
    gc.collect()
    assert not list(Path("scratch").iterdir())


def test_a_library_that_fails_to_load_is_not_passed_over(monkeypatch):
    def refuse(name, *more, load=builtins.__import__):
        if name == "pint":
            raise TypeError("pint is broken")
        return load(name, *more)

    path = save(filaments(range(2)), "film.ome.tif", metadata=SCALES)
    units._registry.cache_clear()
    monkeypatch.setattr(builtins, "__import__", refuse)
    with pytest.raises(InputError, match="pint is broken"):
        read(path)
