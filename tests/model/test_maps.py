"""Patterns that are maps, and starts with given defects."""

import dataclasses
from pathlib import Path

import imageio.v3 as imageio
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import TINY, assert_same_fields, key

import jaxmpcd
from jaxmpcd import InputError, Model, PatternMap, measure
from jaxmpcd._io.config.map_file import read_map, write_picture
from jaxmpcd._numerics.grid import Domain
from jaxmpcd._numerics.vector import Vector
from jaxmpcd._simulation.start import convert_start


def factor(pattern, points, step=0, size=(8, 6), periodic=(True, False)):
    point = Vector(jnp.array(points, float).T)
    return pattern.factor(point, jnp.int32(step), jnp.float32(0.1), Domain(size, periodic))


def test_a_map_is_stretched_over_the_box_and_wraps_where_the_box_does():
    pattern = PatternMap([[0, 1, 2], [10, 11, 12]], inside=3, outside=1)
    points = [(2, 1), (6, 5), (4, 2), (0, 3), (7, 0)]
    np.testing.assert_allclose(factor(pattern, points), 1 + 2 * np.array([0, 12, 5.5, 6, 7.5]))
    through = factor(pattern, [(2, 1, 0), (6, 5, 3)], size=(8, 6, 4), periodic=(True, False, True))
    np.testing.assert_allclose(through, [1, 25])


@pytest.mark.parametrize(("hold", "expected"), [(False, [0, 6 / 7, 1, 4]), (True, [0, 0, 1, 4])])
def test_maps_follow_one_another_in_time(hold, expected):
    pattern = PatternMap(np.array([0, 1, 4])[:, None, None], interval=0.7, hold=hold)
    found = [factor(pattern, [(1, 1)], step)[0] for step in (0, 6, 7, 10**9)]
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_a_picture_is_seen_as_the_box_is(tmp_path):
    imageio.imwrite(tmp_path / "a.png", np.array([[0, 0, 255], [0, 51, 0]], np.uint8))
    values, _ = read_map(tmp_path / "a.png")
    np.testing.assert_allclose(values, [[0, 0], [0.2, 0], [0, 1]])  # white is at the top right
    write_picture(tmp_path / "b.png", values, 1)
    np.testing.assert_array_equal(read_map(tmp_path / "b.png")[0], values)


@pytest.mark.slow
def test_a_run_keeps_its_map_and_can_be_moved(cli):
    np.savez("light.npz", values=np.arange(12.0).reshape(4, 3) / 6)
    Path("c.toml").write_text('[pattern]\nmap = "light.npz"')
    cli(f"run c.toml {TINY} --out whole")
    cli(f"run c.toml {TINY} --steps 10 --out a")
    Path("light.npz").unlink()
    Path("a").rename("b")
    cli("resume b --steps 20")
    assert_same_fields("b", "whole")
    assert "Cannot read the map" in cli("run c.toml", 2)


@pytest.mark.parametrize(
    ("values", "message"),
    [(np.ones(4), "does not fit"), (np.ones((2, 4, 4)), "an interval"), ([[1, np.nan]], "finite")],
)
def test_a_bad_map_is_refused(values, message):
    with pytest.raises(InputError, match=message):
        Model(8, pattern=PatternMap(values))


@pytest.mark.parametrize("walls", [[], ["x"], ["y"], ["x", "y"]])
def test_a_start_has_just_the_given_defects(walls):
    count = 3 if walls else 4
    position = np.array([(5.2, 6.9), (18.1, 6.2), (30.7, 17.3), (12.4, 18.1)])[:count]
    given = measure.Defects(
        np.array([0.5, -0.5, 0.5, -0.5])[:count], position, np.array([2, 0.3, -2.5, -0.4])[:count]
    )
    model = Model((36, 24), density=8, walls=walls)
    frame = convert_start(given, model)
    found = measure.defects(
        dataclasses.replace(frame, periodic=model.geometry.domain.periodic)
    ).found()
    order, wanted = np.argsort(found.position[:, 0]), np.argsort(position[:, 0])
    for ours, theirs, tolerance in zip(found, given, (0, 0.3, 0.2)):
        np.testing.assert_allclose(ours[order], theirs[wanted], atol=tolerance)
    q = (frame.director[..., 0] + 1j * frame.director[..., 1]) ** 2
    for axis in (axis for axis in (0, 1) if "xy"[axis] not in walls):  # no seam
        assert np.abs(q.take(0, axis) - q.take(-1, axis)).max() < 0.5


def test_a_periodic_box_refuses_a_net_charge():
    with pytest.raises(InputError, match="add up to 0"):
        jaxmpcd.init(Model(8), key(), measure.Defects([0.5], [(4, 4)], [0]))
