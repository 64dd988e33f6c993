"""Defects' events and arrangement, lines in 3D, and channels and discs, on made-up fields."""

import dataclasses

import numpy as np
import pytest
from helpers import rng
from scipy.spatial.transform import Rotation

from jaxmpcd import Fields, InputError, measure
from jaxmpcd.measure._lives import Event, Life, without_flicker


def of_q(q, **others):
    angle = np.angle(q) / 2
    return Fields(director=np.stack([np.cos(angle), np.sin(angle)], -1), **others)


def places(size):
    x, y = np.indices(size) + 0.5
    return x + 1j * y


def with_defects(z, plus, minus, turn=0.0):
    """Its core is as wide as a cell, so that smoothing moves nothing."""
    q = np.exp(1j * turn) * np.ones_like(z)
    for w in [z - p for p in plus] + [np.conj(z - m) for m in minus]:
        q = q * w / np.abs(w)
    return q


def births(every):
    """In each of two rows a pair is born every 40 steps, parts to 10 cells, and is gone after 30.

    Between the rows, a close pair flickers for two steps in every seven.
    """
    z = places((48, 36))
    for step in range(0, 400, every):
        plus, minus = [], []
        for centre, age in (14.2 + 9.1j, (step + 33) % 40), (33.7 + 26.8j, (step + 13) % 40):
            if 0 < age < 30:
                half = 5 * np.sin(np.pi * age / 30) ** 0.5
                plus, minus = [*plus, centre + half], [*minus, centre - half]
        if step % 7 < 2:
            plus, minus = [*plus, 38.1 + 8.2j], [*minus, 35.3 + 8.2j]
        yield of_q(with_defects(z, plus, minus), periodic=(False, False))


@pytest.mark.parametrize("every", [1, 2, 5])
def test_rates_and_lifetimes_leave_out_flicker_at_any_frame_rate(every):
    tracks = measure.track_defects(births(every), 0.1 * every)
    assert (np.abs(tracks.position[:, 0] - 36.7) < 3)[tracks.position[:, 1] < 12].any()
    for rate in tracks.creation_rate, tracks.annihilation_rate:
        assert rate.mean == pytest.approx(2 / 4 / (47 * 35), rel=0.08)
        assert 0 < rate.error < rate.mean / 2
    np.testing.assert_allclose(tracks.lifetimes, 3, atol=0.11 * every + 0.1)


def test_a_pair_that_swaps_with_an_older_defect_leaves_one_life():
    born, died = Event(5, 0, 0, 1, 2), Event(6, 0, 0, 0, 2)
    lives = [Life(0, 6, 9, None, died), Life(5, 20, 9, born), Life(5, 6, 9, born, died)]
    assert without_flicker(lives, [], lambda life: life.length > 2) == [Life(0, 20, 9)]


def test_defects_at_random_have_a_pair_correlation_of_one_whatever_the_mask():
    z = places((72, 40))
    fluid = 1.0 * ((np.abs(z - (30 + 20j)) > 9) & (z.real + z.imag > 20))

    def scattered(seed):
        plus, minus = rng(seed).uniform((0, 0), (72, 40), (2, 12, 2)) @ [1, 1j]
        return of_q(with_defects(z, plus, minus), fluid=fluid, periodic=(False, False))

    found = measure.defect_correlations([scattered(seed) for seed in range(200)], 30, width=5)
    for name in "plus_plus", "plus_minus", "minus_minus":
        np.testing.assert_allclose(found[name][1:], 1, atol=0.15)
        assert 0.015 < found[f"{name}_error"][1:].mean() < 0.06


def test_a_lattice_of_defects_has_its_distances_and_its_angles():
    x, y = np.indices((48, 24)) + 0.5
    frame = of_q(np.sin(2 * np.pi * (x - 0.2) / 16) + 1j * np.sin(2 * np.pi * (y - 0.3) / 12))
    found = measure.defect_correlations(frame, width=0.7)
    assert found.distance[found.plus_minus > 0].round(2).values.tolist() == [5.95, 8.05]
    diagonal = found.sel(distance=10, method="nearest")  # where like defects point opposite ways
    shell = np.pi * (10.5**2 - 9.8**2)
    assert float(diagonal.plus_plus) == pytest.approx(4 / (11 * shell / (48 * 24)), rel=1e-3)
    turns = [float(diagonal[name]) for name in ("plus_polar", "plus_nematic", "minus_triatic")]
    assert turns == pytest.approx([-1, 1, -1], abs=0.01)
    with pytest.raises(InputError, match="at most 12"):
        measure.defect_correlations(frame, 13)


