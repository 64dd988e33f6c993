"""In an experiment, a masked cell may be a wall or only a lost vector. The flux is the same."""

import numpy as np
import pytest
from helpers import rng

import jaxmpcd

X, Y = np.mgrid[:48, :32] + 0.5


def flux(u, v, along):
    frame = jaxmpcd.Fields(velocity=np.stack([u, v], -1), periodic=(False, False), along=along)
    return float(jaxmpcd.measure.statistics(frame)["net_flux"])


@pytest.mark.parametrize(
    "lost",
    [X < 12, (X > 30) & (Y < 9), np.hypot(X - 20, Y - 16) < 6, rng().random(X.shape) < 0.03],
    ids=["end", "corner", "bubble", "scattered"],
)
def test_lost_vectors_take_nothing_from_a_channels_flux(lost):
    u = np.where(lost, np.nan, 6 * Y / 32 * (1 - Y / 32))
    assert flux(u, 0 * u, "x") == pytest.approx(32, rel=0.01)
    assert flux(0 * u.T, u.T, "y") == pytest.approx(32, rel=0.01)


def test_masked_walls_add_nothing():
    is_open = np.abs(Y - 16) < 10 + 5 * np.sin(X / 6)
    u = np.where(is_open, 20 / is_open.sum(1, keepdims=True), np.nan)
    assert flux(u, 0 * u, "x") == pytest.approx(20, rel=1e-4)


def test_a_lost_patch_takes_nothing_from_the_flux_round_a_disc():
    x, y = X - 24, Y - 16
    known = np.where((np.hypot(x, y) < 15) & (np.hypot(x - 7, y) > 4.5), 1, np.nan)
    assert flux(-y * known, x * known, "round") == pytest.approx(15**2 / 2, rel=0.02)


def test_a_mask_that_crosses_every_section_is_warned_of(cli, warnings):
    for lost in X < 12, np.abs(Y - 16) < 3:
        assert not warnings
        np.savez("a.npz", u=np.where(lost, np.nan, 1), v=0 * X)
        jaxmpcd.load("a.npz", axes="xy", along="x")
    assert "takes them for walls" in warnings[0]
