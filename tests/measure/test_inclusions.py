import numpy as np
import pytest
from helpers import rng

from jaxmpcd import Fields
from jaxmpcd.measure import summarise


def test_sizes_speeds_and_diffusion_of_made_up_paths():
    count, nan = 400, np.nan
    chains = [[[0, 0], [1, 0], [2, 0]], [[5, 5], [5, 7], [nan, nan]]]
    walk = rng().normal(0, np.sqrt(2 * 0.3 * 5), (count, 200, 2)).cumsum(0)
    time = 1e4 + 5.0 * np.arange(count)
    frames = Fields(
        density=np.ones((count, 4, 4)),
        polymer_position=np.tile(chains, (count, 1, 1, 1)),
        polymer_centre=walk + rng(1).normal(0, 3, walk.shape),  # an offset that is not diffusion
        swimmer_axis=np.tile([[3.0, 4]], (count, 1, 1)),
        swimmer_velocity=np.tile([[1.0, 0]], (count, 1, 1)),
        swimmer_position=time[:, None, None] * np.array([[[1.0, 0]]]),
        time=time,
    )
    summary = summarise(frames)
    assert summary["radius_of_gyration"].mean == pytest.approx(np.sqrt((2 / 3 + 1) / 2))
    assert summary["end_to_end_distance"].mean == pytest.approx(2)
    assert summary["swimmer_speed"].mean == pytest.approx(0.6)
    mean, error = summary["polymer_diffusion"]
    assert abs(mean - 0.3) < 4 * error < 0.1
    assert [w.split()[0] for w in summary.warnings if "lag" in w] == ["swimmer_diffusion"]
    assert "radius_of_gyration" not in summarise(Fields(density=frames.density)).estimates
