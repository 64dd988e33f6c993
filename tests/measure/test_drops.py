"""Drops and interfaces, in made-up frames."""

import numpy as np
import pytest
from helpers import rng

from jaxmpcd import Fields, InputError, measure


def ellipsoid(size, centre, semi_axes, angle=0.0):
    """Its share of each periodic cell, and the cells' places from its centre."""
    fine = (np.indices([4 * n for n in size]).T + 0.5) / 4
    apart = (fine - centre + np.array(size) / 2) % size - np.array(size) / 2
    turned = (apart[..., 0] + 1j * apart[..., 1]) * np.exp(-1j * angle)
    apart[..., 0], apart[..., 1] = turned.real, turned.imag
    inside = (np.linalg.norm(apart / semi_axes, axis=-1) < 1).T
    blocks = inside.reshape([x for n in size for x in (n, 4)])
    return blocks.mean(tuple(range(1, 2 * len(size), 2)))


def frame_of(share, **fields):
    return Fields(concentration=np.stack([share, 1 - share], -1), **fields)


def test_drops_are_measured_across_periodic_edges():
    across, other = (
        ellipsoid((48, 30), (1, 28), (12, 8), 0.5),
        ellipsoid((48, 30), (26, 12), (4, 4)),
    )
    flow = across[..., None].astype(bool) * np.array([0.3, -0.4])
    large, small = measure.drops(frame_of(across + other, velocity=flow))
    assert (large.volume, small.radius) == pytest.approx((np.pi * 96, 4), rel=0.01)
    np.testing.assert_allclose([large.position, small.position], [(1, 28), (26, 12)], atol=0.02)
    assert (large.deformation, small.deformation) == pytest.approx((0.2, 0), abs=0.005)
    assert abs(large.axis @ (np.cos(0.5), np.sin(0.5))) > 0.999
    assert (large.speed, small.speed) == pytest.approx((0.5, 0))
    (around,) = measure.drops(frame_of(across + other), species=1)
    assert np.isnan([*around.position, around.deformation, around.charge]).all()
    assert len(measure.drops(frame_of(across, periodic=(False, False)))) == 4
    with pytest.raises(InputError, match="species must be at most 1"):
        measure.drops(frame_of(across), species=2)


@pytest.mark.slow
@pytest.mark.parametrize("semi_axes", [(12, 8), (9, 6, 6)], ids=["2D", "3D"])
def test_the_statistics_of_an_ellipsoid(semi_axes):
    size = (32, 28, 16)[: len(semi_axes)]
    share = ellipsoid(size, (1,) * len(size), semi_axes, 0.8)
    found = measure.statistics(frame_of(share, density=np.ones(size)))
    area, name = (63.46, "interface_length") if len(size) == 2 else (609.06, "interface_area")
    assert found[name] == pytest.approx(area, rel=0.04)
    assert found["domain_size"] == pytest.approx(len(size) * share.sum() / area, rel=0.04)
    assert found["drop_deformation"] == pytest.approx(0.2, abs=0.015)
    assert measure.drops(frame_of(share))[0].deformation == pytest.approx(0.2, abs=0.005)


@pytest.mark.slow
def test_a_drops_charge_is_the_winding_round_it_whatever_lies_within():
    share = ellipsoid((30, 24), (15, 12), (7, 7))
    x, y = np.indices((30, 24)) + 0.5 - np.array([15, 12])[:, None, None]
    noise = rng().uniform(0, np.pi, share.shape)

    def charge(is_ordered):
        angle = np.where(is_ordered, np.arctan2(y, x), noise)
        rods, order = np.stack([np.cos(angle), np.sin(angle)], -1), np.where(is_ordered, 0.9, 0.2)
        return measure.drops(frame_of(share, director=rods, order=order))[0].charge

    assert charge(share > 0.5) == charge(share < 0.5) == 1
    assert np.isnan(charge(share > 2))


def test_the_spectrum_of_a_layer_that_straddles_the_edge():
    x, y = (np.indices((24 * 8, 40 * 8)) + 0.5) / 8
    edges = 20 + np.cos(2 * np.pi * y / 20), 28 + np.sin(2 * np.pi * y / 10)
    layer = ((x > edges[0]) | (x + 24 < edges[1])).reshape(24, 8, 40, 8).mean((1, 3))
    k, power = measure.interface_spectrum(frame_of(layer))
    np.testing.assert_allclose(k[:2], [np.pi / 20, np.pi / 10], rtol=1e-6)
    np.testing.assert_allclose(power[:5], [0, 1 / 8, 0, 1 / 8, 0], atol=0.005)
    with pytest.raises(InputError, match="no layer"):
        measure.interface_spectrum(frame_of(ellipsoid((24, 40), (12, 20), (8, 8))))
