"""The finite-time Lyapunov exponent, against flows whose stretching is known."""

import numpy as np
import pytest
from helpers import rng, summary_of

from jaxmpcd import Fields, InputError, measure


def steady(flow, size, frames=11, periodic=None):
    velocity = np.stack(np.broadcast_arrays(*flow(*(np.indices(size) + 0.5))), -1)
    return [Fields(velocity=velocity.astype(np.float32), periodic=periodic)] * frames


@pytest.mark.parametrize("size", [(12, 20), (6, 12, 4)])
def test_shear_stretches_by_its_formula_and_a_drift_changes_nothing(size):
    periodic = (True, False, True)[: len(size)]
    flow = lambda x, y, *z: (0.1 * y + 3, 0, 1)[: len(size)]  # noqa: E731
    found = measure.lyapunov(steady(flow, size, periodic=periodic), interval=2, horizon=20)
    np.testing.assert_allclose(found.ftle, np.arcsinh(0.1 * 20 / 2) / 20, rtol=1e-4)
    assert found.ftle.shape == (1, *size)


def test_a_saddle_stretches_at_its_rate_and_points_that_leave_the_picture_are_left_out():
    frames = steady(lambda x, y: (0.1 * (x - 15), -0.1 * (y - 10)), (30, 20), 11, (False, False))
    found = measure.lyapunov(frames, interval=1)
    assert float(found.exponent) == pytest.approx(0.1, rel=1e-4) and found.horizon == 10
    stays = abs(found.x - 15) * np.e < 15
    np.testing.assert_array_equal(found.ftle[0, :, 3].notnull(), stays)


def test_a_rigid_rotation_stretches_nothing():
    frames = steady(lambda x, y: (0.3 * (10 - y), 0.3 * (x - 10)), (20, 20), 11, (False, False))
    assert abs(float(measure.lyapunov(frames, interval=1, horizon=10).exponent)) < 1e-3


def test_a_changing_flow_gives_the_map_that_neighbouring_paths_give():
    from scipy.integrate import solve_ivp

    def flow(t, x, y):
        return 0.5 * np.sin(np.pi * y / 24 + 0.05 * t), 0.5 * np.cos(np.pi * x / 32 - 0.03 * t)

    frames = [steady(lambda x, y, t=t: flow(t, x, y), (64, 48))[0] for t in range(61)]
    found = measure.lyapunov(frames, interval=1, horizon=60, stride=16).ftle[0]
    for point in found.stack(point=("x", "y")):
        starts = np.array([point.x, point.y])[:, None] + 1e-4 * np.eye(2, 3, 1)
        rate = lambda t, p: np.ravel(flow(t, *p.reshape(2, 3)))  # noqa: E731
        ends = (
            solve_ivp(rate, (0, 60), starts.ravel(), rtol=1e-10, atol=1e-12).y[:, -1].reshape(2, 3)
        )
        stretch = np.linalg.norm((ends[:, 1:] - ends[:, :1]) / 1e-4, 2)
        assert float(point) == pytest.approx(np.log(stretch) / 60, abs=5e-4)


def test_noise_and_frames_that_are_far_apart_are_refused():
    noise = [Fields(velocity=x) for x in rng().normal(size=(12, 32, 32, 2)).astype(np.float32)]
    shear = steady(lambda x, y: (np.sin(np.pi * y / 6), 0), (8, 12))
    for frames, interval in (noise, 0.01), (shear, 10):
        with pytest.raises(InputError, match="too far apart, or too noisy"):
            measure.lyapunov(frames, interval)


@pytest.mark.slow
def test_an_analysis_of_a_film_has_the_exponent_in_real_units_and_its_map(cli, tmp_path):
    _, _, y = np.indices((20, 16, 12)) + 0.5
    np.savez("film.npz", u=0.01 * y, v=0 * y)
    cli("analyse film.npz --axes txy --y-axis up --seconds-per-frame 2 --out a")
    entry = summary_of("a")["lyapunov_exponent"]
    assert entry["mean"] == pytest.approx(np.arcsinh(0.01 * 19 / 2) / 19, rel=1e-3)
    assert entry["real"]["mean"] == pytest.approx(entry["mean"] / 2)
    assert (tmp_path / "a/figures/lyapunov.png").exists() and (tmp_path / "a/lyapunov.nc").exists()
