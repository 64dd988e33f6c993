"""The tension from an interface's thermal waves, along an axis and along a diagonal."""

import jax
import jax.numpy as jnp
import numpy as np
from matplotlib.ticker import NullFormatter

import jaxmpcd
from experiments.common import panels, save_figure, write_table
from jaxmpcd import Box, Fields, Implicit, Model, Species, measure

TENSION, SIDE, BLOCKS, STEPS = 30, 34, 20, 8000
LENGTH = 48  # of the diagonal, to within 0.2%
WAVES = slice(
    1, 4
)  # The longest relaxes too slowly for an error, and shorter ones are under 12 cells.


def diagonal_layer(x, y):
    return (abs((y - x) % SIDE - SIDE / 2) - SIDE / 4) / 2**0.5


def along_the_diagonal(model, state):
    """A frame on cells that are turned by 45°."""
    x, y = state.position
    across = (y - x) % SIDE / SIDE
    along = (x / SIDE + across / 2) % 1
    is_own = state.identity < model.populations[0]
    own, density = (
        jnp.histogram2d(along, across, (LENGTH, LENGTH // 2), [(0, 1)] * 2, weights)[0]
        for weights in (is_own.astype(float), None)
    )
    share = own / jnp.maximum(density, 1)
    return Fields(density=density, concentration=share[..., None], thermal=model.temperature)


def spectra(size, region, observe):
    model = Model(
        size, nematic=False, surface_tension=TENSION, species=[Species(region=region), Species()]
    )
    state, _ = jaxmpcd.simulate(model, jaxmpcd.init(model, jax.random.key(0)), 2000)
    for _ in range(BLOCKS):
        state, frames = jaxmpcd.simulate(model, state, STEPS, every=20, observe=observe)
        yield measure.interface_spectrum(jax.device_get(frames))


if __name__ == "__main__":
    figure, ax = panels(1, width=4.6)
    layer, rows = Box((24, 12), (LENGTH, 12)), []
    for name, *case in (
        ("axis", (LENGTH, 24), layer, jaxmpcd.fields),
        ("diagonal", SIDE, Implicit(diagonal_layer), along_the_diagonal),
    ):
        (k, *_), powers = np.array([*spectra(*case)]).swapaxes(0, 1)
        softness = (powers * k**2 * LENGTH * TENSION)[:, WAVES].mean(1)
        error = softness.std(ddof=1) / BLOCKS**0.5 / softness.mean() ** 2
        rows.append({"along": name, "over_stated": 1 / softness.mean(), "error": error})
        ax.loglog(k, powers.mean(0), "o", label=name, mfc="none")
    ax.loglog(k, 1 / (TENSION * k**2 * LENGTH), "k", label="kT/(σk²L)")
    ax.set(xlabel="k (1/cell)", ylabel="⟨|h|²⟩ (cells²)")
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.legend(frameon=False)
    write_table("drops/waves", rows)
    save_figure("drops/waves", figure)
