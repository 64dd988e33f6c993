"""An inference predicts the flow, finds a misreading, and has errors that cover flawed data."""

import functools
import re
from pathlib import Path

import jax
import numpy as np
import pytest
from helpers import SEED, rng, summary_of
from matplotlib.colors import to_rgb
from scipy import ndimage

import jaxmpcd
from experiments.inverse import continuum
from jaxmpcd._io.config.config_file import read_settings
from jaxmpcd._io.config.validation import validate
from jaxmpcd._jobs.infer.carrying import check_carrying
from jaxmpcd._jobs.infer.film import Film
from jaxmpcd._jobs.infer.prediction import predict_flow
from jaxmpcd.plot._comparison import overlay_figure

TRUTH = {"active_rate": 0.25, "corotation": 1.0, "flow_alignment": 0.9, "diffusivity": 1.0}
pytestmark = pytest.mark.usefixtures("cli")


@functools.cache
def solved():
    return continuum.solve(SEED, frames=20)


def as_film(angle, u, v):
    return Film(np.exp(2j * angle), u + 1j * v, (False, False))


def infer(arrays, **options):
    np.savez("film.npz", **arrays)
    return jaxmpcd.infer("film.npz", axes="txy", simulate_twin=False, **options)


def assert_covers(result, truth, widest):
    """The errors are mostly of systematic effects, and so hardly depend on the seed."""
    for name, value in truth.items():
        mean, error = result.material[name]
        assert abs(mean - value) < 3 * error and error < widest.get(name, 0.1) * value, name


def test_a_stokes_flow_is_predicted_from_its_director_through_noise():
    found = predict_flow(as_film(**continuum.with_noise(solved(), SEED, 0.3)), 1, 0)
    assert found.stokes.share > 0.98 and found.gain > 0.9 and not found.prefers_anisotropy
    assert found.stokes.active_rate == pytest.approx(0.25, rel=0.06)


def test_a_viscosity_against_stretching_is_found_where_a_solver_has_one():
    """Its flow is by iteration on Fourier modes, and shares nothing with the elements."""
    z = np.exp(2j * solved()["angle"][:4])
    k = np.add.outer(*(2 * np.pi * np.fft.fftfreq(n) * i for n, i in zip(z.shape[1:], (1, 1j))))
    flow, squared = np.zeros_like(z), np.where(k == 0, 1, abs(k) ** 2)
    for _ in range(80):
        stretching = (np.fft.ifft2(0.5j * k * flow) * z.conj()).real
        stress = (4 * (10 - 1) * stretching - 1.5) * z
        xx, xy = np.fft.fft2([stress.real, stress.imag])
        spin = (-(k**2).real * xy + (k**2).imag * xx) / 2 / squared
        flow += (k * spin / squared - flow) / 6
    found = predict_flow(Film(z, np.fft.ifft2(flow), (False, False)), 0.5, 0)
    assert found.prefers_anisotropy and found.anisotropic.ratio == 10
    assert found.anisotropic.active_rate == pytest.approx(1.5, rel=0.15)
    assert found.stokes.active_rate < 0.75


MISREADINGS = {
    "begins 2 frame(s) later": lambda a, u, v: (a[:-2], u[2:], v[2:]),
    "begins 1 frame(s) earlier": lambda a, u, v: (a[1:], u[:-1], v[:-1]),
    "with the y axis flipped": lambda *fields: (x[..., ::-1] for x in fields),
    "the sign of v": lambda a, u, v: (a, u, -v),
    "the director's angle": lambda a, u, v: (-a, u, v),
    "the velocity's y axis flipped, and v": lambda a, u, v: (a, u[..., ::-1], -v[..., ::-1]),
}


@pytest.mark.parametrize("cause", MISREADINGS)
def test_a_misreading_is_named(cause):
    found = check_carrying(as_film(*MISREADINGS[cause](*solved().values())))
    assert len(found.better) == 1 and cause in found.warnings[0]


@pytest.mark.parametrize("factor", [0.5, 1.3])
def test_a_wrong_unit_of_speed_is_named_with_its_factor(factor):
    angle, u, v = solved().values()
    (cause,) = check_carrying(as_film(angle, u / factor, v / factor)).better
    assert float(re.search(r"a factor of (\S+)", cause)[1]) == pytest.approx(factor, rel=0.05)


