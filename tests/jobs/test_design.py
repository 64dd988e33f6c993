"""Designs, in the library and from the command line."""

import dataclasses
import shutil
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from helpers import key, rng, stored, summary_of

import jaxmpcd
from jaxmpcd import Model, PatternMap, measure
from jaxmpcd._jobs.design.descent import Descended
from jaxmpcd._jobs.design.variables import variables_of
from jaxmpcd._simulation.start import convert_start
from jaxmpcd.goals import Flow, Match, Steering


@pytest.mark.slow
def test_a_design_finds_the_force_that_gives_a_speed_within_its_bounds():
    model = Model((8, 6), nematic=False, angular_momentum=False, force=(0, 0))

    def loss(frames):
        speed = (frames.density[..., None] * frames.velocity)[-1].sum((0, 1)) / 960
        return jnp.sum((speed - jnp.array([0.2, -0.9])) ** 2)

    options = {"steps": 10, "optimiser": optax.sgd(5.0), "rounds": 100, "judges": 4}
    result = jaxmpcd.design(model, key(), loss, {"force": (-0.5, 0.5)}, **options)
    assert result.improved
    np.testing.assert_allclose(result.model.force, [0.2, -0.5], atol=0.01)  # after a time of 1
    assert (result.loss.mean, result.baseline.mean) == pytest.approx((0.16, 0.85), abs=0.01)


def test_a_map_keeps_to_its_bounds_and_its_smallest_feature():
    model = Model((32, 16), pattern=PatternMap(np.ones((3, 32, 16)), interval=1))
    variable = variables_of(model, {"pattern.values": (0.5, 2)}, 5)["pattern.values"]
    np.testing.assert_allclose(variable.value(variable.first()), 1, atol=1e-5)
    spot = np.asarray(variable.value(jnp.full((3, 32, 16), -99.0).at[1, 0, 8].set(99))) - 0.5
    np.testing.assert_allclose(spot[[0, 2]], 0, atol=1e-6)
    assert (spot[1, :, 8] > spot.max() / 2).sum() == 5
    assert variable.value(jnp.asarray(99 * rng().normal(size=(3, 32, 16)), float)).max() <= 2


def test_gradients_that_promise_far_more_than_the_loss_are_chaos():
    losses = np.ones((6, 2))
    assert not Descended({}, None, losses, 5 * losses).is_chaotic
    assert Descended({}, None, losses, np.array([[1e5, np.inf]] * 6)).is_chaotic


def pair_at(model, x, y):
    given = measure.Defects(
        np.array([0.5, -0.5]), np.array([(x, y), (12.3, 4.1)]), np.full(2, np.nan)
    )
    return dataclasses.replace(convert_start(given, model), density=np.full(model.size, 20.0))


def test_a_steered_defect_is_followed_across_the_edge():
    model = Model((24, 16))
    frames = [pair_at(model, (2.2 - i) % 24, 10.3) for i in range(6)]
    goal = Steering(model, (21.2, 12.3))._begin_at(frames[0])
    stack = jax.tree.map(lambda *leaves: jnp.stack(leaves), *frames[1:])
    assert np.sqrt(jax.jit(goal)(stack)) == pytest.approx(2, abs=0.25)
    track = jax.jit(goal._keep)(stack)
    np.testing.assert_allclose(track.position, [(1.2 - i, 10.3) for i in range(5)], atol=0.3)
    assert track.present.all()


def test_a_match_skips_unknown_cells_and_a_flow_has_its_direction():
    model, x = Model((8, 6), walls=["y"]), np.indices((1, 8, 6))[1]
    wave = 1 + 0.5 * np.cos(np.pi * x / 2)
    goal = Match(model, jaxmpcd.Fields(np.where(x < 4, 7 * wave, np.nan)))
    flow = np.stack([0.3 + 0 * x, 0 * x], -1)
    assert goal(jaxmpcd.Fields(np.where(x < 4, 20 * wave, 99), flow)) == pytest.approx(0, abs=1e-6)
    assert goal(jaxmpcd.Fields(20 + 0 * wave, flow)) > 0.1
    assert Flow(model, [-2, 0])(jaxmpcd.Fields(wave, flow)) == pytest.approx(0.3)


CONFIG = """
size = [12, 8]
activity = 0.05
steps = 20
start_from = "start.npz"

[design]
match = "goal.npz"
bounds = [0, 3]
judges = 16
"""


@pytest.mark.long
def test_a_design_gathers_the_fluid_resumes_and_runs_as_it_stands(cli):
    x = np.indices((12, 8))[0] + 0.5
    wanted = 20 + 5 * np.cos(2 * np.pi * x / 12)
    np.savez("start.npz", angle=0 * x)
    np.savez("goal.npz", density=wanted)
    Path("c.toml").write_text(CONFIG)
    cli("design c.toml --rounds 12 --out first")
    for name in "start.npz", "goal.npz":
        Path(name).unlink()
    shutil.move("first", "a")
    assert "12/25 rounds" in cli("resume a --rounds 25")
    miss = summary_of("a")["design"]["squared_miss_of_the_density"]
    assert miss["designed"]["mean"] < 0.6 * miss["uniform"]["mean"]
    light = np.load("a/map.npz")["map"]
    assert 0 <= light.min() < light[0].mean() < light[6].mean() - 1 < 2  # light pushes fluid away
    assert {"design.png", "loss.png"} <= {path.name for path in Path("a/figures").iterdir()}

    cli("run a/designed.toml --seed 5 --out b")
    density = stored("b").density[-1]
    assert density[[0, -1]].mean() > density[5:7].mean() + 3


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("[design]", "needs one goal"),
        ("[design]\nflow = [1, 0]\nbounds = [2, 0]", "a higher one"),
        ("warmup = 5\n[design]\nflow = [1, 0]", "no warm-up"),
        ("walls = ['y']\n[design]\nflow = [0, 1]", "at a wall"),
        ("activity = 0\n[design]\nflow = [1, 0]", "needs a nematic with some"),
        ("[design]\nplace = [3, 3]", "no +1/2 defect"),
        ("[design]\nmatch = 'none.npz'", "none.npz"),
        ("colloids = [{position = [4, 3], radius = 1}]\n[design]\nflow = [1, 0]", "colloids"),
    ],
    ids=range(8),
)
def test_an_ill_posed_design_is_refused_before_any_work(cli, lines, message):
    Path("c.toml").write_text(f"size = [8, 6]\n{lines}")
    assert message in cli("design c.toml --out a", 2)
    assert not Path("a").exists()
