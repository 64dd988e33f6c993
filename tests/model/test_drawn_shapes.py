"""Polygons and masks, against shapes whose distances are known."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import rng
from PIL import Image

from jaxmpcd import Ball, Box, InputError, Mask, Model, Polygon, Solid
from jaxmpcd._numerics.grid import Domain
from jaxmpcd._numerics.vector import Vector

POINTS = rng().uniform(0, (20, 14), (2000, 2))
SQUARE = [(16, 3), (22, 3), (22, 7), (16, 7)]  # which crosses the periodic edge


def distances(shape, points=POINTS):
    return np.asarray(
        shape.distance(Vector(jnp.asarray(points.T)), Domain((20, 14), (True, False)))
    )


@pytest.mark.parametrize("vertices", [SQUARE, SQUARE[::-1], [*SQUARE, SQUARE[0]]], ids=range(3))
def test_a_polygon_is_the_box_with_its_corners(vertices):
    np.testing.assert_allclose(
        distances(Polygon(vertices)), distances(Box((19, 5), (6, 4))), atol=1e-5
    )


def test_a_concave_polygon_has_the_distance_of_its_union_outside():
    cross = Polygon([(4, -1), (4, 1), (1, 1)], centre=(10, 7), symmetry=4)
    union = distances(Box((10, 7), (8, 2)) | Box((10, 7), (2, 8)))
    np.testing.assert_allclose(distances(cross)[union > 0], union[union > 0], atol=1e-5)
    np.testing.assert_array_equal(distances(cross) < 0, union < 0)
    assert distances(cross, np.array([[10.0, 7]])) == pytest.approx(-(2**0.5))
    on_edge = Vector(jnp.array([[12.0], [8]]))
    normal = jax.grad(lambda p: cross.distance(p, Domain((20, 14), (True, True))).sum())(on_edge)
    np.testing.assert_allclose(normal.stack(), [[0], [1]], atol=1e-6)


@pytest.mark.parametrize(
    ("vertices", "message"),
    [
        ([(0, 0), (4, 4), (4, 0), (0, 4)], "edges cross"),
        ([(0, 0), (1, 1), (2, 2)], "one line"),
        ([(0, 0), (1, 1)], "from 3 to"),
        ([(0, 0, 0)] * 3, "each .x, y."),
        ([1, 2, 3], "list of vectors"),
    ],
)
def test_what_is_no_polygon_is_refused(vertices, message):
    with pytest.raises(InputError, match=message):
        Polygon(vertices)


def drawing():
    """Rows from the top of a picture 16 cells wide, with a disc to the upper right."""
    y, x = np.ogrid[6:-6:240j, -8:8:320j]
    return np.hypot(x - 2, y - 1) < 3


def saved(name, pixels, **options):
    def save(folder):
        Image.fromarray(np.asarray(pixels)).save(folder / name, **options)
        return folder / name

    return pytest.param(save, id=name)


INK = drawing()[..., None]


@pytest.mark.parametrize(
    "save",
    [
        saved("white.png", np.uint8(255 * drawing())),
        saved("black.png", np.uint8(255 * ~drawing())),
        saved("bits.tif", drawing()),
        saved("labels.tif", np.uint16(drawing())),
        saved("red.jpg", np.uint8(np.where(INK, (200, 0, 0), 255)), quality=50),
        saved("clear.png", np.uint8(np.where(INK, (0, 0, 0, 255), 0))),
        saved("white-on-clear.png", np.uint8(np.where(INK, 255, (255, 255, 255, 0)))),
        saved("palette.gif", np.uint8(255 * ~drawing())),
        pytest.param(lambda _: drawing()[::-1].T, id="array"),
    ],
)
def test_a_mask_is_what_was_drawn_however_it_was_saved(save, tmp_path):
    disc = distances(Ball((12, 8), 3))
    found = distances(Mask(save(tmp_path), (10, 7), 16))
    np.testing.assert_allclose(found[abs(disc) < 1.5], disc[abs(disc) < 1.5], atol=0.05)
    np.testing.assert_array_equal((found < 0)[abs(disc) > 0.05], (disc < 0)[abs(disc) > 0.05])


def test_a_picture_of_a_channel_needs_its_ink_and_then_has_no_ends(tmp_path):
    pixels = np.zeros((70, 100), np.uint8)
    pixels[10:45] = 255
    Image.fromarray(pixels).save(path := tmp_path / "channel.png")
    with pytest.raises(InputError, match="Both shades reach the rim"):
        Mask(path, (10, 7), 20)
    walls = Solid(Mask(path, (10, 7), 20, ink="black"))
    model = Model((20, 14), solids=[walls])
    fluid = np.asarray(model.geometry.fluid_fraction(None))
    np.testing.assert_allclose(fluid, np.tile([0] * 5 + [1] * 7 + [0] * 2, (20, 1)), atol=0.03)


def test_what_is_no_mask_is_refused(tmp_path):
    Image.fromarray(np.uint8(np.indices((99, 99))[0])).save(tmp_path / "ramp.png")
    (tmp_path / "text.png").write_text("no picture")
    faults = {"ramp.png": "more than two tones", "text.png": "Cannot read", "absent.png": "Cannot"}
    for name, message in faults.items():
        with pytest.raises(InputError, match=message):
            Mask(tmp_path / name, (0, 0), 8)
    for array, message in (
        (np.ones((4, 4)), "one shade"),
        (np.eye(4)[0], "on .x, y"),
        (None, "file"),
    ):
        with pytest.raises(InputError, match=message):
            Mask(array, (0, 0), 8)
