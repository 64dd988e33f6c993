"""Pictures of frames."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import rng
from matplotlib.figure import Figure

import jaxmpcd
from jaxmpcd import plot


def test_plots_draw_on_the_given_axis_with_x_across():
    angle, density = rng().uniform(0, np.pi, (8, 6)), rng(1).poisson(20, (8, 6))
    frame = jaxmpcd.Fields(density, director=np.stack([np.cos(angle), np.sin(angle)], -1))
    figure, axes = plt.subplots(1, 2)
    np.testing.assert_array_equal(plot.density(frame, axes[0]).get_array(), density.T)
    rods = plot.director(frame)
    assert rods.axes is axes[1]
    ends = rods.get_segments()[1]
    np.testing.assert_allclose(ends.mean(0), [0.5, 1.5], atol=1e-6)
    assert np.arctan2(*(ends[1] - ends[0])[::-1]) == pytest.approx(angle[0, 1], abs=1e-4)
    plt.close(figure)


def test_a_snapshot_shows_itself_in_a_notebook_that_has_not_loaded_pyplot():
    figure = jaxmpcd.plot.snapshot(jaxmpcd.Fields(density=np.ones((6, 4))))
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_phase_diagram_puts_each_value_at_its_sorted_place():
    ax = Figure().subplots()
    grid = {"activity": [0.2, 0.1, 0.3], "size": ["8x4", "8x6"]}
    image = jaxmpcd.plot.phase_diagram(grid, [[1, 2], [3, 4], [5, np.nan]], ax)
    assert image.get_array().filled(-1).tolist() == [[3, 1, 5], [4, 2, -1]]
    assert [label.get_text() for label in ax.get_xticklabels()] == ["0.1", "0.2", "0.3"]


def test_a_phase_diagram_shows_words_as_they_are_and_explains_its_grey():
    ax = Figure().subplots()
    plot.phase_diagram({"price": [r"$\x$", "a_b"], "b": [1, 2]}, [[1, 2], [3, np.nan]], ax)
    ax.figure.draw_without_rendering()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["not defined"]
    assert ax.get_xticklabels()[1].get_text() == "a_b"


def test_a_snapshot_has_the_vorticity_and_few_tracers_and_no_rod_that_white_hides():
    x, y = np.indices((8, 6)) + 0.5
    flow, tracers = np.stack([-y, x], -1), rng().uniform(1, 5, (1000, 2))
    frame = jaxmpcd.Fields(1 + x, flow, x / 8, flow, tracer_position=tracers, periodic=(False,) * 2)
    panels = {ax.get_title(): ax for ax in plot.snapshot(frame).axes}
    np.testing.assert_allclose(panels["Vorticity"].images[0].get_array()[1:-1, 1:-1], 2)
    dots = {
        n: [len(c.get_offsets()) for c in ax.collections if c.zorder > 3]
        for n, ax in panels.items()
    }
    assert (dots["Flow"], dots["Director"], dots["Density"]) == ([200], [], [])
    rods = panels["Director"].collections[0]
    assert (rods.to_rgba(np.linspace(0, 1, 9))[:, :3] @ [0.21, 0.72, 0.07]).max() < 0.7
