"""Policies, a laboratory's limits, goals for all time, and training."""

import dataclasses
import json
import shutil
from pathlib import Path

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from helpers import Fuel, history, key, rng, stored, summary_of

import jaxmpcd
from jaxmpcd import Fields, InputError, Model, feedback, measure
from jaxmpcd._jobs.feedback.job import FeedbackJob
from jaxmpcd._model.couplings.light import project
from jaxmpcd._runner.runner import Session
from jaxmpcd._simulation.start import convert_start
from jaxmpcd.feedback import Limits, Policy

BOX = Model((12, 8), activity=0.2)


def made_up(size, seed=0):
    random = rng(seed)
    rods = random.normal(size=(*size, len(size)))
    return Fields(
        density=random.poisson(20, size).astype(float),
        velocity=random.normal(size=(*size, len(size))),
        director=rods / np.linalg.norm(rods, axis=-1, keepdims=True),
        time=np.float32(0),
    )


def scrambled(policy):
    """A new policy answers nothing."""
    output = jax.tree.map(lambda x: rng().normal(size=x.shape).astype("f4"), policy.network.output)
    return eqx.tree_at(lambda p: p.network.output, policy, output)


def test_light_keeps_its_bounds_its_mean_over_the_fluid_and_its_smallest_feature():
    domain = Model((24, 10), walls=["y"]).geometry.domain
    fluid = jnp.ones((24, 10)).at[:6, :4].set(0)
    limits = Limits(bounds=(0.2, 3), mean_light=0.7, smallest_feature=5)
    level = jnp.asarray(8 * rng().normal(size=(24, 10)), float)
    light = project(level, limits, domain, fluid)
    assert 0.2 <= light.min() < light.max() <= 3
    assert np.average(light, weights=fluid) == pytest.approx(0.7, abs=1e-4)
    # No change of the levels moves the mean, so neither may its derivative.
    slopes = jax.grad(lambda x: (project(x, limits, domain, fluid) * fluid).sum())(level / 8)
    np.testing.assert_allclose(slopes, 0, atol=1e-4)
    dot = jnp.full((24, 10), -99.0).at[0, 5].set(99)
    spot = project(dot, dataclasses.replace(limits, mean_light=None), domain, fluid) - 0.2
    assert (spot[:, 5] > spot.max() / 2).sum() == 5


@pytest.mark.slow
def test_the_network_wraps_round_periodic_edges_and_not_round_walls():
    model = Model((16, 14), walls=["y"])
    policy = scrambled(
        Policy(model, key(), feedback.Flow(model, (1, 0)), Limits(smallest_feature=0))
    )
    frame = made_up(model.size)
    moved = jax.tree.map(lambda x: np.roll(x, 5, 0) if x.ndim else x, frame)
    np.testing.assert_allclose(policy.light(moved), np.roll(policy.light(frame), 5, 0), atol=1e-3)
    network = eqx.tree_at(lambda n: n.overall.weight, policy.network, replace_fn=jnp.zeros_like)
    reach = np.abs(
        network(jnp.zeros((10, 16, 14)).at[0, 0, 0].set(1)) - network(jnp.zeros((10, 16, 14)))
    )
    assert reach[-1, 0] > 0 == reach[:, -1].max()


def test_a_policy_that_sees_the_director_needs_nothing_else_and_not_its_sign():
    policy, frame = scrambled(Policy(BOX, key(), limits=Limits(sees="director"))), made_up(BOX.size)
    flipped = frame.director * rng().choice([-1, 1], (*BOX.size, 1))
    np.testing.assert_allclose(
        policy.light(Fields(director=flipped)), policy.light(frame), atol=1e-4
    )
    image, light = policy.image(frame), policy.light(frame)
    assert (image.dtype, image[0, 3]) == (np.uint8, round(255 * float(light[3, -1]) / 2))
    with pytest.raises(InputError, match="sees the director"):
        policy.light(Fields(velocity=frame.velocity))
    with pytest.raises(InputError, match=r"shape \(12, 8, 2\)"):
        policy.light(made_up((8, 12)))


