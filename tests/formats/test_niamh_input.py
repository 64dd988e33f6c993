"""The C code's input format."""

import contextlib
import json
import tomllib
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from helpers import in_3d, rng, stored
from hypothesis import given, settings
from hypothesis import strategies as st
from niamh_input import config_of
from scipy.spatial.transform import Rotation

from jaxmpcd import InputError
from jaxmpcd._io.config.build import model_of
from jaxmpcd._model.geometry.first_state import bodies_at_start
from jaxmpcd._numerics.vector import Vector

PLANE = {"P": [1, 1, 1, 1], "R": 0, "DN": 0, "MVN": -1, "MVT": -1, "phantom": 1}
ROUND = PLANE | {"P": [2, 2, 2, 2], "aInv": [1, 1, 1], "Q": [5, 5, 5], "R": 3}
PERIODIC = PLANE | {"DN": 10, "MVN": 1, "MVT": 1, "phantom": 0}
CHANNEL = [
    PERIODIC | {"aInv": [1, 0, 0]},
    PERIODIC | {"aInv": [-1, 0, 0], "Q": [10, 0, 0]},
    PLANE | {"aInv": [0, 1, 0], "planar": 1},
    PLANE | {"aInv": [0, -1, 0], "R": -10, "MVT": 1, "MUT": 0},
]


def test_the_defaults_are_the_c_codes():
    config = config_of("{}")
    assert (config.size, config.density, config.warmup, config.steps) == ([30, 30], 20, 0, 2000)
    assert not (config.nematic or config.angular_momentum or config.walls)
    assert config.seed != config_of("{}").seed  # 0 asks for a random one
    active = config_of({"lc": 1, "collOp": 21, "species": [{"sigWidth": 0.4}]})
    assert (active.activity, active.activity_rule) == (0.05, "modulated-particle")
    assert active.modulation_position == 0.4
    assert config_of({"lc": 1, "species": [{"act": 0.3}]}).activity == 0


def test_comments_repeats_and_spellings():
    config = config_of(
        '{"c": 1, "c": "é", "//": [], "dt": 0.2, "dt": 0.3, "sim_steps": 20.0,'
        ' "rTech": 3, "collOp": 2}'
    )
    assert (config.dt, config.steps, config.angular_momentum) == (0.2, 20, True)


def test_planes_become_walls_and_round_surfaces_solids_or_colloids():
    (walls,) = config_of({"lc": 1, "BC": CHANNEL}).walls
    assert (walls.axis, walls.slip, walls.anchoring) == (
        "y",
        [False, True],
        ["planar", "homeotropic"],
    )
    assert [walls.axis for walls in config_of({"domainWalls": 2}).walls] == ["x", "y"]

    pipe = ROUND | {"aInv": [0, 1, 1], "inv": 1}
    model = model_of(
        config_of(
            {"domain": [4, 10, 10], "domainWalls": 1, "BC": [pipe], "species": [{"dens": 10}]}
        )
    )
    assert sum(model.populations) == pytest.approx(10 * 4 * np.pi * 9, rel=0.01)

    colloid = ROUND | {"dsplc": 1, "mass": 500}
    model = model_of(
        config_of(
            {"domainWalls": 1, "BC": [colloid], "species": [{"pop": 1200}, {"pop": 400, "mass": 2}]}
        )
    )
    assert model.populations == (1200, 400)
    assert (model.colloids[0].radius, model.colloids[0].mass, model.species[1].mass) == (3, 500, 2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"mdIn": "nowhere/absent.inp"}, "mdIn"),
        ({"nSwim": 1, "typeSwim": 4}, "typeSwim"),
        ({"collOp": 7}, "collOp = 7"),
        ({"collOp": 16}, "collOp = 16"),
        ({"lc": 2}, "lc = 2"),
        ({"galInv": 0}, "galInv"),
        ({"simStep": 5}, "Did you mean simSteps"),
        ({"dt": "0,1"}, "dt must be a number"),
        ({"species": [{"qDist": 2}]}, r"species\[0\]: qDist"),
        ({"lc": 1, "species": [{}, {"tumble": 1}]}, r"species\[1\]: tumble"),
        ({"BC": [ROUND | {"wavy": [1, 1.5, 0]}]}, r"BC\[0\]: wavy"),
        ({"BC": [ROUND | {"P": [8, 4, 1, 8]}]}, r"BC\[0\]: P"),
        ({"BC": [{"aInv": [1, 0, 0]}]}, "lacks P"),
        ({"BC": CHANNEL[:3]}, "upper y face of the box open"),
        ('{\n"dt": 0,15}', "line 2: a decimal comma"),
        ("[" * 100_000, "too deeply"),
    ],
    ids=range(16),
)
def test_what_we_lack_is_refused_by_its_tag(content, message):
    with pytest.raises(InputError, match=message):
        config_of(content)


