"""The figures that show single frames."""

import jax
import numpy as np

import jaxmpcd
from experiments.common import panels
from jaxmpcd import measure, plot


def early_frames(activity, steps):
    """The paper's 30 × 30 box from an aligned start, every five steps."""
    model = jaxmpcd.Model(30, activity=activity)
    state = jaxmpcd.init(model, jax.random.key(0))
    _, frames = jaxmpcd.simulate(model, state, steps, every=5, observe=jaxmpcd.fields)
    return [jaxmpcd.fields(model, state), *jax.device_get(frames)]


def pair_creation(series):
    figure, axes = panels(4, len(series), width=3, height=3)
    for row, (activity, frames) in zip(axes, series.items()):
        for ax, step in zip(row, (0, 110, 160, 245)):
            rods = plot.director(frames[step // 5], ax)
            ax.set_title(f"α = {activity}, step {step}")
    figure.colorbar(rods, ax=axes, label="order S", shrink=0.6)
    return figure


def first_defect(frames):
    return next((5 * i for i, f in enumerate(frames) if measure.defects(f).charge.any()), None)


def events(frames):
    """The first creation and annihilation that have no other event nearby."""
    tracks = measure.track_defects(frames, 0.5)
    every = np.concatenate([tracks.creations, tracks.annihilations])
    figure, axes = panels(5, 2, width=2.5, height=2.6)
    for row, (name, found) in zip(
        axes, [("creation", tracks.creations), ("annihilation", tracks.annihilations)]
    ):
        crowd = [(np.abs(every - event) < (3, 6, 6)).all(1).sum() for event in found]
        inside = [1.5 < time < len(frames) / 2 - 2 for time in found[:, 0]]
        time, *place = found[np.lexsort((crowd, np.logical_not(inside)))[0]]
        shift = tuple(15 - int(x) for x in place)
        for ax, offset in zip(row, range(-2, 3)):
            index = int(time / 0.5) + offset + (name == "creation")
            plot.director(
                jax.tree.map(
                    lambda x, s=shift: np.roll(x, s, (0, 1)) if x.ndim else x, frames[index]
                ),
                ax,
            )
            ax.set(
                xlim=(8, 23),
                ylim=(8, 23),
                xticks=[],
                yticks=[],
                xlabel="",
                ylabel="",
                title=f"step {5 * index}",
            )
        row[0].set_ylabel(name)
    return figure


def bands(scale):
    model = jaxmpcd.Model(min(scale.size, 100), activity=0.08)
    state, _ = jaxmpcd.simulate(
        model, jaxmpcd.init(model, jax.random.key(0)), min(scale.warmup, 3000)
    )
    figure, ax = panels(1, width=5.4, height=4.5)
    figure.colorbar(plot.density(jaxmpcd.fields(model, state), ax), label="particles in a cell")
    ax.set_title("α = 0.08")
    return figure
