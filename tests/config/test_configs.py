"""TOML configs as people save them, and as they break them."""

import contextlib
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from helpers import key, models_of, run
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxmpcd
from jaxmpcd import InputError
from jaxmpcd._io.config.config import Config
from jaxmpcd._io.config.config_file import read_settings, write_config
from jaxmpcd._io.config.validation import validate
from jaxmpcd._io.text import read_config_text

CLEAN = """# Café run, ± 5%
size = [12, 8]
activity_rule = "modulated-cell"
rotational_friction = 0.02
steps = 20

[[solids]]
shape = "disc"
centre = [6, 4]
radius = 2
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("configs") / "config.toml"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return validate(read_settings(path, read_config_text(path)))

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(codec)
            for codec in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(" = ", "\xa0= "),
        CLEAN.replace("rotational_friction", "Rotational-Friction").replace("solids", "SOLIDS"),
        CLEAN.replace("modulated-cell", "Modulated_Cell").replace("centre", "center"),
        CLEAN.replace("20", "20.0").replace("[12, 8]", '"12x8"').replace("0.02", '"0.02"'),
    ],
)
def test_a_config_saved_another_way_is_the_same(read, content):
    assert read(content) == read(CLEAN)
    assert read(content).rotational_friction == 0.02


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("0.02", "0,02"), "line 4: a decimal comma"),
        (
            CLEAN.replace("0.02", '"0,02"'),
            "line 4: rotational_friction is 0,02, with a decimal comma",
        ),
        (CLEAN.replace('"disc"', "“disc”"), "line 8: curly quotes"),
        (CLEAN.replace("steps", "stepz"), "line 5: unknown key stepz. Did you mean steps"),
        (CLEAN.replace("radius", "raduis"), "Did you mean radius"),
        (CLEAN.replace("radius = 2", ""), "a disc needs radius"),
        (CLEAN.replace("20", "20.5"), "steps is 20.5"),
        (CLEAN.replace("20", "true"), "not true or false"),
        ('angular_momentum = ""', "angular_momentum is empty: should be true or false."),
        (CLEAN + "seed = 1", "Move it above"),
        ("DT = 1\ndt = 2", "dt twice"),
        ("version = 2\nnew = 1", "newer jaxmpcd"),
        ("#" * 2**21, "too large"),
        ("force = " + "[" * 40 + "]" * 40, "too deeply"),
        ("force = " + "[" * 4000 + "]" * 4000, "too deeply"),
        (b"\x89PNG\0\1\2" * 9, "not a text file"),
    ],
    ids=range(16),
)
def test_an_unclear_config_gets_its_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_written_config_reads_back(read, tmp_path):
    config = read(CLEAN + "[sweep]\nsolids.0.radius = [1, 2]\nactivity = 'lin:0:1:3'")
    assert config.sweep == {"solids.0.radius": [1, 2], "activity": [0, 0.5, 1]}
    write_config(config, tmp_path / "again.toml")
    assert read((tmp_path / "again.toml").read_text()).settings() == config.settings()


@given(
    st.integers(0, len(CLEAN)),
    st.integers(0, 6),
    st.binary(max_size=4) | st.text(max_size=4).map(str.encode),
)
@settings(max_examples=400)
def test_damaged_text_gives_a_config_or_a_clear_error(read, start, length, noise):
    with contextlib.suppress(InputError):
        assert read(CLEAN.encode()[:start] + noise + CLEAN.encode()[start + length :]).steps > 0


KEYS = st.sampled_from([*Config.model_fields, "axis", "shape", "fraction", "vary", "force.0"])
VALUES = st.recursive(
    st.integers(-2, 9)
    | st.floats()
    | st.booleans()
    | st.sampled_from(["", "y", "disc", "4x4", "log:1:2:2"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=2),
    max_leaves=5,
)


@given(st.dictionaries(KEYS, VALUES, max_size=2))
@settings(max_examples=500)
def test_any_settings_give_models_or_a_clear_error(read, content):
    with contextlib.suppress(InputError):
        assert models_of(read(tomli_w.dumps(content)).settings())


EXAMPLES = sorted((Path(__file__).parents[2] / "experiments" / "examples").glob("*.toml"))


@pytest.mark.slow
@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_runs(read, path):
    model, config = jaxmpcd.load_model(path), read(path.read_text())
    state = run(model, jaxmpcd.init(model, key(), config.start), 5)
    assert np.sqrt(np.mean(state.velocity**2) / config.temperature) == pytest.approx(1, abs=0.3)
