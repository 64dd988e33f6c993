"""A parameter has one dotted name, and a model can be written as the config that gives it."""

import jax
import numpy as np
import pytest

import jaxmpcd
from jaxmpcd import Ball, Box, InputError, Model, Pattern, PatternMap, Solid, Walls
from jaxmpcd._io.config.build import model_of, with_settings
from jaxmpcd._io.config.from_model import model_settings
from jaxmpcd._io.config.validation import validate
from jaxmpcd._runner.fingerprint import fingerprint


def disc(x, **more):
    return {"shape": "disc", "centre": [x, 4], "radius": 1.5} | more


def group(kind, *parts, **more):
    return {"shape": kind, "parts": list(parts)} | more


@pytest.mark.parametrize(
    ("region", "name"),
    [
        (disc(3, complement=True), "radius"),
        (group("union", disc(3), disc(8), disc(13)), "parts.1.centre.0"),
        (group("union", group("union", disc(3), disc(8)), disc(13)), "parts.1.radius"),
        (group("intersection", disc(3), disc(4, complement=True), disc(5)), "parts.2.radius"),
        (
            group(
                "intersection", group("intersection", disc(3), disc(4)), disc(5), complement=True
            ),
            "parts.0.parts.1.radius",
        ),
    ],
)
def test_a_name_means_the_same_in_a_config_and_in_python(region, name):
    config = validate({"size": [16, 8], "pattern": region, "force": [0, 0]})
    values = {f"pattern.{name}": 2.25, "force.1": 0.5}
    changed = model_of(config).replace(**values)
    assert fingerprint("", changed) == fingerprint("", model_of(with_settings(config, values)))
    assert fingerprint("", changed) != fingerprint("", model_of(config).replace(**{"force.1": 0.5}))


def test_the_paths_still_serve_and_a_wrong_name_is_explained():
    dish = Model(12, force=(0, 0), solids=[Solid(~Ball((6, 6), 5))])
    for name in "solids.0.radius", "solids.0.shape.shape.radius":
        assert dish.replace(**{name: 4}).solids[0].shape.shape.radius == 4
    slope = jax.grad(lambda f: dish.replace(**{"force.1": f}).force @ np.array([2.0, 3.0]))(0.1)
    assert slope == 3
    with pytest.raises(InputError, match=r"Did you mean solids\.0\.radius"):
        dish.replace(**{"solids.0.radios": 4})
    with pytest.raises(InputError, match=r"no force\.2"):
        dish.replace(**{"force.2": 4})


MODELS = {
    "walls": lambda: Model(
        (12, 8, 4),
        walls=[Walls("y", slip=(True, False), anchoring=("planar", 0.3)), "z"],
        relaxation=0.3,
    ),
    "solids": lambda: Model(
        (16, 12),
        solids=[
            Solid(Ball((4, 4), 2) | Box((11, 6), (3, 3)) & ~Ball((13, 8), 1.5), anchoring="planar")
        ],
    ),
    "mixture": lambda: Model(
        8,
        species=[jaxmpcd.Species(0.3, mass=2), jaxmpcd.Species(0.7)],
        pattern=Pattern(Ball((3, 3), 2), period=4),
    ),
    "map": lambda: Model(
        8, pattern=PatternMap(np.arange(24).reshape(2, 4, 3) / 7, interval=0.7), friction=0.1
    ),
    "inclusions": lambda: Model(
        16,
        colloids=[jaxmpcd.Colloid((4, 4), 2, held=3)],
        polymers=[jaxmpcd.Polymer(4)],
        swimmers=[jaxmpcd.Swimmer(diameter=1)],
        tracers=[3, 5],
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_model_comes_back_from_its_settings(name, tmp_path):
    model = MODELS[name]()
    again = model_of(validate(model_settings(model, tmp_path)))
    assert fingerprint("", again) == fingerprint("", model)
