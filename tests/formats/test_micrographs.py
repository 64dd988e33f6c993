"""A film's flaws are taken out, or masked and named."""

import numpy as np
import pytest
from films import assert_shows_filaments, filaments, read, save, speeds
from helpers import SEED, rng, summary_of
from PIL import Image
from scipy import ndimage

import jaxmpcd
from experiments.inverse import continuum
from jaxmpcd import InputError

ROW, COLUMN = np.mgrid[:128, :160]
pytestmark = pytest.mark.usefixtures("cli")


def test_a_clean_film_gets_no_warning_and_no_mask(warnings):
    assert_shows_filaments(data := read(save(filaments())))
    assert np.isfinite(data[1:-1].velocity).all() and not warnings


@pytest.mark.parametrize(("frames", "speed"), [(20, 2), (6, 1)])
def test_dirt_on_the_lens_does_not_slow_the_flow(frames, speed):
    dirt = ndimage.gaussian_filter(rng(1).normal(size=ROW.shape), 1)
    stack = 500 + 12 * dirt / dirt.std() + filaments(range(frames), speed=speed)
    assert_shows_filaments(read(save(stack.astype("u2"))), frames, speed)


def test_dirt_is_found_beside_a_black_frame():
    dirt = ndimage.gaussian_filter(rng(1).normal(size=ROW.shape), 1)
    stack = (500 + 12 * dirt / dirt.std() + filaments(speed=1)).astype("u2")
    stack[4] = 0
    assert_shows_filaments(read(save(stack)), speed=1, masked=[4])


@pytest.mark.parametrize(
    "places",
    [2 * np.sin(np.arange(20) / 2), np.cumsum([1] * 7 + [0.05] * 7 + [1] * 6)],
    ids=["sways", "pauses"],
)
@pytest.mark.parametrize("seed", range(3))
def test_a_flow_that_changes_is_not_taken_for_a_flaw(warnings, places, seed):
    found = speeds(read(save(filaments(places, seed=seed))))
    np.testing.assert_allclose(found, 2 * np.gradient(places), atol=0.15)
    assert not warnings


def test_bleaching_and_a_flash_lose_no_frame(warnings):
    light = np.where(np.arange(8) == 3, 8, 0.4 ** np.arange(8))
    assert_shows_filaments(read(save((filaments() * light[:, None, None]).astype("f4"))))
    assert not warnings


def test_the_slow_edge_of_a_channel_is_no_wall(warnings):
    picture, profile = filaments([0])[0].astype("f4"), 4 * ROW / 127 * (1 - ROW / 127)
    places = ([ROW, COLUMN - time * profile] for time in range(12))
    data = read(
        save(np.array([ndimage.map_coordinates(picture, at, mode="grid-wrap") for at in places]))
    )
    assert data[5].velocity[..., 0].mean() / data.cells_per_pixel == pytest.approx(2 / 3, rel=0.06)
    assert not warnings


def test_printed_walls_do_not_pass_for_filaments():
    walls = filaments([0], degrees=-60, seed=1)
    data = read(save(np.where(ROW < 50, walls, filaments(range(16), speed=5))), pixel_size=0.125)
    assert_shows_filaments(data, 16, 5)
    assert np.isnan(data[:].director[:, :, -5:]).all()


@pytest.mark.parametrize(
    "lit", [np.hypot(ROW - 64, COLUMN - 80) < 58, (ROW >= 3) & (COLUMN < 157)], ids=["disc", "bars"]
)
def test_a_black_rim_is_no_filament(lit):
    data = read(save(filaments() * lit.astype("u1")), pixel_size=0.25)
    assert_shows_filaments(data)
    assert np.isnan(data[0].director[-1]).all()


def test_a_fast_drift_is_followed():
    assert_shows_filaments(read(save(filaments(shape=(192, 256), speed=30))), speed=30)


def test_a_flow_that_carries_no_picture_into_the_next_is_masked(warnings):
    path = save(np.concatenate([filaments([0], seed=seed) for seed in range(8)]))
    assert_shows_filaments(read(path), masked=range(8))
    assert "too fast for the frame rate" in warnings[0]
    with pytest.raises(InputError, match="too fast"):
        jaxmpcd.infer(path, images=True)