def test_the_cameras_noise_has_the_stated_size():
    model = Model((64, 48))
    policy = Policy(model, key(), limits=Limits(noise=0.3))
    frame = Fields(
        np.full(model.size, 20.0), np.zeros((64, 48, 2)), None, np.ones((64, 48, 2)) * [[[1, 0]]]
    )
    view = policy.camera.view(frame, policy.limits, policy.domain, key=key())
    assert float(view[0].mean()) == pytest.approx(np.exp(-2 * 0.3**2), abs=0.015)
    np.testing.assert_allclose(view[2:5].std((1, 2)), 0.3 * 6 / 16, rtol=0.1)  # after the blur


class Bright(eqx.Module):
    level: jax.Array

    def __call__(self, view):
        return self.level + 0 * view[0]


@pytest.mark.slow
@pytest.mark.parametrize("size", [(8, 6), (6, 4, 3)])
def test_the_light_comes_after_the_delay_and_the_motors_follow_it_with_their_lag(size):
    plain, limits = Model(size), Limits(change_every=2, delay=4, lag=5)
    model = dataclasses.replace(plain, couplings=[Policy(plain, key(), None, limits, Bright(30.0))])

    def observe(model, state):
        return jaxmpcd.fields(model, state).light, model.couplings[0].effects(
            model, state.memory[0]
        )

    light, effects = history(model, jaxmpcd.init(model, key()), 12, 1, observe)[1]
    assert light.shape == effects["activity"].shape == (12, *size)
    np.testing.assert_allclose(light.reshape(12, -1)[:, 0], [1] * 4 + [2] * 8, atol=1e-5)
    response = 2 - np.exp(-(np.arange(8000) + 0.5) / 1000 / 5).reshape(4, -1).mean(1)
    wanted = [1] * 4 + list(np.repeat(response, 2))
    np.testing.assert_allclose(effects["activity"].reshape(12, -1)[:, -1], wanted, atol=1e-4)


@pytest.mark.slow
def test_a_reward_sees_the_projected_light_and_a_given_start_keeps_its_memory():
    model = Model((4, 4), density=8, couplings=[Fuel(0.0)])
    start = jaxmpcd.init(model, key()).replace(memory=(jnp.full((4, 4), 0.25),))
    policy = Policy(model, key(), None, Limits(change_every=2, lag=50), Bright(30.0))
    options = {"window": 4, "warmup": 0, "steps": 100, "rounds": 1, "replicas": 1, "judges": 4}
    job = FeedbackJob(
        model=model,
        key=key(),
        goal=lambda frame: frame.light.mean(),
        policy=policy,
        start=start,
        light_cost=0.0,
        **options,
    )
    job.prepare(Session(None))
    trainer = job.trainer
    states, weights = trainer.warm_batch(0, 0), trainer.fluids.first_weights()
    assert list(weights) == ["couplings.1.network.level"]
    lit, plain = (trainer.advance(weights, x, states) for x in (None, trainer.fluids.uniform))
    np.testing.assert_allclose(lit.series["reward"], 2, atol=1e-5)
    np.testing.assert_allclose(plain.series["reward"], 1)
    assert lit.effects["activity"].max() < 1.1  # the motors have hardly begun to follow
    np.testing.assert_array_equal(lit.states.memory[0], 0.25)


@pytest.mark.long
def test_a_pi_controller_holds_the_speed():
    plain = Model((24, 16), activity=0.2)
    model = dataclasses.replace(plain, couplings=[feedback.PIController(plain, 1.0)])
    frames = history(model, jaxmpcd.init(model, key(), "random"), 200, 20)[1][50:]
    assert np.mean([measure.rms_speed(f, thermal=False) for f in frames]) == pytest.approx(
        1, abs=0.1
    )
    assert frames.light.mean() < 0.8


