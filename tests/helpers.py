"""Shared by the tests. Set JAXMPCD_TEST_SEED to see that they pass with other seeds."""

import json
import os
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray
from zarr.storage import LocalStore

import jaxmpcd
from jaxmpcd._numerics.grid import shift_grid
from jaxmpcd._simulation.calls import advance

SEED = int(os.environ.get("JAXMPCD_TEST_SEED", "0"))

_advance = jax.jit(advance)


def key(offset=0):
    return jax.random.key(1000 * SEED + offset)


def rng(offset=0):
    return np.random.default_rng(1000 * SEED + offset)


def run(model, state, steps):
    """Like `simulate`, with one compilation for any number of steps."""
    return _advance(model, state, jnp.int32(steps))


def history(model, state, frames, every, observe=jaxmpcd.fields):
    seen = []
    for _ in range(frames):
        state = run(model, state, every)
        seen.append(observe(model, state))
    return state, jax.tree.map(lambda *leaves: np.stack(leaves), *seen)


def next_shift(model, state):
    """The grid shift that the next step will draw."""
    grid = shift_grid(model.geometry.domain, jax.random.split(state.key, 4)[1])
    return np.array(grid.shift.parts)


def binned(model, state):
    """Each particle's cell in the next step, and its offset from that cell's corner."""
    point = np.asarray(state.position).T + next_shift(model, state)
    corner = np.floor(point)
    cell = np.ravel_multi_index((corner.astype(int) % model.size).T, model.size)
    return cell, (point - corner).astype(float)


def in_3d(vectors):
    vectors = np.asarray(vectors, float)
    return np.pad(vectors, [(0, 0)] * (vectors.ndim - 1) + [(0, 3 - vectors.shape[-1])])


def with_flow(state, flow):
    """The state with `flow(x, y, ...)` added to the x velocity."""
    return state.replace(velocity=state.velocity.at[0].add(flow(*state.position)))


def theory_viscosity(n, dt, d, angular_momentum=True):
    """The kinematic viscosity at kT = m = 1 (Noguchi and Gompper, PRE 78, 016706)."""
    if angular_momentum:
        return dt * (1 / (1 - (d + 2) / (4 * n)) - 0.5) + (n - 7 / 5) / (24 * dt * n)
    f = (n - 1 + np.exp(-n)) / n
    return dt * (1 / f - 0.5) + f / (12 * dt)


def theory_active_stress(n):
    """Over α, for Poisson counts of mean n.

    Each of N particles gets the force N α, a quarter of a cell from the middle. Taking out the net
    force leaves N − 2/3 of them, and the net torque another 1/2 less; and ⟨N²⟩ = n² + n.
    """
    return n * (n - 1 / 6) / 4


TINY = "--size 8x6 --warmup 5 --steps 20 --every 5"


def stored(folder):
    return xarray.open_zarr(LocalStore(Path(folder, "fields.zarr"))).load()


def summary_of(folder):
    return json.loads(Path(folder, "summary.json").read_text(), parse_constant=pytest.fail)


def assert_same_fields(a, b):
    a, b = stored(a), stored(b)
    assert not a.density.isnull().any()
    xarray.testing.assert_equal(a, b)


def models_of(settings):
    """Of a config's job: one for a run, and one for each point of a sweep."""
    from jaxmpcd._io.config.build import model_of
    from jaxmpcd._io.config.validation import validate
    from jaxmpcd._jobs.sweep.job import SweepJob
    from jaxmpcd._runner.runner import Session

    if (config := validate(settings)).kind == "sweep":
        return SweepJob.from_config(config, Session(None)).points
    return [model_of(config)]


class Fuel(jaxmpcd.Coupling):
    rate: jax.Array
    every = 4

    def init(self, model, key):
        return jnp.ones(model.size)

    def update(self, model, fields, memory, key):
        return memory * jnp.exp(-self.rate * fields.density / model.density)

    def effects(self, model, memory):
        return {"activity": memory}


class Fixed(jaxmpcd.Coupling):
    given: object

    def effects(self, model, memory):
        return self.given
