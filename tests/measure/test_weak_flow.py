"""A flow that is weaker than the thermal noise, and a fluid at rest."""

from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from helpers import history, key, rng, summary_of

import jaxmpcd
from jaxmpcd import Fields, Model, measure

SIZE, FRAMES = (24, 20), 50
X, Y = np.indices(SIZE) + 0.5
DISH = np.hypot(X - 12, Y - 10) < 9.5


def in_noise(flow, fluid=None, lasting=0.0, seed=0):
    """At kT = m = 1. A wave of the noise is forgotten in `lasting` / k² frames."""
    draws = rng(seed)
    k2 = sum(
        k**2 for k in np.meshgrid(*(2 * np.pi * np.fft.fftfreq(n) for n in SIZE), indexing="ij")
    )
    kept = np.exp(-np.maximum(k2, 0.01) / lasting)[..., None] if lasting else 0
    waves = np.fft.fft2(draws.normal(size=(FRAMES, *SIZE, 2)), axes=(1, 2))
    for i in range(1, FRAMES):
        waves[i] = kept * waves[i - 1] + np.sqrt(1 - kept**2) * waves[i]
    fluid = np.broadcast_to(np.ones(SIZE) if fluid is None else fluid, (FRAMES, *SIZE))
    count = draws.poisson(20, fluid.shape).clip(2) * fluid
    noise = np.fft.ifft2(waves, axes=(1, 2)).real / np.sqrt(count.clip(1))[..., None]
    arrays = count, (flow + noise) * fluid[..., None], fluid, np.ones(FRAMES)
    count, velocity, fluid, thermal = (np.asarray(x, np.float32) for x in arrays)
    return Fields(density=count, velocity=velocity, fluid=fluid, thermal=thermal)


def swirl(speed):
    """It vanishes at the dish's edge. Gives the flow, whose rms over the dish is `speed`."""
    flow = np.stack([10 - Y, X - 12], -1) * (9.5**2 - (X - 12) ** 2 - (Y - 10) ** 2)[..., None]
    return flow * speed / np.sqrt((flow[DISH] ** 2).sum(-1).mean())


def test_a_flow_of_an_eighth_of_the_thermal_speed_is_measured_with_its_shape():
    found = [measure.summarise(in_noise(swirl(0.04), DISH, seed=i)) for i in range(6)]
    speeds, errors = np.array([summary["flow_speed"] for summary in found]).T
    assert errors.mean() < 0.12 * 0.04  # summing all waves gives 0.3
    assert abs(speeds.mean() - 0.04) < 4 * errors.mean() / 6**0.5
    assert np.mean([s["share_along"].mean for s in found]) == pytest.approx(1, abs=0.15)
    assert np.mean([s["mach_number"].mean for s in found]) == pytest.approx(speeds.mean())


@pytest.mark.parametrize("lasting", [0, 1, 100])
def test_a_fluid_at_rest_has_no_flow_however_long_its_noise_lasts(lasting):
    for seed in range(8):
        summary = measure.summarise(in_noise(0, DISH if seed % 2 else None, lasting, seed))
        for name in "flow_speed", "velocity_length", "vorticity_length":
            assert summary[name].mean is None and "thermal noise" in summary.reasons[name]


def test_the_noise_floor_is_the_spectrum_at_rest_and_leaves_that_of_a_wave():
    at_rest = [measure.summarise(in_noise(0, DISH, seed=i)).means for i in range(8)]
    for name in "energy", "enstrophy":
        excess, error = (
            np.mean([means[f"flow_{name}_spectrum{end}"] for means in at_rest], 0)
            for end in ("", "_error")
        )
        assert (abs(excess) < 4.5 * error / 8**0.5).all()
    wave = np.stack([0 * X, 0.1 * np.sin(2 * np.pi * 3 * X / 24)], -1)
    means = measure.summarise(in_noise(wave)).means
    energy = means["flow_energy_spectrum"] * 2 * np.pi / 24
    assert energy[2] == pytest.approx(0.1**2 / 4, rel=0.15)
    assert abs(np.delete(energy, 2)).max() < 0.25 * energy[2]


@pytest.mark.long
@pytest.mark.parametrize("size", [(20, 14), (8, 10, 6)])
def test_a_weak_poiseuille_flow_has_the_speed_of_theory(size):
    still = Model(size, nematic=False, walls=["y"], force=(0,) * len(size))
    force = 0.04 * 120**0.5 * float(jaxmpcd.material(still).kinematic_viscosity) / size[1] ** 2
    for model, speed in (still.replace(**{"force.0": force}), 0.04), (still, None):
        frames = history(model, jaxmpcd.init(model, key()), 820, 100)[1][20:]
        mean, error = measure.summarise(frames)["flow_speed"]
        assert mean is None if speed is None else abs(mean - speed) < 4 * error + 0.002 < 0.015


@pytest.mark.long
def test_a_slow_flow_in_a_dish_is_in_the_summary_with_its_spectrum(cli):
    Path("d.toml").write_text(
        "size = 24\nstart = 'random'\nwarmup = 2500\nsteps = 15000\nevery = 100\n"
        "[continuum]\nactive_length = 1.0\n[[solids]]\nshape = 'disc'\ncentre = [12, 12]\n"
        "radius = 11\ncomplement = true\nanchoring = 'planar'\n"
    )
    cli("run d.toml --out d")
    cli("analyse d")
    speed = summary_of("d")["flow_speed"]
    assert 0.015 < speed["mean"] < 0.04 and speed["error"] < 0.2 * speed["mean"]
    curves = pd.read_csv("d/curves.csv").groupby("curve").y
    names = "flow_energy_spectrum", "flow_energy_spectrum_error", "energy_noise"
    flow, error, noise = (curves.get_group(name).to_numpy() for name in names)
    assert flow[1] > 4 * error[1] and abs(flow[-1]) < 0.1 * noise[-1]
    cli("run d.toml --activity 0 --steps 5000 --no-store-fields --out passive")
    assert summary_of("passive")["flow_speed"]["mean"] is None


def test_statistics_of_an_earlier_release_still_give_a_speed():
    each = [measure.statistics(frame) for frame in in_noise(swirl(0.3), DISH)]
    series = jax.tree.map(lambda *values: np.stack(values), *each)
    old = {n: x for n, x in series.items() if not n.startswith("long_wave") and n != "energy_noise"}
    assert measure.summarise(old)["flow_speed"].mean == pytest.approx(0.3, rel=0.03)
