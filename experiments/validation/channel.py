"""A passive channel's viscosity and slip, and an active one from rest to turbulence."""

import jax
import numpy as np

import jaxmpcd
from experiments.common import panels, save_figure, write_table
from jaxmpcd import measure, plot

ACTIVITIES = [0.003, 0.05, 0.12, 0.4]


def poiseuille(height=16, force=0.01):
    model = jaxmpcd.Model((32, height), nematic=False, walls=["y"], force=(force, 0))
    frames = jaxmpcd.sweep(
        model, jax.random.key(0), replicas=6, warmup=4000, steps=8000, every=20
    ).values
    flow = (frames.density * frames.velocity[..., 0]).sum((1, 2)) / frames.density.sum((1, 2))
    parabolas = np.polyfit(np.arange(height) + 0.5, flow.T, 2).T
    # A layer's mean lies 1/12 of the curvature from the value at its middle.
    widths = np.array([np.ptp(np.roots(p - [0, 0, p[0] / 12])) for p in parabolas])
    for name, values in (
        ("viscosity", -force / (2 * parabolas[:, 0])),
        ("slip", (widths - height) / 2),
    ):
        yield {"quantity": name, "mean": values.mean(), "error": values.std(ddof=1) / 6**0.5}


def regimes():
    model = jaxmpcd.Model((64, 16), walls=[jaxmpcd.Walls("y", anchoring="homeotropic")])
    grid, schedule = {"activity": ACTIVITIES}, {"warmup": 6000, "steps": 2000, "every": 4}
    frames = jaxmpcd.sweep(model, jax.random.key(0), grid, **schedule).values
    figure, axes = panels(2, len(ACTIVITIES), width=6, height=2.1)
    for i, (activity, (left, right)) in enumerate(zip(ACTIVITIES, axes)):
        series = frames[i, 0]
        recent = jaxmpcd.Fields(velocity=series.velocity[-50:].mean(0), periodic=series.periodic)
        count = jax.vmap(measure.defect_density)(series).mean() * 64 * 15
        plot.director(series[-1], left)
        figure.colorbar(
            plot.flow(recent, right, limit=max(0.6, 1.3 * abs(recent.velocity).max())),
            label="speed",
        )
        left.set_title(f"α = {activity}: {count:.1f} defects on average")
        right.set_title(f"last 200 steps: net flow {abs(recent.velocity[..., 0].mean()):.2f}")
    return figure


if __name__ == "__main__":
    jaxmpcd.use_cores()
    write_table("poiseuille", list(poiseuille()))
    save_figure("channel_regimes", regimes())