@pytest.mark.parametrize("charge", [0.5, -0.5])
def test_the_mean_about_a_defect_is_in_its_own_frame(charge):
    z, frames = places((40, 28)), []
    for seed in range(6):
        centre = rng(seed).uniform((14, 3), (26, 18)) @ [1, 1j]  # some squares cross the edge
        head = np.exp(1j * rng(seed).uniform(0, 2) * (3 if charge > 0 else 0.5))
        own = (z - centre) / head
        flow = head * (1 + 0.1j * own.real)
        q = head**2 * (-own if charge > 0 else own.conj())
        frames.append(of_q(q, velocity=np.stack([flow.real, flow.imag], -1), periodic=(False,) * 2))
    found = measure.around_defects(frames, charge, reach=5)
    own = found.x + 1j * found.y
    np.testing.assert_allclose(found.velocity_x, 1, atol=0.06)
    np.testing.assert_allclose(found.velocity_y, 0.1 * own.real, atol=0.08)
    wanted = (-own if charge > 0 else own.conj()).values
    far = np.abs(wanted) > 2
    np.testing.assert_allclose(
        (found.q_xx + 1j * found.q_xy).values[far], wanted[far] / np.abs(wanted[far]), atol=0.12
    )
    assert 0 < found.velocity_x_error.mean() < 0.03


def ring(radius, tilt, twist, size=(30, 26, 24), centre=(15.2, 12.9, 12.3), periodic=False):
    """The director turns by half the solid angle of the loop, about its normal if it is `twist`."""
    turn = Rotation.from_rotvec(tilt)
    cells = np.moveaxis(np.indices(size) + 0.5, 0, -1) - centre
    cells -= np.round(cells / size) * size * periodic
    x, y, z = np.moveaxis(cells @ turn.as_matrix(), -1, 0)
    across = np.hypot(x, y)
    angle = (np.arctan2(z, across - radius) - np.arctan2(z, across + radius)) / 2
    parts = (
        [np.cos(angle), np.sin(angle), 0 * x] if twist else [np.cos(angle), 0 * x, np.sin(angle)]
    )
    return Fields(director=np.stack(parts, -1) @ turn.as_matrix().T, periodic=(periodic,) * 3)


@pytest.mark.slow
@pytest.mark.parametrize("twist", [True, False])
@pytest.mark.parametrize("radius", [3, 5, 9])
@pytest.mark.parametrize("tilt", [(0, 0, 0), (0.6, -0.7, 0.2), (0.1, 1.2, 2)])
def test_a_ring_has_its_length_and_its_character(radius, tilt, twist):
    frame = ring(radius, tilt, twist)
    (line,) = measure.lines(frame)
    assert line.closed
    assert line.length == pytest.approx(2 * np.pi * radius, rel=0.03)
    azimuth = np.angle(
        ((line.points - (15.2, 12.9, 12.3)) @ Rotation.from_rotvec(tilt).as_matrix()) @ [1, 1j, 0]
    )
    np.testing.assert_allclose(line.cos_beta, 0 if twist else np.cos(azimuth), atol=0.2)
    volume = 29 * 25 * 23
    assert float(measure.defect_density(frame)) * volume == pytest.approx(line.length, rel=0.1)


def test_a_ring_across_a_periodic_corner_comes_in_one_piece():
    frame = ring(4, (0.6, -0.7, 0.2), True, centre=(0.4, 25.1, 1.2), periodic=True)
    (line,) = measure.lines(frame)
    assert line.closed and line.length == pytest.approx(8 * np.pi, rel=0.03)
    np.testing.assert_allclose(
        np.linalg.norm(line.points - line.points[:-1].mean(0), axis=1), 4, atol=0.4
    )


