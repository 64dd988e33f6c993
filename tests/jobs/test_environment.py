"""The fluid as a Gymnasium environment."""

import pickle
import subprocess
import sys

import numpy as np
import pytest

from jaxmpcd import Model, feedback
from jaxmpcd.feedback import Limits

BOX = Model((12, 8), activity=0.2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*(symmetric and normalized|image|spec)")
def test_the_environment_passes_gymnasiums_checker_and_its_light_acts():
    from gymnasium.utils.env_checker import check_env

    env = feedback.Environment(BOX, feedback.Speed(1.0), Limits(noise=0.1), warmup=20, steps=300)
    check_env(env, skip_render_check=True)
    speeds = {}
    for level in -1, 1:
        env.reset(seed=1)
        steps = [env.step(np.full((12, 8), level)) for _ in range(60)]
        speeds[level] = np.mean([info["speed"] for *_, info in steps[40:]])
        assert [truncated for *_, truncated, _ in steps] == [False] * 59 + [True]
    assert speeds[1] > 3 * speeds[-1]


@pytest.mark.long
def test_the_environment_is_pickled_in_the_middle_of_an_episode_and_drawn():
    env = feedback.Environment(BOX, feedback.Speed(1.0), warmup=2, render_mode=None)
    env.reset(seed=0)
    copy, action = pickle.loads(pickle.dumps(env)), env.action_space.sample()
    np.testing.assert_array_equal(copy.step(action)[0], env.step(action)[0])
    assert env.render() is None
    env.render_mode = "rgb_array"
    assert env.render().shape[2] == 3 and env.render().std() > 0


@pytest.mark.long
@pytest.mark.parametrize("context", ["spawn", "fork"])
def test_environments_run_in_spawned_processes_and_forked_ones_say_so(tmp_path, context):
    (tmp_path / "script.py").write_text(
        "import gymnasium, jaxmpcd\n"
        "def make():\n"
        "    model, goal = jaxmpcd.Model(6), jaxmpcd.feedback.Speed(1.0)\n"
        "    return jaxmpcd.feedback.Environment(model, goal, warmup=2)\n"
        "if __name__ == '__main__':\n"
        f"    many = gymnasium.vector.AsyncVectorEnv([make], context='{context}')\n"
        "    print(many.reset()[0].shape)\n"
    )
    done = subprocess.run(
        [sys.executable, tmp_path / "script.py"], capture_output=True, text=True, timeout=300
    )
    assert "6, 6)" in done.stdout if context == "spawn" else 'context="spawn"' in done.stderr


def test_without_gymnasium_the_environment_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "gymnasium", None)
    monkeypatch.delitem(sys.modules, "jaxmpcd._jobs.feedback.environment", raising=False)
    monkeypatch.delattr("jaxmpcd._jobs.feedback.environment", raising=False)
    with pytest.raises(ImportError, match=r"jaxmpcd\[gym\]"):
        feedback.Environment  # noqa: B018
