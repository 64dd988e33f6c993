"""Raw micrographs, and the constants that a film gives."""

import dataclasses
import functools
import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import SEED, summary_of
from PIL import Image

import jaxmpcd
from experiments.inverse import continuum

TRUTH = {"active_rate": 0.25, "corotation": 1.0, "flow_alignment": 0.9, "diffusivity": 1.0}


@functools.cache
def film(**changes):
    return continuum.solve(SEED, frames=24, **changes)


@functools.cache
def pictures():
    return continuum.as_filaments(film(), SEED)


def infer(tmp_path, arrays, **options):
    np.savez(tmp_path / "film.npz", **arrays)
    return jaxmpcd.infer(tmp_path / "film.npz", simulate_twin=False, **options)


def test_the_constants_of_a_solver_come_back_through_noise_and_masks(tmp_path):
    arrays = continuum.with_noise(film(), SEED)
    arrays["u"][:, :12, :20] = np.nan
    result = infer(tmp_path, arrays, pixel_size=0.3, microns_per_pixel=2, seconds_per_frame=4)
    for name, tolerance in zip(TRUTH, (0.1, 0.06, 0.1, 0.25)):
        assert result.material[name].mean == pytest.approx(TRUTH[name], rel=tolerance), name
    assert result.real["active_rate"].mean == pytest.approx(result.material["active_rate"].mean / 4)
    assert list(result.unresolved) == ["screening_length"]
    twin, scales = jaxmpcd.material(result.twin), result.scales
    rate = 1 / (twin.active_time * scales["frames_per_tau"])
    diffusivity = twin.diffusivity * scales["pixels_per_cell"] ** 2 / scales["frames_per_tau"]
    assert rate == pytest.approx(result.material["active_rate"].mean, rel=1e-3)
    assert diffusivity == pytest.approx(result.material["diffusivity"].mean, rel=1e-3)


def test_friction_and_coarser_samples_are_stated_in_pixels_and_frames(tmp_path):
    """A smaller film leaves little room to smooth, and at times cannot resolve the friction."""
    arrays = film(rate=0.5, lam=0.6, screening=8, size=(144, 120)) | {"t": 2.0 * np.arange(24)}
    arrays |= {name: arrays[name] * 3 / 2 for name in "uv"}
    found = infer(tmp_path, arrays, spacing=3, time_unit="frame").material
    assert found["screening_length"].mean == pytest.approx(24, rel=0.2)
    assert found["active_rate"].mean == pytest.approx(0.25, rel=0.12)
    assert found["diffusivity"].mean == pytest.approx(9 / 2, rel=0.3)


def test_a_flow_that_is_not_the_directors_is_called_so(tmp_path):
    arrays = film() | {name: np.roll(film()[name], (37, 41), (1, 2)) for name in "uv"}
    result = infer(tmp_path, arrays)
    assert result.unresolved["active_rate"] == "its law does not hold"
    assert "does not hold" in repr(result)


@pytest.mark.parametrize("still", [["angle"], ["u", "v"]])
def test_a_film_with_nothing_to_regress_is_refused(tmp_path, still):
    with pytest.raises(jaxmpcd.InputError, match="This film has none"):
        infer(
            tmp_path,
            film() | {name: 0 * film()[name] for name in still},
            axes="txy",
            angle_unit="rad",
        )


def assert_shows_the_film(frame, time):
    n, flow = (v[4:-4, 4:-4] @ [1, 1j] for v in (frame.director, frame.velocity))
    angle, u, v = (film()[name][time, 4:-4, 4:-4] for name in ("angle", "u", "v"))
    assert np.nanmean((n**2 * np.exp(-2j * angle)).real) > 0.9
    assert np.nanmean(np.abs(flow - u - 1j * v) ** 2) < 0.1 * np.mean(u**2 + v**2)