def test_an_input_file_runs_and_its_translation_is_written(cli):
    content = {
        "domain": [8, 6],
        "simSteps": 20,
        "lc": 1,
        "collOp": 16,
        "velOut": 5,
        "pressureOut": 1,
    }
    Path("input.json").write_text(json.dumps(content), encoding="utf-16")
    assert "not written: pressureOut" in cli("run input.json --activity 0.2 --out a")
    config = tomllib.loads(Path("a/config.toml").read_text())
    assert (config["activity"], config["size"], len(stored("a").time)) == (0.2, [8, 6], 4)


VALID = json.dumps(
    {"domain": [10, 10], "lc": 1, "dt": 0.1, "species": [{"dens": 5}], "BC": CHANNEL}
)


@given(st.integers(0, len(VALID)), st.integers(0, 3), st.text('019-.e,:"[]{}a', max_size=2))
@settings(max_examples=400)
def test_damaged_input_gives_a_config_or_a_clear_error(start, length, noise):
    with contextlib.suppress(InputError):
        assert config_of(VALID[:start] + noise + VALID[start + length :]).steps > 0


def test_mag_is_divided_by_the_density_of_all_species():
    mixture = [{"dens": 15, "magnSusc": 0.04}, {"dens": 5, "magnSusc": 0.04}]
    config = config_of({"lc": 1, "collOp": 3, "mag": [2, 0, 0], "species": mixture})
    assert config.field == pytest.approx([2 / 20 * 2, 0])


@pytest.mark.parametrize(
    ("tags", "loss", "warned"),
    [
        ({"lc": 1, "collOp": 2}, 0, True),
        ({"lc": 1, "collOp": 3}, 0, True),
        ({"lc": 1, "collOp": 16}, 0.1, False),
        ({"lc": 0, "collOp": 3}, 0.1, False),
        ({"lc": 0, "collOp": 2}, 0.1 / 20, True),
    ],
)
def test_damp_takes_what_it_does_in_the_c_code(warnings, tags, loss, warned):
    config = config_of(tags | {"species": [{"damp": 0.1}]})
    assert 1 - np.exp(-0.1 * (config.friction or 0)) == pytest.approx(loss)
    assert ("damp" in " ".join(warnings)) == warned


@pytest.mark.parametrize(
    ("surfaces", "words"),
    [
        (
            [*CHANNEL[:2], CHANNEL[2] | {"MVT": 1, "phantom": 0}, CHANNEL[3]],
            "planar anchors strongly",
        ),
        ([CHANNEL[0] | {"phantom": 1}, *CHANNEL[1:]], "phantom is not followed on periodic"),
    ],
)
def test_a_quirk_is_warned_of_by_its_tag(warnings, surfaces, words):
    config_of({"lc": 1, "BC": surfaces})
    assert words in " ".join(warnings)


def test_a_colloid_waits_out_the_warm_up_and_feels_only_its_own_force():
    colloid = ROUND | {"dsplc": 1, "mass": 500, "G": [0, -0.2, 0]}
    content = {"domainWalls": 1, "BC": [colloid], "warmUp": 70, "grav": [0.1, 0, 0], "kbt": 2}
    (colloid,) = model_of(config_of(content)).colloids
    assert colloid.held == 70
    np.testing.assert_allclose(colloid.force, [0, -0.2])


def test_a_round_container_that_touches_periodic_faces_closes_them():
    config = config_of({"domain": [10, 14], "domainWalls": 1, "BC": [ROUND | {"R": 5, "inv": 1}]})
    assert [walls.axis for walls in config.walls] == ["x"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("surface", "level"),
    [
        (
            ROUND | {"aInv": [1, 0.5, 0], "P": [8, 8, 1, 4], "R": 9},
            lambda x, y: x**8 + (2 * y) ** 8 - 9**4,
        ),
        (ROUND | {"P": [1, 1, 1, 1], "abs": 1}, lambda x, y: abs(x) + abs(y) - 3),
        (
            ROUND | {"R": 4, "wavy": [3, 5, 0], "inv": 1},
            lambda x, y: 16 - x**2 - y**2 - 3 * np.cos(5 * np.arctan2(y, x)),
        ),
        (
            PLANE | {"aInv": [0, -2, 0], "Q": [1, 8, 0], "wavy": [0.5, np.pi / 2.5, 0]},
            lambda x, y: (3 - y) / 2 + 0.5 * np.cos(np.pi / 2.5 * (x + 5)),
        ),
        (
            PLANE | {"aInv": [0, 1, 0], "R": 7, "wavy": [1, np.pi / 5, 0], "inv": 1},
            lambda x, y: 2 - y - np.cos(np.pi / 5 * (x + 5)),
        ),
    ],
    ids=range(5),
)
def test_the_fluid_is_where_the_c_codes_level_is_positive(surface, level):
    geometry = model_of(config_of({"BC": [*CHANNEL, surface]})).geometry
    points = np.random.default_rng(0).uniform(0.01, 9.99, (2, 500))
    np.testing.assert_array_equal(
        geometry.clearance(Vector(points), None) > 0, level(*points - 5) > 0
    )