@pytest.mark.slow
def test_each_goal_rewards_what_it_names():
    model = Model((24, 16), walls=["y"])
    even, wave = np.full(model.size, 20.0), np.zeros((24, 16, 2))
    wave[..., 0] = np.sin(2 * np.pi * (np.arange(16) + 0.5) / 16)[None]
    match = feedback.Match(model, Fields(velocity=2 * wave))
    assert match(Fields(even, 2 * wave)) == pytest.approx(0, abs=1e-6)
    assert match(Fields(even, 3 * wave)) == pytest.approx(
        float(match(Fields(even, wave))), rel=1e-4
    )
    assert match.observe(Fields(even, wave))[match.drawn] == pytest.approx(0.5)

    plug = Fields(even, np.ones((24, 16, 2)) * [[[0.5, 0]]], thermal=0.0)
    assert feedback.Speed(2.0)(plug) == pytest.approx(-(0.75**2))
    flow = feedback.Flow(model, (-1, 0), reverse_every=100)
    rewards = [float(flow(dataclasses.replace(plug, time=t))) for t in (10.0, 10.1, 20.0, 20.1)]
    assert rewards == pytest.approx([-0.5, 0.5, 0.5, -0.5])
    series = {
        "net flow": np.array([[-1, 1, -1, 1, 1, 1, 1, 1]]),
        "command": np.repeat([[1, -1]], 4, 1),
    }
    assert flow.figures(series)["share that way once it has turned"] == pytest.approx(2 / 7)

    def with_defect(charge, x, angle):
        given = measure.Defects(
            np.array([charge, -charge]),
            np.array([(x, 8.1), (21.9, 8.1)]),
            np.array([angle, np.nan]),
        )
        return dataclasses.replace(convert_start(given, Model((24, 16))), density=even)

    place = feedback.Place(Model((24, 16)), (9, 8))
    there, turned, near = (
        float(place(with_defect(0.5, *at))) for at in ((9.1, 3), (9.1, 2), (6.1, 3))
    )
    assert min(there, turned) > max(0.7, near + 0.1) > 0.3 > place(with_defect(-0.5, 9.1, 0))
    assert place.observe(with_defect(0.5, 6.1, 3))[place.drawn] == pytest.approx(2.9, abs=0.2)


class Brake(jaxmpcd.Coupling):
    gain: jax.Array
    every = 2

    def init(self, model, key):
        return jnp.zeros(2)

    def update(self, model, fields, memory, key):
        return -self.gain * net_flow(fields)

    def effects(self, model, memory):
        return {"force": memory}


def net_flow(frame):
    return (frame.velocity * frame.density[..., None]).sum((0, 1)) / frame.density.sum()


@pytest.mark.long
def test_training_finds_the_gain_that_brakes_a_drift_and_a_fixed_force_cannot():
    # The wall's thermal kicks make the net flow wander. Only feedback can undo that.
    model = Model((4, 4), nematic=False, angular_momentum=False, density=5, walls=["y"])
    options = {"rounds": 30, "window": 8, "steps": 400, "judges": 8, "optimiser": optax.sgd(0.15)}
    result = feedback.train(model, key(), lambda f: -(net_flow(f)[0] ** 2), Brake(0.0), **options)
    assert result.improved, result.message
    assert 1 < result.policy.gain < 5  # one interval of 0.2 τ would undo it all at 5
    reward = result.figures["reward"]
    assert reward["fixed"].mean == pytest.approx(reward["uniform"].mean, rel=0.2)
    assert result.history.shape == (30, 4)