@pytest.mark.parametrize(("frame", "noise"), [(0, 0), (4, 3), (6, 0)])
def test_a_black_frame_is_masked_and_spares_its_neighbours(warnings, frame, noise):
    stack = filaments(range(9))
    stack[frame] = 20 + noise * rng().normal(size=ROW.shape)
    assert_shows_filaments(read(save(stack)), 9, masked=[frame])
    assert f"frame {frame} is black" in warnings[0]


@pytest.mark.parametrize(
    ("times", "masked", "cause"),
    [
        ([0, 1, 2, 3, 3, 4, 5, 6], [4], "frame 4 repeats"),
        ([0, 1, 2, 3, 3, 5, 6, 7], [4, 5], "frame 4 repeats"),
        ([0, 1, 2, 3, 5, 6, 7, 8], [4], "frame 4 jumps"),
        ([0, 0, 0, 1, 2, 3, 4, 5], [0, 1, 2], "frame 1 repeats"),
        (np.arange(20) * 2 // 5, [], "the 8 that differ"),
    ],
)
def test_repeated_and_dropped_frames_give_no_wrong_speed(warnings, times, masked, cause):
    assert_shows_filaments(read(save(filaments(times))), masked=masked)
    assert cause in warnings[0]


def test_a_flow_from_binned_pictures_is_in_the_pixels_of_the_first(warnings):
    binned = filaments().reshape(8, 64, 2, 80, 2).mean((2, 4)).astype("u1")
    assert_shows_filaments(read(save(filaments()), velocity=save(binned, "binned.tif")))
    assert "another size" in warnings[0]


def test_a_crop_is_the_film_of_that_part():
    stack = np.where((ROW < 70) & (COLUMN >= 40), filaments(), filaments(degrees=100, speed=-1))
    cropped = read(save(stack), crop=(40, 0, 120, 70))
    assert_shows_filaments(cropped)
    part = read(save(stack[:, :70, 40:], "part.tif"))
    np.testing.assert_allclose(cropped[3].velocity, part[3].velocity, atol=1e-5)
    np.testing.assert_array_equal(cropped.first_micrograph, part.first_micrograph)


@pytest.mark.parametrize("name", ["mask.png", "mask.npy"])
def test_a_mask_keeps_what_is_white(name):
    kept = ROW + COLUMN < 150
    np.save("mask.npy", kept)
    Image.fromarray(kept).save("mask.png")
    stack = np.where(kept, filaments(), filaments(degrees=100, speed=-1))
    assert_shows_filaments(read(save(stack), mask=name))
    np.save("angle.npy", np.ones(kept.shape))
    frame = jaxmpcd.load("angle.npy", axes="yx", y_axis="down", angle_unit="rad", mask=name)[0]
    np.testing.assert_array_equal(np.isfinite(frame.director[..., 0]), kept[::-1].T)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--window 1e5", "wider than all"),
        ("--crop 100 0 100 50", "160 × 128"),
        ("--crop 0 0 50", "four numbers"),
        ("--crop 0 0 20 50", "under 32 pixels"),
        ("--mask tall.png", "another shape"),
        ("--mask black.png", "keeps nothing"),
        ("--mask absent.png", "absent.png"),
    ],
)
def test_a_part_that_cannot_be_read_is_refused(cli, flags, message):
    Image.new("L", (128, 160), 255).save("tall.png")
    Image.new("L", (160, 128)).save("black.png")
    assert message in cli(f"analyse {save(filaments(range(2)))} --images {flags}", 2)


def test_the_scales_follow_the_filaments_and_not_the_clumps_of_brightness():
    film = continuum.solve(SEED, frames=1)
    clumps = ndimage.gaussian_filter(rng().normal(size=(320, 384)), 4)
    picture = continuum.as_filaments(film, SEED)[0] / 8000 + 1.5 * clumps / clumps.std()
    n = read(save((10 + picture).astype("f4")), pixel_size=0.25)[0].director @ [1, 1j]
    miss = np.abs(np.angle(n**2 * np.exp(-2j * film["angle"][0]))) / 2
    assert np.degrees(np.nanmedian(miss)) < 9


@pytest.mark.slow
def test_an_analysis_leaves_masked_frames_out(cli):
    stack = filaments(range(10))
    stack[[0, 5]] = 0
    assert "mean of 8 frames" in cli(f"analyse {save(stack)} --images --pixel-size 0.2 --out out")
    assert summary_of("out")["rms_speed"]["mean"] == pytest.approx(0.4, rel=0.03)
    assert summary_of("out")["order"]["mean"] > 0.6
    assert np.isnan(speeds(read("film.tif"))).sum() == 2
