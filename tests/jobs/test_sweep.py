"""Sweeps over what is static, in memory and in a folder, from Python and from a config."""

from pathlib import Path

import jax
import numpy as np
import pytest
from helpers import assert_same_fields, key, models_of, stored

import jaxmpcd
from jaxmpcd import Ball, InputError, Model, Solid
from jaxmpcd._jobs.sweep.grid import model_at

PLAIN = {"nematic": False, "angular_momentum": False}
BRIEF = {"steps": 4, "every": 2}


def totals(model, state):
    return {"count": state.identity.size + 0 * state.step, "drift": state.velocity.mean(1)}


def test_density_and_whole_vectors_are_swept_alike_in_memory_and_in_a_folder(cli):
    grid, calls = {"force": [(0, 0), (1, -2)], "density": [5, 10]}, []
    model = Model((4, 3), force=(0, 0), **PLAIN)
    held = jaxmpcd.sweep(
        model, key(), grid, observe=totals, progress=lambda *x: calls.append(x), **BRIEF
    )
    np.testing.assert_array_equal(held.values["count"][..., 0, 0], [[60, 120]] * 2)
    np.testing.assert_allclose(held.values["drift"][1, :, 0, -1], [[0.4, -0.8]] * 2, atol=1e-5)
    assert calls[-1] == (4, 4) and held.message in repr(held) and held.status == "finished"
    assert held.to_xarray()["force"].values.tolist() == ["0,0", "1,-2"]
    kept = jaxmpcd.sweep(model, key(), grid, observe=totals, out="a", **BRIEF)
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, atol=1e-5), kept.values, held.values)
    assert "called again in Python" in cli("resume a", 2)
    with pytest.raises(InputError, match="differs in grid"):
        jaxmpcd.sweep(model, key(), grid | {"density": [5, 11]}, observe=totals, out="a", **BRIEF)


def test_python_and_the_commands_go_on_with_each_others_sweeps(cli):
    model, own = Model((8, 6)), jax.random.split(key())[1]
    grid, options = {"activity": np.float32([0.1, 0.3])}, {"every": 5, "warmup": 5}
    jaxmpcd.sweep(model, own, grid, steps=5, out="parts", **options)
    cli("resume parts --steps 10")
    result = jaxmpcd.sweep(jaxmpcd.load_model("parts"), own, grid, steps=15, out="parts", **options)
    cli("sweep parts/config.toml --out whole")
    assert_same_fields("parts", "whole")
    np.testing.assert_array_equal(result.values.velocity, stored("whole").velocity)
    with pytest.raises(InputError, match=r"differs in model\.dt"):
        jaxmpcd.sweep(model.replace(dt=0.2), own, grid, steps=15, out="whole", **options)
    with pytest.raises(InputError, match="another job"):
        jaxmpcd.run(model, own, "whole", steps=15)


@pytest.mark.long
def test_a_rule_and_a_shape_get_models_of_their_own_and_keep_the_density(cli):
    dish = Model(8, solids=[Solid(~Ball((4, 4), 3))])
    grid = {"solids.0.radius": [2.5, 3.5], "activity_rule": ["cell"]}
    result = jaxmpcd.sweep(dish, key(), grid, out="a", **BRIEF)
    counts = result.values.density.sum((-1, -2))[:, 0, 0, 0]
    np.testing.assert_allclose(counts, 20 * np.pi * np.array([2.5, 3.5]) ** 2, rtol=0.02)
    assert '"solids.0.radius"' in Path("a/config.toml").read_text()
    assert len(jaxmpcd.load("a", **{"solids.0.radius": 3.5})) == 2


def test_a_continuum_table_holds_at_each_point():
    sweep = {"density": [10, 40], "continuum.flow_alignment": [0.7]}
    fluids = [
        jaxmpcd.material(m)
        for m in models_of({"continuum": {"active_length": 1.2}, "sweep": sweep})
    ]
    np.testing.assert_allclose(
        [(f.active_length, f.flow_alignment) for f in fluids], [(1.2, 0.7)] * 2, rtol=2e-3
    )
    slow = jaxmpcd.from_continuum(16, active_length=1.2, flow_alignment=0.7)
    point = {"continuum.active_length": 2.0, "density": 10}
    fluid = jaxmpcd.material(model_at(slow, point, list(point)))
    assert (fluid.active_length, fluid.flow_alignment) == pytest.approx((2, 0.7), rel=2e-3)


@pytest.mark.long
def test_a_sweep_of_the_continuum_resumes_alike_whatever_becomes_of_the_theory(cli, monkeypatch):
    Path("c.toml").write_text(
        "size = 6\nwarmup = 0\nevery = 2\n[sweep]\ncontinuum.active_length = [1.2, 2]"
    )
    cli("sweep c.toml --steps 2 --out parts")
    cli("sweep c.toml --steps 4 --out whole")
    monkeypatch.setattr("jaxmpcd._model.material.continuum._POTENTIAL", 12)
    cli("resume parts --steps 4")
    assert_same_fields("parts", "whole")


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"densty": [5]}, "Did you mean density"),
        ({"continuum.length": [1]}, "active_length"),
        ({"activity": 0.1}, "a list"),
        ({"activity_rule": ["cel"]}, "Did you mean cell"),
        ({"force.0": [1]}, "no parameter force.0"),
    ],
)
def test_an_ill_posed_sweep_is_refused(grid, message):
    with pytest.raises(InputError, match=message):
        jaxmpcd.sweep(Model(6), key(), grid, steps=1)


@pytest.mark.slow
def test_a_sweep_warns_of_the_point_whose_defects_cannot_be_followed(cli):
    """A dilute fluid that is barely ordered has new defects in every frame."""
    model, grid = Model((24, 20), density=5, activity=0), {"alignment": [6.0, 100.0]}
    jaxmpcd.sweep(model, key(), grid, warmup=200, steps=300, every=10, out="a")
    lost = [text for text in jaxmpcd.analyse("a").warnings if "defects are lost" in text]
    assert len(lost) == 1 and "alignment = 6" in lost[0]
