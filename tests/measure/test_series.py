"""Errors and fits of time series."""

import dataclasses

import numpy as np
import pytest
from helpers import rng
from scipy import signal

import jaxmpcd
from jaxmpcd import measure
from jaxmpcd.measure._tracks import motion_series


@pytest.mark.parametrize("memory", [0, 0.8, 0.95])
def test_errors_match_the_scatter_of_correlated_series(memory):
    series = signal.lfilter([1], [1, -memory], rng().normal(size=(3000, 700)))[:, 200:]
    means, errors = np.array([measure.mean_and_error(one) for one in series]).T
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(means.std(), rel=0.2)


def test_a_drift_and_a_length_near_the_box_are_warned_of():
    def warnings(defects):
        return " ".join(
            measure.summarise({"box": np.full(200, 40.0), "defect_density": defects}).warnings
        )

    noise = 1 + 0.1 * rng().normal(size=200)
    assert warnings(0.02 * noise) == ""
    assert "No steady state" in warnings(0.02 * noise * (1 - np.exp(-np.arange(200) / 30)))
    assert "nears the box size" in warnings(0.003 * noise)


def test_a_power_law_and_a_random_walk():
    x = np.geomspace(0.1, 1, 6)
    exponent, prefactor = measure.power_law(x, 3 * x**-0.5, 0.01 * x**-0.5)
    assert (exponent.mean, prefactor) == pytest.approx((-0.5, 3))
    assert exponent.error == pytest.approx(0.01 / 3 / (np.log(x).std() * 6**0.5))
    lag, squares = measure.mean_squared_displacement(
        rng().normal(size=(2000, 20, 2)).cumsum(0), 0.5
    )
    np.testing.assert_allclose(squares[:5], 4 * lag[:5], rtol=0.06)


def carried_defects(speed, frames, jitter=0.0):
    """Six pairs that a uniform flow takes along x."""
    x, y = np.indices((96, 24)) + 0.5
    for frame in range(frames):
        phase = 2 * np.pi * (x - speed * frame + jitter * rng(frame).normal()) / 32
        angle = np.arctan2(np.sin(2 * np.pi * (y + 0.2) / 24), np.sin(phase + 0.1)) / 2
        flow = np.broadcast_to([speed, 0.0], (96, 24, 2))
        yield jaxmpcd.Fields(velocity=flow, director=np.stack([np.cos(angle), np.sin(angle)], -1))


def test_defects_are_followed_with_the_flow_or_a_warning_says_that_they_are_lost():
    tracks = measure.track_defects(carried_defects(7.0, 5), 1)
    assert np.nanmean(tracks.velocity[:, 0]) == pytest.approx(7, abs=0.05)
    blind = (dataclasses.replace(frame, velocity=None) for frame in carried_defects(7.0, 5))
    with pytest.warns(UserWarning, match="closer in time"):
        measure.track_defects(blind, 1)


def test_a_cores_jitter_does_not_count_as_speed():
    tracks = measure.track_defects(carried_defects(0.1, 200, jitter=0.2), 1)
    assert np.nanmean(np.abs(tracks.velocity[:, 0])) > 0.2
    sums = motion_series(tracks)
    assert sums["plus_speeds"].sum() / sums["plus_links"].sum() == pytest.approx(0.1, rel=0.05)
