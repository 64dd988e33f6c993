"""Defects are counted where there is order, and up to the fluid's surfaces."""

import dataclasses

import numpy as np
import pytest
from helpers import key, rng, run

import jaxmpcd
from jaxmpcd import Ball, Fields, Model, Solid, Walls, measure

SIZE = 32, 24
X, Y = np.indices(SIZE) + 0.5
RADIUS = np.hypot(X - 16, Y - 12)
PAIR = (np.angle(X - 13.2 + 1j * (Y - 12.1)) + np.angle(X - 18.8 + 1j * (Y - 12.1))) / 2


def of_rods(angle, is_ordered=True, fluid=1.0):
    """Each cell has 20 rods, which lie about the angle or else at random."""
    spread = np.where(is_ordered, 0.25, 10) * np.ones(SIZE)
    q = np.exp(2j * (angle + spread * rng().normal(size=(20, *SIZE)))).mean(0)
    fluid, own = fluid * np.ones(SIZE), np.angle(q) / 2
    director = np.stack([np.cos(own), np.sin(own)], -1)
    arrays = {"density": 20 * fluid, "order": abs(q), "director": director, "fluid": fluid}
    arrays = {name: x.astype(np.float32) for name, x in arrays.items()}
    return Fields(**arrays, thermal=np.float32(1), periodic=(False, False))


@pytest.mark.parametrize("is_data", [False, True])
def test_an_isotropic_region_has_no_defects_and_no_area(is_data):
    def seen(frame):
        return dataclasses.replace(frame, thermal=None, density=None) if is_data else frame

    assert measure.defect_density(seen(of_rods(0, is_ordered=False))) == 0
    drop = seen(of_rods(PAIR, RADIUS < 9))
    assert len(measure.defects(drop).found().charge) <= 2 + 4 * is_data
    if not is_data:
        assert measure.defect_density(drop) == pytest.approx(2 / (np.pi * 81), rel=0.08)


def test_the_area_of_a_dish_or_a_channel_reaches_its_walls():
    dish = of_rods(PAIR, fluid=(7.5 - RADIUS).clip(0, 1))
    assert measure.defect_density(dish) == pytest.approx(2 / (np.pi * 49), rel=0.02)
    assert measure.defect_density(of_rods(PAIR)) == pytest.approx(2 / (32 * 24))


def test_a_defect_against_a_body_is_found_and_the_bodys_own_charge_is_not():
    companions = sum(np.angle(X - 16 + 1j * (Y - y)) for y in (7.4, 16.6)) / 2
    frame = of_rods(np.angle(X - 16 + 1j * (Y - 12)) - companions, fluid=(RADIUS - 3.5).clip(0, 1))
    assert measure.defects(frame).found().charge.tolist() == [-0.5, -0.5]


@pytest.mark.long
@pytest.mark.parametrize("size", [(16, 12), (8, 6, 6)])
def test_a_simulated_isotropic_fluid_has_no_defects(size):
    model = Model(size, activity=0, alignment=0)
    frame = jaxmpcd.fields(model, run(model, jaxmpcd.init(model, key()), 20))
    assert measure.defect_density(frame) == 0


@pytest.mark.long
def test_a_saturn_ring_is_one_loop_and_is_drawn_whole():
    sphere = Solid(Ball((9.2, 8.7, 8), 4.5), anchoring="homeotropic")
    model = Model(
        (18, 17, 16), activity=0, walls=[Walls("z", anchoring="homeotropic")], solids=[sphere]
    )
    frame = jaxmpcd.fields(model, run(model, jaxmpcd.init(model, key(), (0, 0, 1)), 300))
    (ring,) = measure.lines(frame)
    assert ring.closed and 4.5 < ring.length / (2 * np.pi) < 6.8
    drawn = jaxmpcd.plot.snapshot(frame).axes[0].collections[-1].get_segments()
    assert sum(np.linalg.norm(b - a) for a, b in drawn) > 0.85 * ring.length
