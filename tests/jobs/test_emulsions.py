"""Species that do not mix, in configs, folders, sweeps and pictures."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_fields, key, summary_of
from PIL import Image

import jaxmpcd
from jaxmpcd import Ball, InputError, Model, Species, Walls, measure, plot

CONFIG = """
size = [20, 14]
surface_tension = 20
interface_anchoring = "planar"
warmup = 0
steps = 40
every = 10
forces = true
walls = [{ axis = "y", contact_angle = [1.0, 2.0] }]

[[species]]
shape = "mask"
picture = "blot.png"
centre = [10, 7]
width = 10

[[species]]
alignment = 0
"""


@pytest.mark.long
def test_a_drop_from_a_picture_resumes_and_is_analysed(cli):
    Image.fromarray(~np.pad(np.ones((20, 32), bool), 4)).save("blot.png")
    Path("drop.toml").write_text(CONFIG)
    cli("run drop.toml --out whole --steps 60")
    assert "active_capillary_number" in cli("run drop.toml --out part")
    Path("blot.png").unlink()
    cli(f"resume {shutil.move('part', 'moved')} --steps 60")
    assert_same_fields("whole", "moved")
    assert summary_of("whole")["interface_length"]["mean"] == pytest.approx(23.5, rel=0.1)
    (drop,) = measure.drops(frame := jaxmpcd.load("whole")[-1])
    assert drop.volume == pytest.approx(40, rel=0.1)
    assert len(plot.director(frame).get_segments()) < 90
    cli("analyse whole")
    cli("movie whole")


@pytest.mark.long
def test_a_sweep_over_the_tension_and_the_radius_from_python_has_a_config(cli):
    species = [Species(region=Ball((9, 8), 4)), Species()]
    walls = [Walls("y", contact_angle=2)]
    model = Model((18, 16), nematic=False, density=10, species=species, walls=walls)
    grid = {"surface_tension": [0, 20], "species.0.radius": [4, 5]}
    jaxmpcd.sweep(model, key(), grid, warmup=100, steps=100, every=10, out="swept")
    assert jaxmpcd.load_model("swept").walls[0].contact_angle == 2
    cli("analyse swept")
    table = pd.read_csv("swept/measurements.csv")
    assert table.domain_size[table.surface_tension == 0].isna().all()
    np.testing.assert_allclose(table.domain_size[table.surface_tension > 0], [4, 5], rtol=0.08)


def test_a_regions_keys_need_a_shape_and_a_target_needs_a_tension(cli):
    Path("drop.toml").write_text("size = 16\n[[species]]\nradius = 4\n[[species]]")
    assert "radius belongs to a region" in cli("run drop.toml", 2)
    with pytest.raises(InputError, match="needs a surface_tension"):
        jaxmpcd.fit(Model(16), key(), "activity", {"domain_size": 4})
