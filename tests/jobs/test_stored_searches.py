"""Fits, designs and trainings that Python stores, and that the commands go on with."""

from pathlib import Path

import jax
import numpy as np
import pytest
from helpers import key, summary_of

import jaxmpcd
from jaxmpcd import Fields, InputError, Model, PatternMap, feedback, goals

PLAIN = Model((8, 6), nematic=False, angular_momentum=False)


@pytest.mark.slow
def test_a_fit_like_a_run_goes_between_python_and_the_commands_and_is_the_unbroken_one(cli):
    brief = {"warmup": 30, "steps": 200, "every": 10}
    jaxmpcd.run(PLAIN.replace(temperature=2), key(1), "data", **brief | {"steps": 2000})

    def fit(**options):
        return jaxmpcd.fit(PLAIN, key(), "temperature", like="data", **brief | options)

    assert fit(out="a", rounds=1).status == "unfinished"
    assert "Round 1:" not in cli("resume a --rounds 2", 3)
    calls = []
    result = fit(out="a", progress=lambda *x: calls.append(x))
    assert result.converged and calls[0] == (3, 30)
    assert result.fitted["temperature"].mean == pytest.approx(2, rel=0.1)
    np.testing.assert_allclose(result.fitted["temperature"], fit().fitted["temperature"], rtol=1e-5)
    assert jaxmpcd.load_model("a/fitted.toml").temperature == result.model.temperature
    assert Path("a/figures/comparison.png").exists()
    with pytest.raises(InputError, match="differs in replicas"):
        fit(out="a", replicas=4)


@pytest.mark.long
def test_a_design_with_a_ready_made_goal_is_resumed_by_the_command_and_averages_a_slow_flow(cli):
    model = Model((8, 6), relaxation=0.5, pattern=PatternMap(np.ones((8, 6))))
    angle = 0.2 * np.indices((8, 6))[0]
    goal = goals.Match(model, Fields(director=np.stack([np.cos(angle), np.sin(angle)], -1)))

    def design(rounds):
        vary, options = {"pattern.values": (0, 2)}, {"steps": 2, "judges": 4, "out": "a"}
        return jaxmpcd.design(model, key(), goal, vary, rounds=rounds, **options)

    first = design(1)
    assert "squared miss of the director" in repr(first)
    assert "0/2 rounds" not in cli("resume a --rounds 2", 0 if design(2).improved else 3)
    np.testing.assert_array_equal(design(3).history[:1], first.history)
    designed = jaxmpcd.load_model("a/designed.toml")
    np.testing.assert_array_equal(designed.pattern.values, np.load("a/map.npz")["map"])
    assert isinstance(designed.couplings[0], jaxmpcd.TimeAverage)


def test_a_design_of_ones_own_is_saved_when_it_is_stopped_and_goes_on(cli):
    def stop(done, total):
        if done == 2:
            raise KeyboardInterrupt

    def design(**options):
        fluid = Model(4, nematic=False, angular_momentum=False, force=(0, 0))
        loss = lambda frames: frames.velocity.mean()  # noqa: E731
        return jaxmpcd.design(fluid, key(), loss, "force.0", steps=1, rounds=4, judges=4, **options)

    with pytest.raises(KeyboardInterrupt):
        design(out="a", progress=stop)
    calls = []
    result = design(out="a", progress=lambda done, _: calls.append(done))
    assert calls == [3, 4] and result.improved
    assert result.model.force[0] < result.model.force[1] == 0
    assert summary_of("a")["design"]["status"] == "improved"


@pytest.mark.long
def test_a_training_goes_between_python_and_the_commands(cli):
    def train(rounds):
        options = {"window": 2, "warmup": 0, "steps": 1, "replicas": 2, "judges": 4, "out": "a"}
        limits, fluid = feedback.Limits(change_every=2, sees="velocity"), Model((6, 4), density=8)
        return feedback.train(
            fluid, jax.random.key(3), feedback.Speed(0.3), limits=limits, rounds=rounds, **options
        )

    first = train(1)
    assert "1/2 rounds" in cli("resume a --rounds 2", 3)
    np.testing.assert_array_equal(train(2).history[:1], first.history)
    assert feedback.load("a/policy.npz").limits == first.policy.limits