def test_surfaces_slide_spin_and_hide_from_species():
    sliding = [*CHANNEL[:2], CHANNEL[2] | {"DVxyz": [3, 0, 0]}, CHANNEL[3]]
    config = config_of({"BC": [*sliding, ROUND | {"L": [0, 0, 0.2]}]})
    assert (config.walls[0].velocity, config.solids[0].spin) == ([[1.5, 0], [0, 0]], 0.2)
    species = [{"pop": 0}, {"dens": 10, "mfpot": 0}, {"dens": 20}]
    content = {"lc": 1, "domainWalls": 1, "species": species, "trajOut": 5, "trajSpecOut": 2}
    model = model_of(config_of(content | {"BC": [ROUND | {"interSRD": [0, 1, 0]}]}))
    assert model.solids[0].ignored_by == (1,)
    assert model.populations == pytest.approx((10 * (100 - 9 * np.pi), 2000), abs=6)
    assert (model.alignment, model.species[1].alignment) == (0, 10)
    assert model.tracers == model.populations[0]


def test_an_anchored_colloid_is_told_what_takes_the_place_of_len(warnings):
    colloid = ROUND | {"dsplc": 1, "mass": 500, "homeotropic": 1}
    config_of({"lc": 1, "domainWalls": 1, "BC": [colloid]})
    assert any("len is not followed" in note and "frank_constant" in note for note in warnings)


def test_a_fixed_surface_loses_the_motion_that_the_c_code_clears(warnings):
    config = config_of({"BC": [*CHANNEL[:2], CHANNEL[2] | {"V": [1, 0, 0]}, CHANNEL[3]]})
    assert config.walls[0].velocity is None
    assert any("V of a fixed surface counts as zero" in warning for warning in warnings)
    ball = ROUND | {"Q": [5, 5, 5], "aInv": [1, 1, 1], "L": [0, 0, 0.2]}
    config = config_of({"domain": [10, 10, 10], "domainWalls": 1, "BC": [ball]})
    assert config.solids[0].spin is None
    assert any("L of a fixed surface counts as zero" in warning for warning in warnings)


@pytest.mark.long
@pytest.mark.parametrize(
    "tags",
    [
        {"aInv": [1.3, 0.6, 0], "O": [0, 0, 0.5], "V": [0.1, 0, 0], "L": [0, 0, 0.02]},
        {"rotSym": [5, 4], "abs": 1, "P": [1, 1, 1, 1], "R": 4, "O": [0, 0, -0.3]},
        {"aInv": [1.3, 0.9, 0.6], "Q": [5, 5, 5], "P": [2, 2, 2, 2], "O": [0.2, -0.7, 0.5]},
    ],
    ids=["ellipse", "pentagon", "ellipsoid"],
)
def test_a_mobile_surface_fills_the_place_that_it_does_in_the_c_code(cli, tags):
    entry, d = ROUND | {"dsplc": 1, "mass": 500} | tags, 2 + ("Q" in tags)
    model = model_of(config_of({"domain": [10] * d, "domainWalls": 1, "BC": [entry], "warmUp": 0}))
    points = rng().uniform(0, 10, (d, 20_000))
    own = in_3d(points.T - entry["Q"][:d])
    own = Rotation.from_euler("xyz", np.array(entry["O"]) * (1 if d == 3 else -1)).apply(own)[:, :d]
    level = np.linalg.norm(own / entry["aInv"][:d], axis=1)
    if "rotSym" in tags:
        angle = 5 / 4 * np.arctan2(own[:, 1], own[:, 0])
        level *= abs(np.cos(angle)) + abs(np.sin(angle))
    bodies = bodies_at_start(model.geometry)
    is_inside = np.asarray(model.geometry.clearance(Vector(jnp.asarray(points)), bodies) < 0)
    is_clear = abs(level / entry["R"] - 1) > 0.04
    np.testing.assert_array_equal(is_inside[is_clear], (level < entry["R"])[is_clear])
    assert (bodies.velocity[0, 0], bodies.spin[0, 0]) == pytest.approx(
        (0.1, 0.02) if "V" in tags else (0, 0)
    )