def test_a_policy_comes_back_from_its_file_and_a_bad_file_is_named(tmp_path):
    path, frame = tmp_path / "policy.npz", made_up(BOX.size)
    policy = scrambled(Policy(BOX, key(), limits=Limits(mean_light=0.8, delay=10, sees=["flow"])))
    feedback.save(policy, path)
    assert feedback.load(path).limits == policy.limits
    np.testing.assert_array_equal(feedback.load(path).light(frame), policy.light(frame))
    with pytest.raises(InputError, match="for a box of 12×8, not 12×8 with walls in y"):
        jaxmpcd.init(Model((12, 8), walls=["y"], couplings=[feedback.load(path)]), key())

    with np.load(path) as file:
        arrays = dict(file)
    for change, message in [
        ({"version": 2}, "needs a newer"),
        ({"weights.camera.speed": np.nan}, "not finite"),
        ({"weights.camera.fluid": np.ones(3)}, r"camera.fluid is \(3,\)"),
        ({"about": np.array([json], object).astype(str)[0]}, "Cannot read"),
    ]:
        np.savez(path, **arrays | change)
        with pytest.raises(InputError, match=message):
            feedback.load(path)

    feedback.save(Policy(BOX, key(), network=Bright(jnp.array(2.0))), path)
    with pytest.raises(InputError, match="like="):
        feedback.load(path)
    assert (
        feedback.load(path, Policy(BOX, key(), network=Bright(jnp.array(0.0)))).network.level == 2
    )


def test_a_black_frame_gets_a_light():
    policy, black = Policy(BOX, key()), np.zeros((12, 8, 2))
    for dark in black, black * np.nan:
        view = policy.camera.view(
            Fields(dark[..., 0], dark, None, dark), policy.limits, policy.domain
        )
        assert np.isfinite(view).all()


CONFIG = """
size = [12, 8]
activity = 0.3
warmup = 40

[design]
feedback = true
speed = 0.5
window = 10
judges = 8
"""


@pytest.mark.long
def test_a_design_with_feedback_resumes_is_judged_honestly_and_runs_as_it_stands(cli):
    Path("c.toml").write_text(CONFIG)
    # Uniform light can hold a speed, so two rounds will not beat the policy's own mean.
    assert "no better" in cli("design c.toml --rounds 2 --out first", 3)
    shutil.move("first", "a")
    # After thirty it holds the speed, which uniform light at its first level does not.
    result = jaxmpcd.resume("a", rounds=30, progress=False)
    assert "than uniform light" not in result.message
    verdict = summary_of("a")["design"]
    assert verdict["reward"]["designed"]["mean"] > verdict["reward"]["uniform"]["mean"] / 4
    misses = {case: abs(speed["mean"] - 0.5) for case, speed in verdict["speed"].items()}
    assert misses["designed"] < misses["uniform"] / 2
    assert len(Path("a/loss.csv").read_text().splitlines()) == 31

    cli("run a/designed.toml --steps 40 --every 10 --out b")
    shutil.rmtree("a")
    cli("resume b --steps 60")
    assert stored("b").light.shape == (6, 12, 8)
    assert 0 <= stored("b").light.min() < stored("b").light.mean() < 0.9
    cli("movie b --frames 2")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("[design]\nspeed = 1", "speed needs feedback = true"),
        ("[design]\nfeedback = true\npath = [[1, 1]]", "path needs feedback = false"),
        ("[design]\nfeedback = true\nflow = [1, 0]", "needs walls or solids"),
        ("[design]\nfeedback = true\nspeed = 1\nmean_light = 2", "inside the bounds"),
        ("[design]\nfeedback = true\nspeed = 1\nchange_every = 5\ndelay = 7", "a multiple of"),
        ("[design]\nfeedback = true\nspeed = 1\nsees = 'directr'", "director"),
        ("[design]\nfeedback = true\nspeed = 1\ndelay = 10\nwindow = 10", "longer than the delay"),
        ("activity = 0\n[design]\nfeedback = true\nspeed = 1", "needs a nematic with some"),
        ("tracers = 2\n[design]\nfeedback = true\nspeed = 1", "tracers"),
        ("policy = 'none.npz'", "none.npz"),
    ],
    ids=range(10),
)
def test_ill_posed_feedback_is_refused_before_any_work(cli, lines, message):
    Path("c.toml").write_text(f"size = [8, 6]\n{lines}")
    assert message in cli("run c.toml --out a", 2)
    assert not Path("a").exists()
