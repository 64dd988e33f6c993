"""Known answers away from the square, periodic, one-species box at unit temperature."""

import jax
import numpy as np
import pytest
from helpers import history, key, rng

import jaxmpcd
from jaxmpcd import Ball, Fields, Model, Solid, Species, measure

spectrum = jax.jit(measure.spectrum, static_argnums=1)


@pytest.mark.parametrize("size", [(32, 16), (9, 40), (24, 6, 10)])
@pytest.mark.parametrize("walled", [False, True])
def test_the_longest_wave_is_in_the_spectrum(size, walled):
    long, k = int(np.argmax(size)), 2 * np.pi / max(size)
    velocity = np.zeros((*size, len(size)))
    velocity[..., long - 1] = 3 + np.cos(k * (np.indices(size)[long] + 0.5))
    periodic = tuple(not walled or axis == long for axis in range(len(size)))
    x, y = spectrum(Fields(velocity=velocity, periodic=periodic), "energy")
    # Walls cut the wave off, which spreads a little of it beyond k = π.
    assert y.sum() * k == pytest.approx(0.25, rel=0.01 if walled else 1e-4)
    assert walled or x[y.argmax()] == pytest.approx(k, rel=0.2)


def test_white_noise_has_the_same_spectrum_per_mode_between_walls():
    velocity = rng().normal(size=(96, 64, 2))
    for periodic in (True, True), (True, False), (False, False):
        y = measure.spectrum(
            Fields(velocity=velocity, periodic=periodic), "energy", per_mode=True
        ).y
        assert y[16:].mean() * 96 * 64 == pytest.approx(1, abs=0.08)


def test_defects_and_their_spacing_in_an_oblong_box_with_a_solid():
    x, y = np.indices((48, 24)) + 0.5
    angle = np.angle(np.sin(np.pi * (x - 5.2) / 24) + 1j * np.sin(np.pi * (y - 3.3) / 12)) / 2
    fluid = 1.0 * (abs(x - 41) > 4)
    frame = Fields(director=np.stack([np.cos(angle), np.sin(angle)], -1), fluid=fluid)
    assert measure.defect_density(frame) == pytest.approx(4 / (40 * 24))


PASSIVE = {
    "oblong and hot": Model((40, 12), nematic=False, temperature=2.5, mass=0.7),
    "mixture": Model((24, 20), nematic=False, species=[Species(0.1, mass=30), Species(0.9)]),
    "walls and a solid": Model(
        (40, 12), nematic=False, walls=["y"], solids=[Solid(Ball((0, 6), 4))]
    ),
    "3D": Model((12, 6, 8), nematic=False, temperature=0.5, walls=["z"]),
}


@pytest.mark.slow
@pytest.mark.parametrize("model", PASSIVE.values(), ids=list(PASSIVE))
def test_a_passive_fluid_has_poisson_counts_and_no_flow_or_length(model):
    _, frames = history(model, jaxmpcd.init(model, key()), 120, 40)
    series = jax.device_get(jax.lax.map(measure.statistics, frames))
    summary = measure.summarise(series)
    for name, expected in {"density_std": 20**0.5, "fluctuation_exponent": 0.5}.items():
        assert summary[name].mean == pytest.approx(expected, abs=5 * summary[name].error + 0.01)
    assert summary.means["flow_energy"] == pytest.approx(summary.means["thermal_energy"], rel=0.035)
    noise = summary.means["velocity_moments"][0] * (model.dimension - 1)
    np.testing.assert_allclose(summary.means["vorticity_correlation"][:3] / noise, 0, atol=0.015)
    # Two frames are too few to judge the noise by their scatter.
    short = [jax.tree.map(lambda x, i=i: x[i : i + 2], series) for i in range(0, 12, 2)]
    for found in summary, *map(measure.summarise, short):
        for name in "flow_speed", "velocity_length", "vorticity_length", "density_length":
            assert found[name].mean is None, name


def test_a_dense_fluid_in_a_small_part_of_the_box_has_its_whole_distribution():
    fluid = 1.0 * (np.indices((40, 10))[0] < 4)
    x, y = measure.distribution(
        Fields(rng().poisson(300, (40, 10)) * fluid, fluid=fluid), "density"
    )
    assert y.sum() * (x[1] - x[0]) == pytest.approx(1)


def test_a_narrow_channel_is_not_told_to_grow_and_its_summary_is_short():
    x = np.indices((8, 200, 6))[1]
    flow = np.stack([np.sin(2 * np.pi * x / 10), 0 * x], -1)
    channel = Fields(velocity=flow, thermal=np.ones(8), periodic=(True, False))
    summary = measure.summarise(channel)
    assert summary["velocity_length"].mean > 6 / 5
    assert summary.warnings == []
    assert "velocity_length" in repr(summary)
    assert len(repr(summary)) < 1000
    assert summary._repr_html_().startswith("<table>")
