"""Work goes on only with the functions that it began with."""

import functools
import shutil
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import key

import jaxmpcd
from jaxmpcd._runner.fingerprint import fingerprint
from jaxmpcd._runner.settings import IDENTITY_VERSION, identity_changes

LEVEL = 0.0


def stripe(x, y, time, level):
    return jnp.where(x < 4, level, 1.0)


def by_default(level):
    return lambda x, y, time, level=level: stripe(x, y, time, level)


def by_global(level):
    globals()["LEVEL"] = level
    return lambda x, y, time: global_stripe(x, y, time)


def global_stripe(x, y, time):
    return stripe(x, y, time, LEVEL)


def by_table(level):
    table = {"levels": np.array([level])}
    return lambda x, y, time: stripe(x, y, time, table["levels"][0])


class Stripe:
    def __init__(self, level):
        self.level = level

    def __call__(self, x, y, time):
        return stripe(x, y, time, self.level)


HOLDERS = {
    "partial": lambda level: functools.partial(stripe, level=level),
    "closure": lambda level: lambda x, y, time: stripe(x, y, time, level),
    "jitted": lambda level: jax.jit(lambda x, y, time: stripe(x, y, time, level)),
    "default": by_default,
    "global": by_global,
    "table": by_table,
    "object": Stripe,
    "method": lambda level: Stripe(level).__call__,
}


def noted(pattern):
    found = fingerprint("model", jaxmpcd.Model(8, pattern=pattern))
    return found | {"identity_version": IDENTITY_VERSION}


@pytest.mark.parametrize("name", HOLDERS)
def test_a_value_that_a_function_holds_is_part_of_the_work(name):
    first, same, other = (noted(HOLDERS[name](level)) for level in (1.0, 1.0, 5.0))
    assert not identity_changes(first, same)
    assert all("pattern" in changed for changed in identity_changes(first, other) or [""])


def test_work_of_a_release_that_noted_no_such_values_goes_on():
    now = noted(HOLDERS["partial"](1.0))
    before = {name: x for name, x in now.items() if "(" not in name and name != "identity_version"}
    assert not identity_changes(before, now)
    assert identity_changes(before | {"model.activity": "0.2"}, now) == ["model.activity"]


@pytest.mark.long
def test_a_run_refuses_a_partial_with_other_arguments(tmp_path):
    def run(level, steps):
        model = jaxmpcd.Model(8, density=8, pattern=HOLDERS["partial"](level))
        return jaxmpcd.run(model, key(), tmp_path, steps=steps, every=2, progress=False)[1]

    assert (len(run(0.0, 2)), len(run(0.0, 4))) == (1, 2)
    with pytest.raises(jaxmpcd.InputError, match=r"differs in model.pattern.*level"):
        run(5.0, 6)


@pytest.mark.slow
def test_a_stored_run_from_python_of_format_2_goes_on_with_the_same_function_alone(tmp_path):
    folder = tmp_path / "old"
    shutil.copytree(Path(__file__).parents[1] / "fixtures" / "python" / "format-2", folder)
    before = jaxmpcd.load(folder)[0]

    def run(level):
        model = jaxmpcd.Model(8, density=8, pattern=HOLDERS["partial"](level))
        return jaxmpcd.run(model, jax.random.key(0), folder, steps=4, every=2, progress=False)[1]

    with pytest.raises(jaxmpcd.InputError, match=r"differs in model.pattern.*level"):
        run(5.0)
    frames = run(0.5)
    assert len(frames) == 2
    np.testing.assert_array_equal(frames[0].velocity, before.velocity)
