"""Shaped colloids in configs, folders, summaries, sweeps and fits."""

import shutil
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_fields, key, rng, summary_of
from PIL import Image

import jaxmpcd
from jaxmpcd import Ball, Box, Colloid, Ellipsoid, Fields, InputError, Mask, Model, measure
from jaxmpcd._io.config.validation import validate

CROSS = (
    np.pad(np.ones((10, 40)), ((15, 15), (0, 0))) + np.pad(np.ones((40, 10)), ((0, 0), (15, 15)))
    > 0
)
CONFIG = """
size = [22, 12]
density = 5
warmup = 0
steps = 12
every = 2

[[colloids]]
position = [6, 6]
shape = "mask"
picture = "cross.png"
width = 8
ink = "white"
pinned = true
torque = 500

[[colloids]]
position = [16, 6]
shape = "union"
parts = [{ shape = "disc", radius = 2 }, { shape = "box", centre = [2, 0], size = [4, 2] }]
anchoring = ["planar", 0.4]
angle = 1
"""


def rotor(length=4.0):
    shape = Ellipsoid((0, 0), (length, 2))
    body = Colloid((8, 7), shape=shape, pinned=True, torque=100)
    return Model((16, 14), nematic=False, density=10, colloids=[body])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({}, "needs a radius alone, or else a shape"),
        ({"radius": 2, "semi_axes": [1, 2]}, "needs a radius alone"),
        ({"shape": "ellipse"}, "needs semi_axes"),
        ({"shape": "box", "size": [2, 3], "radius": 2}, "has no radius"),
        ({"radius": 2, "anchoring": ["planar", "flat"]}, "anchoring"),
    ],
    ids=range(5),
)
def test_a_colloids_table_is_checked(table, message):
    with pytest.raises(InputError, match=message):
        validate({"colloids": [{"position": [5, 5]} | table]})


def test_a_summary_has_the_spin_speed_and_diffusion_of_made_up_paths():
    time, spins = 2.0 * np.arange(1, 2001), np.array([0.1, -0.3])
    steps = rng().normal(size=(16, 2000, 2, 2)) * np.sqrt(2 * 2 * np.array([0.5, 2]))[:, None]
    series = measure.statistics(Fields(density=np.ones((4, 4))))
    series = {name: np.broadcast_to(x, (2000, *x.shape)) for name, x in series.items()} | {
        "clock": time,
        "colloid_rotation": np.outer(time, spins)[..., None],
        "colloid_travel": np.outer(time, [0.02, 0.04]),
    }
    summary = measure.summarise([series | {"colloid_position": own.cumsum(0)} for own in steps])
    found = [summary[f"colloid_{name}"].mean for name in ("spin", "1_spin", "speed", "0_speed")]
    assert found == pytest.approx([-0.1, -0.3, 0.03, 0.02])
    for name, wanted in ("0_diffusion", 0.5), ("1_diffusion", 2), ("diffusion", 1.25):
        mean, error = summary[f"colloid_{name}"]
        assert abs(mean - wanted) < 4 * error < 0.5 * wanted


@pytest.mark.long
def test_a_run_with_a_mask_keeps_its_picture_and_resumes_elsewhere(cli):
    Path("lab").mkdir()
    Image.fromarray(CROSS).save("lab/cross.png")
    Path("lab/gear.toml").write_text(CONFIG)
    cli("run lab/gear.toml --out whole --steps 16")
    cli("run lab/gear.toml --out part")
    shutil.rmtree("lab")
    cli(f"resume {shutil.move('part', 'moved')} --steps 16")
    assert_same_fields("whole", "moved")
    assert summary_of("whole")["colloid_0_spin"]["mean"] > 0
    assert summary_of("whole")["colloid_0_speed"]["mean"] == 0
    cli("movie whole")

    key_shape = Ball((0, 0), 2) | Box((2, 0), (4, 2))
    bodies = [
        Colloid((6, 6), shape=Mask(CROSS, (0, 0), 8), pinned=True, torque=500),
        Colloid((16, 6), shape=key_shape, anchoring=("planar", 0.4), angle=1),
    ]
    model = Model((22, 12), density=5, colloids=bodies)
    jaxmpcd.run(model, jax.random.key(0), "python", steps=12, every=2, progress=False)
    cli("resume python --steps 16")
    assert_same_fields("whole", "python")


@pytest.mark.long
def test_a_sweep_a_derivative_and_a_fit_agree_on_a_rotors_spin(tmp_path):
    name, schedule = "colloids.0.semi_axes.0", {"warmup": 400, "steps": 2000, "every": 50}
    jaxmpcd.sweep(rotor(), key(), {name: [3.2, 4.8]}, replicas=2, out=tmp_path / "s", **schedule)
    table = pd.read_csv(tmp_path / "s" / "measurements.csv")
    (short, long), errors = table.colloid_spin, table.colloid_spin_error
    assert short > 1.4 * long > 0

    found = jaxmpcd.steady_derivative(rotor(), key(1), "colloid_spin", name, replicas=4, **schedule)
    slope, error = found[name]
    assert abs(slope - (long - short) / 1.6) < 4 * np.hypot(error, np.hypot(*errors) / 1.6)

    fit = jaxmpcd.fit(rotor(), key(2), {name: (2.5, 5.5)}, {"colloid_spin": long}, **schedule)
    assert fit.fitted[name].mean == pytest.approx(4.8, abs=0.35)


def test_a_motion_needs_its_colloid_and_enough_frames():
    model = Model(8, colloids=[Colloid((4, 4), 2)])
    for own, name, message in [
        (Model(8), "colloid_spin", "needs colloids"),
        (model, "colloid_1_spin", "colloid_0_spin"),
        (model, "colloid_diffusion", "6 frames"),
    ]:
        with pytest.raises(InputError, match=message):
            jaxmpcd.steady_mean(own, key(), name, steps=100)
