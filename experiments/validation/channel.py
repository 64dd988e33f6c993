"""A passive channel's viscosity and slip."""

import jax
import numpy as np

import jaxmpcd
from experiments.common import write_table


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


if __name__ == "__main__":
    jaxmpcd.use_cores()
    write_table("poiseuille", list(poiseuille()))