@pytest.mark.parametrize("kind", ["stack", "colour", "channels"])
def test_micrographs_give_the_director_and_the_flow(tmp_path, kind):
    stack, path, options = pictures()[:3], tmp_path / "film.tif", {}
    if kind == "colour":
        (path := tmp_path / "frames").mkdir()
        for i, picture in enumerate((stack // 256).astype(np.uint8)):
            Image.fromarray(np.stack([0 * picture, picture, picture // 2], -1)).save(
                path / f"{i}.png"
            )
    elif kind == "channels":  # the filaments' own stands still
        both = np.stack([stack, stack[[1, 1, 1]]], 1)
        tifffile.imwrite(path, both, imagej=True, metadata={"axes": "TCYX"})
        options = {"channel": 1, "velocity_channel": 0}
    else:
        tifffile.imwrite(path, stack, photometric="minisblack")
    assert_shows_the_film(jaxmpcd.load(path, images=True, pixel_size=0.25, **options)[1], 1)


def test_dark_regions_are_masked_and_a_missing_frame_keeps_the_speed(tmp_path):
    for i in 0, 2, 3:
        picture = pictures()[i].copy()
        picture[:, :100] = 0
        tifffile.imwrite(tmp_path / f"frame{i}.tif", picture)
    frame = jaxmpcd.load(tmp_path, images=True, pixel_size=0.25)[1]
    assert np.isnan(frame.director[:15]).all() and np.isfinite(frame.director[35:]).mean() > 0.99
    assert_shows_the_film(frame, 2)


@pytest.mark.parametrize(
    ("name", "options", "frames_apart"),
    [
        ("{}.tif", {"time_unit": "s"}, 1),
        ("{}s.tif", {"seconds_per_frame": 2}, 5),
        ("{}.tif", {}, 10),
    ],
)
def test_the_optical_flow_keeps_the_clock_of_the_frames(tmp_path, name, options, frames_apart):
    for i in range(3):
        tifffile.imwrite(tmp_path / name.format(10 * i), pictures()[i])
    recording = jaxmpcd.load(tmp_path, images=True, pixel_size=0.25, **options)
    assert recording.time[1] == frames_apart
    frame = recording[1]
    assert_shows_the_film(dataclasses.replace(frame, velocity=frames_apart * frame.velocity), 1)


def test_brightness_that_is_read_as_angles_is_warned_of(tmp_path, warnings):
    tifffile.imwrite(path := tmp_path / "film.tif", pictures()[0])
    jaxmpcd.load(path, axes="yx", y_axis="down", angle_unit=65535)
    assert "--images" in warnings.pop()
    angle = continuum.with_noise(film(), SEED, 0.4)["angle"][0]
    tifffile.imwrite(path, angle.astype(np.float32))
    jaxmpcd.load(path, axes="yx", y_axis="down")
    assert not warnings


@pytest.mark.slow
def test_the_command_goes_from_micrographs_to_a_twin_that_runs(cli):
    tifffile.imwrite("film.tif", pictures()[:12])
    assert "8 evenly spaced" in cli("infer film.tif --images --frame-range :5", 2)
    assert "add --images" in cli("infer film.tif --window 5", 2)
    cli("infer film.tif --images --no-simulate-twin --out out")
    assert summary_of("out")["material"]["active_rate"]["mean"] == pytest.approx(0.25, rel=0.25)
    assert Path("out/first_frame.png").exists()
    assert "--overwrite" in cli("infer film.tif --images --out out", 2)
    cli("run out/twin.toml --size 8 --warmup 0 --steps 4 --out twin")


@pytest.mark.long
def test_the_twin_is_compared_with_the_film_and_widens_the_errors(cli):
    np.savez("film.npz", **continuum.with_noise(film(), SEED))
    cli("infer film.npz --out out")
    summary = json.loads(Path("out/summary.json").read_text())
    rate, bias = summary["material"]["active_rate"], summary["bias_on_the_twin"]["active_rate"]
    assert abs(bias) < 0.3 and rate["error"] > abs(bias) * rate["mean"]
    # The film, as the comparison has it in the twin's units, against its own arrays
    cell, tau = (summary["scales"][name] for name in ("pixels_per_cell", "frames_per_tau"))
    of_film, of_twin = (
        {n: x["mean"] for n, x in summary[side].items()} for side in ("film", "twin")
    )
    speed = np.sqrt(np.mean(film()["u"] ** 2 + film()["v"] ** 2))
    assert of_film["speed"] * cell / tau == pytest.approx(speed, rel=0.05)
    clean = np.stack([np.cos(film()["angle"]), np.sin(film()["angle"])], -1)
    density = np.mean([jaxmpcd.measure.defect_density(jaxmpcd.Fields(director=n)) for n in clean])
    assert of_film["defect_spacing"] * cell == pytest.approx(density**-0.5, rel=0.15)
    # The twin is made for defects 12 cells apart. Its turbulence is a quarter finer than the
    # solver's: over films this short the logarithm of that ratio is 0.26 ± 0.11.
    assert of_twin["defect_spacing"] == pytest.approx(12, rel=0.25)
    assert np.log(of_film["defect_spacing"] / of_twin["defect_spacing"]) == pytest.approx(
        0.26, abs=0.4
    )
    assert Path("out/figures/twin.png").exists()
    cli("run out/twin.toml --seed 1 --out again")
    for name, ours in ("defect_spacing", "defect_spacing"), ("speed", "flow_speed"):
        reported, again = summary["twin"][name], summary_of("again")[ours]
        assert abs(reported["mean"] - again["mean"]) < 5 * np.hypot(
            reported["error"], again["error"]
        )
