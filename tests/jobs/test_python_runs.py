"""`jaxmpcd.run`, and couplings that a config describes."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import TINY, Fixed, Fuel, assert_same_fields, key, stored, summary_of

import jaxmpcd
from jaxmpcd import InputError, Model
from jaxmpcd._io.config.build import model_of
from jaxmpcd._io.config.map_file import write_picture
from jaxmpcd._io.config.validation import validate

TESTS = Path(__file__).parent.parent


class Flicker(jaxmpcd.Coupling):
    """A memory with awkward keys and kinds."""

    def init(self, model, key):
        return {"a/b": key, "a.b": jnp.zeros(0), "a_b": [False, 1.0]}

    def update(self, model, fields, memory, key):
        following, own = jax.random.split(memory["a/b"])
        return memory | {"a/b": following, "a_b": [True, jax.random.uniform(own)]}

    def effects(self, model, memory):
        return {"activity": memory["a_b"][1]}


def fuelled(rate=0.05):
    return Model((8, 6), couplings=[Fuel(rate), Flicker()])


@pytest.mark.slow
def test_a_run_is_the_simulation_and_goes_on_when_called_again(cli):
    model = fuelled()
    jaxmpcd.run(model, key(), "parts", steps=10, every=5)
    state, frames = jaxmpcd.run(model, key(), "parts", steps=20, every=5)
    jaxmpcd.run(model, key(), "whole", steps=20, every=5, progress=False)
    assert_same_fields("parts", "whole")
    assert (len(frames), state.step) == (4, 20)
    expected = jaxmpcd.simulate(model, jaxmpcd.init(model, key()), 20)[0]
    np.testing.assert_allclose(state.memory[0], expected.memory[0], atol=0.01)
    assert summary_of("parts")["order"]["mean"] > 0.5
    assert "called again in Python" in cli("resume parts", 2)

    for changed, options, name in (
        (fuelled(0.06), {}, "model.couplings.0.rate"),
        (model.replace(activity=0.2), {}, "model.activity"),
        (model, {"start": "random"}, "start"),
        (model, {"steps": 10}, "steps"),
    ):
        with pytest.raises(InputError, match=f"differs in {name}"):
            jaxmpcd.run(changed, key(), "parts", **{"steps": 20, "every": 5} | options)
    with pytest.raises(InputError, match="unknown effect"):
        jaxmpcd.run(Model(6, couplings=[Fixed({"heat": 1})]), key(), "never", steps=1)
    assert not Path("never").exists()


SCRIPT = """
import os, signal, sys, jax, jaxmpcd
from helpers import Fuel
from jaxmpcd._io.folder.store import Writer

add = Writer.add
def add_then_die(self, place, index, frame):
    add(self, place, index, frame)
    if index == int(sys.argv[2]):
        os.kill(os.getpid(), signal.SIGKILL)

Writer.add = add_then_die
model = jaxmpcd.Model((8, 6), couplings=[Fuel(0.05)])
jaxmpcd.run(model, jax.random.key(0), sys.argv[1], steps=30, every=3, checkpoint_every=0)
"""


@pytest.mark.long
def test_a_killed_run_with_memory_resumes_bit_for_bit(cli):
    def call(*words):
        environment = os.environ | {"PYTHONPATH": str(TESTS)}
        return subprocess.run([sys.executable, "-c", SCRIPT, *words], env=environment).returncode

    assert call("killed", "5") == -signal.SIGKILL
    assert call("killed", "0") == call("whole", "-1") == 0  # it does not begin anew
    assert_same_fields("killed", "whole")


def test_a_stored_run_with_memory_of_format_4_resumes(cli):
    shutil.copytree(TESTS / "fixtures" / "couplings" / "format-4", "old")
    before, model = stored("old"), Model((6, 4), density=8, couplings=[Fuel(0.25)])
    state, _ = jaxmpcd.run(model, jax.random.key(0), "old", steps=6, every=2)
    np.testing.assert_array_equal(stored("old").velocity[:2], before.velocity)
    assert np.log(state.memory[0]).mean() == pytest.approx(-0.5, rel=1e-4)


@pytest.mark.slow
def test_a_configs_maps_are_stretched_kept_and_resumed(cli):
    stripe = np.zeros((4, 3))
    stripe[:2] = 1
    write_picture(Path("stripe.png"), stripe, 4)
    np.save("push.npy", np.broadcast_to([0.5, 0.0], (8, 6, 2)))
    tables = [{"effect": "friction", "map": "stripe.png", "inside": 30}]
    friction = model_of(validate({"size": [8, 6], "couplings": tables})).couplings[0].values
    np.testing.assert_allclose(friction, stripe.repeat(2, 0).repeat(2, 1))
    Path("a.toml").write_text(
        '[[couplings]]\neffect = "friction"\nmap = "stripe.png"\ninside = 30\n'
        '[[couplings]]\neffect = "force"\nmap = "push.npy"\ninside = 8\n'
    )
    cli(f"run a.toml {TINY} --no-nematic --out run")
    # The fluid is pushed along x, and so piles up where it enters the stripe.
    density = stored("run").density.isel(time=-1).mean("y")
    assert density[[7, 0]].mean() > 1.3 * density[3:5].mean()
    Path("stripe.png").unlink()
    Path("run").rename("moved")
    cli("resume moved --steps 25")
    Path("b.toml").write_text('[[couplings]]\neffect = "force"\nmap = "moved/coupling_0.png"\n')
    assert "needs a direction" in cli(f"run b.toml {TINY}", 2)


@pytest.mark.slow
def test_a_run_with_a_memory_starts_from_one_without(cli):
    cli(f"run {TINY} --out a")
    cli(f"run {TINY} --average --start-from a --out b")
    assert jaxmpcd.load("b")[-1].averaged_velocity is not None
