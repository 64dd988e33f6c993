"""Each estimator on a made-up field with a known answer."""

import dataclasses

import jax
import numpy as np
import pytest
from helpers import rng

from jaxmpcd import Fields, InputError, measure

X, Y = np.indices((48, 48)) + 0.5
correlation = jax.jit(measure.correlation, static_argnums=1)
fluctuations = jax.jit(measure.number_fluctuations)


def of_angle(angle, **more):
    return Fields(director=np.stack([np.cos(angle), np.sin(angle)], -1), **more)


def of_q(q, **more):
    return of_angle(np.angle(q) / 2, order=np.abs(q) / np.abs(q).max(), **more)


def four_defects(x0, y0, turn=0.0):
    """+1/2 at (x0, y0) and half a box along the diagonal, −1/2 half a box along each axis."""
    k = 2 * np.pi / 48
    return of_q((np.sin(k * (X - x0)) + 1j * np.sin(k * (Y - y0))) * np.exp(1j * turn))


def gaussian_field(length, count, size=128):
    """Fields of unit variance whose correlation is exp(−R / length)."""
    lag = np.minimum(np.arange(size), size - np.arange(size))
    power = np.fft.rfft2(np.exp(-np.hypot(*np.meshgrid(lag, lag)) / length)).real.clip(0)
    return np.fft.irfft2(np.fft.rfft2(rng().normal(size=(count, size, size))) * np.sqrt(power))


def test_placed_defects_have_their_position_charge_and_direction():
    found = measure.defects(four_defects(47.8, 10.3, turn=0.7)).found()  # one across the edge
    order = np.lexsort(found.position.round().T)
    expected = [(23.8, 10.3), (47.8, 10.3), (23.8, 34.3), (47.8, 34.3)]
    np.testing.assert_allclose(found.position[order], expected, atol=0.02)
    np.testing.assert_array_equal(found.charge[order], [-0.5, 0.5, 0.5, -0.5])
    # With θ = φ/2 + 0.35 the director is radial along the tail, at φ = 0.7; with −φ/2, at 0.7/3.
    np.testing.assert_allclose(found.angle[order][[1, 3]], [0.7 - np.pi, 0.7 / 3], atol=0.02)


def test_the_total_charge_of_any_periodic_frame_is_zero():
    for angle in (
        rng().uniform(0, np.pi, (3, 48, 48)),
        rng().integers(0, 4, (3, 48, 48)) * np.pi / 4,
    ):
        charges = jax.vmap(measure.defects)(of_angle(angle)).charge
        assert np.abs(charges).sum() > 100
        np.testing.assert_array_equal(charges.sum((1, 2)), 0)


def test_statistics_ignore_the_directors_sign_and_the_origin():
    a, b, vx, vy = gaussian_field(3, 4, 24)
    frame = of_q(
        a + 1j * b, velocity=np.stack([vx, vy], -1), density=1.0 * rng().poisson(3, a.shape)
    )
    flipped = dataclasses.replace(
        frame, director=frame.director * rng().choice([-1, 1], (24, 24, 1))
    )
    moved = jax.tree.map(lambda x: np.roll(x, (5, 11), (0, 1)), flipped)
    expected = measure.statistics(frame)
    for name, value in measure.statistics(moved).items():
        np.testing.assert_allclose(value, expected[name], rtol=1e-3, atol=1e-5, err_msg=name)


def test_a_gaussian_field_has_its_correlation_length_under_thermal_noise():
    velocity = gaussian_field(3.0, 120).reshape(2, 60, 128, 128).transpose(1, 2, 3, 0)
    frames = Fields(velocity=velocity + rng(1).normal(size=velocity.shape))
    curves = [correlation(frame, "velocity") for frame in frames]
    mean = measure.Curve(curves[0].x, np.mean([curve.y for curve in curves], 0))
    assert measure.correlation_length(mean) == pytest.approx(3.0, rel=0.05)


def test_director_correlations_are_the_direct_sums():
    angle = 0.6 * gaussian_field(3, 1, 48)[0]
    lags = [(1, 0), (0, 1), (1, 1), (1, -1)]  # the first shell
    change = np.array([angle - np.roll(angle, lag, (0, 1)) for lag in lags])
    expected = np.cos(2 * change).mean() - abs(np.exp(2j * angle).mean()) ** 2
    assert correlation(of_angle(angle), "director").y[0] == pytest.approx(expected, abs=1e-4)
    alignment = correlation(of_angle(angle), "alignment").y[0]
    assert alignment == pytest.approx(np.abs(np.cos(change)).mean(), abs=2e-3)
    random = correlation(of_angle(rng().uniform(0, np.pi, (48, 48))), "alignment")
    np.testing.assert_allclose(random.y, 2 / np.pi, atol=0.015)


def test_a_single_mode_has_its_spectra_and_vorticity():
    k = 2 * np.pi * 5 / 48
    frame = Fields(velocity=np.stack([3 * np.sin(k * Y), 0 * Y], -1))
    np.testing.assert_allclose(measure.vorticity(frame), -3 * np.sin(k) * np.cos(k * Y), atol=1e-5)
    assert measure.rms_speed(frame) == pytest.approx(3 / 2**0.5)
    for name, mean in ("energy", 9 / 4), ("enstrophy", 9 / 4 * np.sin(k) ** 2):
        x, y = jax.jit(measure.spectrum, static_argnums=1)(frame, name)
        assert x[4] == pytest.approx(k, rel=0.03)
        np.testing.assert_allclose(y * 2 * np.pi / 48, mean * (np.arange(24) == 4), atol=1e-4)