@pytest.mark.parametrize("wraps", [True, False])
def test_straight_wedge_lines_are_open_and_have_the_sign_of_their_charge(wraps):
    plane = of_q(with_defects(places((20, 14)), [6.2 + 7.3j], [14.4 + 6.8j])).director
    rods = np.repeat(np.pad(plane, [(0, 0), (0, 0), (0, 1)])[:, :, None], 9, 2)
    found = measure.lines(Fields(director=rods, periodic=(False, False, wraps)))
    found.sort(key=lambda line: line.points[0, 0])
    assert [(line.closed, round(line.length, 2)) for line in found] == [
        (False, 9 if wraps else 8)
    ] * 2
    assert [line.cos_beta.mean() for line in found] == pytest.approx([1, -1], abs=0.01)


def stack(frame, count=8):
    arrays = {
        n: np.stack([x] * count)
        for n in ("density", "velocity", "fluid", "thermal")
        if (x := getattr(frame, n)) is not None
    }
    return dataclasses.replace(frame, **arrays)


@pytest.mark.slow
def test_a_channel_has_its_flux_its_shares_and_its_profile():
    x, y = np.indices((10, 32)) + 0.5  # it runs along y
    flow = np.stack([0.2 * np.sin(2 * np.pi * y / 16), -0.012 * x * (10 - x)], -1)
    frames = stack(Fields(velocity=flow, periodic=(False, True)))
    summary, energies = measure.summarise(frames), (flow**2).mean((0, 1))
    assert summary["net_flux"].mean == pytest.approx(-2, rel=0.01)
    assert summary["share_along"].mean == pytest.approx(energies[1] / energies.sum(), rel=1e-4)
    assert summary["share_one_way"].mean == pytest.approx(0.04 / energies.sum(), rel=0.02)
    assert "circulation" not in summary.estimates
    found = measure.profiles(frames)
    np.testing.assert_allclose(found.velocity_along, flow[:, 0, 1], rtol=1e-5)
    np.testing.assert_allclose(found.flow_across[-1], flow[0, :, 0], atol=1e-6)

    film = dataclasses.replace(frames, periodic=(False, False))  # whose edges are no walls
    assert "net_flux" not in measure.summarise(film).estimates
    with pytest.raises(InputError, match="along="):
        measure.profiles(film)
    np.testing.assert_array_equal(measure.profiles(film, "y").velocity_along, found.velocity_along)


@pytest.mark.slow
def test_a_spinning_disc_has_its_circulation_and_thermal_noise_is_not_flow():
    z = places((44, 36)) - (25 + 17j)
    inside, spin = np.abs(z) < 15, 0.02j * z
    flow = np.stack([spin.real, spin.imag], -1) + rng().normal(size=(40, 44, 36, 2)) / 20**0.5
    frames = dataclasses.replace(
        stack(Fields(20.0 * inside, fluid=1.0 * inside, thermal=1.0), 40), velocity=flow
    )
    summary = measure.summarise(frames)
    assert summary["circulation"].mean == pytest.approx(np.pi * 0.02 * 15**2, rel=0.04)
    assert summary["net_flux"].mean == pytest.approx(0.02 * 15**2 / 2, rel=0.04)
    assert summary["share_along"].mean == pytest.approx(1, abs=0.04)
    found = measure.profiles(frames)
    assert (
        np.abs(found.velocity_along - 0.02 * found.across) < 0.004 + 6 * found.velocity_along_error
    ).all()
    assert found.across[-1] == 14.5


def test_a_pipe_has_its_volume_flux():
    _, y, z = np.indices((6, 14, 12)) + 0.5
    inside = np.hypot(y - 7, z - 6) < 5
    flow = np.stack([0.3 * inside, 0 * y, 0 * y], -1)
    summary = measure.summarise(stack(Fields(velocity=flow, fluid=1.0 * inside)))
    assert summary["volume_flux"].mean == pytest.approx(0.3 * inside[0].sum(), rel=1e-5)
    assert "net_flux" not in summary.estimates