def test_data_that_were_read_rightly_are_not_doubted():
    angle, u, v = continuum.with_noise(solved(), SEED, 0.3).values()
    assert check_carrying(as_film(angle, u, v)).holds
    angle, u, v = solved().values()
    as_piv = check_carrying(as_film(angle[:-1], (u[1:] + u[:-1]) / 2, (v[1:] + v[:-1]) / 2))
    assert as_piv.holds and as_piv.lag == pytest.approx(0.5, abs=0.15)


@pytest.mark.slow
def test_a_misreading_reaches_the_user_and_its_flag_mends_it(cli):
    angle, u, v = solved().values()
    result = infer(late := {"angle": angle[:-3], "u": u[3:], "v": v[3:]})
    assert set(result.unresolved) == set(result.material)
    assert "3 frame(s) later" in cli("analyse film.npz --axes txy --out out")
    assert_covers(infer(late, velocity_delay=3), TRUTH, {"diffusivity": 0.25})


@pytest.mark.slow
def test_bad_vectors_change_nothing():
    draws = rng().random(solved()["u"].shape)
    u = np.select([draws < 0.01, draws < 0.02], [np.nan, 1000 * (draws - 0.015)], solved()["u"])
    clean, flawed = infer(solved()).material, infer(solved() | {"u": u}).material
    for name in TRUTH:
        assert flawed[name] == pytest.approx(clean[name], rel=0.03), name


@pytest.mark.slow
def test_the_errors_cover_a_flow_from_coarse_piv():
    np.savez("piv.npz", **{
        name: ndimage.uniform_filter(solved()[name], (1, 9, 9), mode="wrap")[:, 2::5, 2::5]
        for name in "uv"
    })  # fmt: skip
    placed = {"velocity": "piv.npz", "velocity_spacing": 5, "velocity_origin": 2.5}
    result = infer({"angle": solved()["angle"]}, **placed)
    assert_covers(result, TRUTH, {"active_rate": 0.45, "diffusivity": 0.6})
    assert "diffusivity is not resolved, mainly since the flow is too coarse." in result.warnings


@pytest.mark.slow
def test_the_order_and_the_elastic_stress_of_another_solver_are_allowed_for():
    film = continuum.solve_beris_edwards(SEED, frank=1.5, frames=20)
    extension = film.pop("extension").mean()
    result = infer(film)
    widest = {"active_rate": 0.2, "diffusivity": 0.12, "extension_rate": 0.15}
    assert_covers(result, TRUTH | {"extension_rate": extension}, widest)
    assert result.material["active_rate"].mean == pytest.approx(0.25, rel=0.15)


@pytest.mark.long
def test_our_own_elastic_fluid_gives_its_constants():
    model = jaxmpcd.from_continuum(40, active_length=1.0, flow_alignment=0.8, viscosity_ratio=1)
    schedule = {"warmup": 4000, "steps": 6000, "every": 100}
    jaxmpcd.run(model, jax.random.key(SEED), "run", start="random", progress=False, **schedule)
    fluid, interval = jaxmpcd.material(model), 100 * float(model.dt)
    truth = interval / fluid.active_time, 1, 0.8, interval * fluid.diffusivity
    result = jaxmpcd.infer("run", simulate_twin=False)
    assert_covers(result, dict(zip(TRUTH, truth)), dict.fromkeys(TRUTH, 0.4))
    assert result.explained["predicted_flow"] > 0.6


@pytest.mark.slow
def test_the_twins_config_serves_a_design_as_it_stands():
    infer(solved(), out="out")
    assert summary_of("out")["explained"]["predicted_flow"] > 0.98
    assert Path("out/figures/predicted_flow.png").exists()
    for table in "place = [5, 5]", "flow = [0.01, 0]\nfeedback = true":
        text = f"{Path('out/twin.toml').read_text()}\n[design]\n{table}\n"
        settings = read_settings(Path("plan.toml"), text)
        assert validate(settings).kind == "design" and not {"warmup", "steps"} & set(settings)


def test_rods_and_arrows_differ_in_colour_however_sure_the_rods_are():
    n = np.ones((16, 16, 2)) / 2**0.5
    frame = jaxmpcd.Fields(n[..., 0], n, rng().random((16, 16)), n, periodic=(False, False))
    arrows, rods, *_ = overlay_figure(frame, n[..., 0]).axes[0].collections
    apart = rods.get_cmap()(np.linspace(0, 1))[:, :3] - to_rgb(arrows.get_facecolor()[0])
    assert np.linalg.norm(apart, axis=1).min() > 0.6