@pytest.mark.slow
def test_the_statistics_of_a_large_box_lose_nothing_to_32_bits():
    density = rng().poisson(20, (200, 200)) * 1.0
    frame = Fields(density, rng(1).normal(size=(200, 200, 2)), thermal=np.array(1.0))
    single = jax.device_get(measure.statistics(frame))
    with jax.enable_x64(True):
        double = jax.device_get(measure.statistics(frame))
    for name, values in double.items():
        np.testing.assert_allclose(
            single[name], values, atol=1e-3 * abs(values).max(), err_msg=name
        )


def test_a_fluid_at_rest_has_poisson_counts_gaussian_speeds_and_no_lengths():
    density = rng().multinomial(20 * 64**2, np.full(64**2, 64.0**-2), 30).reshape(30, 64, 64) * 1.0
    velocity = rng(1).normal(size=(30, 64, 64, 2)) * np.sqrt(2 / density[..., None])
    # A periodic fluid keeps its momentum.
    velocity -= (density[..., None] * velocity).mean((1, 2), keepdims=True) / 20
    summary = measure.summarise(Fields(density, velocity, thermal=np.full(30, 2.0)))
    for name, expected in {
        "fluctuation_exponent": 0.5,
        "density_std": 20**0.5,
        "rms_speed": 0.2**0.5,
        "density_non_gaussianity": 1 / 60,  # 1 / 3N for Poisson counts
    }.items():
        assert summary[name].mean == pytest.approx(expected, abs=5 * summary[name].error), name
        assert summary[name].error < 0.03
    for name in "flow_speed", "velocity_length", "vorticity_length", "density_length":
        assert summary[name] == (None, None)
        assert "noise" in summary.reasons[name]
    assert "missing" in summary.reasons["defect_spacing"]
    assert summary.means["density_distribution"] @ summary.means["density_bins"] == pytest.approx(
        20
    )


def test_non_gaussianity_and_giant_fluctuations():
    normal, flat = rng().normal(size=(300, 300, 2)), rng().uniform(-1, 1, (200, 200, 2))
    non_gaussianity = jax.jit(lambda v: measure.non_gaussianity(Fields(velocity=v), "velocity"))
    assert non_gaussianity(normal) == pytest.approx(0, abs=0.025)
    assert non_gaussianity(flat) == pytest.approx(-0.4, abs=0.01)
    smooth = fluctuations(Fields(20 + 10 * np.sin(2 * np.pi * X / 48)))
    assert measure.fluctuation_exponent(smooth) == pytest.approx(1, abs=0.01)


def test_solid_cells_are_left_out_and_walls_do_not_wrap():
    assert len(measure.defects(four_defects(10, 47.9)).found().charge) == 4
    walled = dataclasses.replace(four_defects(10, 47.9), periodic=(True, False))
    assert len(measure.defects(walled).found().charge) == 2
    fluid = 1.0 * (np.hypot(X - 10, Y - 10) > 4)
    assert (
        measure.defects(dataclasses.replace(four_defects(10, 10), fluid=fluid)).charge.sum() == -0.5
    )
    frame = Fields(20 * fluid, np.stack([np.where(fluid, 2, 99.0), 0 * X], -1), fluid=fluid)
    assert (measure.density_std(frame), measure.rms_speed(frame)) == (0, 2)

    edges = Fields(1.0 * (Y < 1) - (Y > 47), periodic=(True, False))
    pairs = 2 * 48 * 48 + 6 * 48 * 47  # in the first shell; none joins one wall to the other
    assert correlation(edges, "density").y[0] == pytest.approx(4 * 48 / pairs, rel=1e-4)


def test_tracks_follow_defects_across_the_edge_and_record_their_events():
    moving = measure.track_defects([four_defects(44.2 + 0.8 * t, 10.1) for t in range(10)], 2.0)
    assert sorted(np.bincount(moving.track)) == [10] * 4
    np.testing.assert_allclose(moving.velocity[:36], [(0.4, 0)] * 36, atol=0.02)

    gaps = [-2, -1, 1, 3, 4, 3, 1, -1]
    pair = [
        of_q((X - 20.2) ** 2 - g * abs(g) + 5j * (Y - 30.2), periodic=(False,) * 2)
        for g in 1.3 * np.array(gaps)
    ]
    tracks = measure.track_defects(pair, 1.0)
    np.testing.assert_allclose(tracks.creations, [(1.5, 20.2, 30.2)], atol=0.2)
    np.testing.assert_allclose(tracks.annihilations, [(6.5, 20.2, 30.2)], atol=0.2)
    np.testing.assert_array_equal(tracks.lifetimes, [5, 5])


def test_a_disclination_loop_has_its_place_and_length():
    x, y, z = np.indices((32, 32, 12)) + 0.5
    angle = np.arctan2(z - 6.2, np.hypot(x - 16.1, y - 15.8) - 10) / 2
    frame = Fields(
        director=np.stack([np.cos(angle), np.sin(angle), 0 * x], -1), periodic=(False,) * 3
    )
    segments = measure.disclinations(frame)
    assert np.abs(np.hypot(segments[..., 0] - 16.1, segments[..., 1] - 15.8) - 10).max() < 0.8
    length = np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1).sum()
    assert length == pytest.approx(2 * np.pi * 10, rel=0.08)
    assert measure.defect_density(frame) * 31 * 31 * 11 == pytest.approx(2 * np.pi * 10, rel=0.03)
    with pytest.raises(InputError, match="use disclinations"):
        measure.defects(frame)
