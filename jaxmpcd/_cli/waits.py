"""What a user waits for before a first result, in CPU seconds with no cache of compiled programs.

Each function runs in a fresh process. They use public names alone, and so can time any release.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import psutil

from .. import Model, fields, init, measure, simulate


def _cpu_seconds(work: Callable[[], Any]) -> float:
    def clock() -> float:
        spent = psutil.Process().cpu_times()
        return time.process_time() + spent.children_user + spent.children_system

    began = clock()
    jax.block_until_ready(work())
    return clock() - began


def time_script() -> dict[str, float]:
    """The README's example, and then the same with other numbers of steps and frames."""

    def script(steps: int, every: int) -> None:
        model = Model((24, 24), activity=0.3)
        state = init(model, jax.random.key(0))
        _, frames = simulate(model, state, steps, every=every, observe=fields)
        measure.summarise(frames[8:])

    return {
        "first_summary": _cpu_seconds(partial(script, 1000, 50)),
        "second_summary": _cpu_seconds(partial(script, 920, 40)),
    }


def time_gradient() -> dict[str, float]:
    model = Model((24, 24), activity=0.1)
    state = init(model, jax.random.key(0))

    def loss(activity: jax.Array) -> jax.Array:
        last, _ = simulate(model.replace(activity=activity), state, 100, derivative="mean")
        return jnp.mean(last.velocity**2)

    return {"first_gradient": _cpu_seconds(lambda: jax.jit(jax.grad(loss))(0.1))}


def time_ensemble() -> dict[str, float]:
    """A run under one's own `jit`, and each of 12 under `jit(vmap(vmap))`."""

    def run(activity: jax.Array, key: jax.Array) -> Any:
        model = Model(32, activity=activity)
        return simulate(model, init(model, key), 200, every=50, observe=_observe)[1]

    activities, keys = jnp.linspace(0.1, 0.3, 3), jax.random.split(jax.random.key(0), 4)
    ensemble = jax.vmap(jax.vmap(run, (None, 0)), (0, None))
    works = {
        "lone_run": partial(jax.jit(run), activities[0], keys[0]),
        "ensemble": partial(jax.jit(ensemble), activities, keys),
    }
    first, *later = ({name: _cpu_seconds(work) for name, work in works.items()} for _ in range(4))
    best = {name: min(row[name] for row in later) for name in works}
    return {f"compiling_{name}": first[name] - best[name] for name in works} | {
        "lone_run": best["lone_run"],
        "member_of_ensemble": best["ensemble"] / (len(activities) * len(keys)),
    }


def _observe(model: Model, state: Any) -> Any:
    return measure.statistics(fields(model, state))


def time_commands() -> dict[str, float]:
    """The default run, its analysis, and the constants of a small film."""
    with tempfile.TemporaryDirectory() as folder:
        _make_film(Path(folder, "film.npz"))
        environment = os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false"}

        def command(line: str) -> None:
            words = [sys.executable, "-m", "jaxmpcd", *line.split()]
            subprocess.run(words, cwd=folder, env=environment, check=True, capture_output=True)

        lines = "run --out run", "analyse run", "infer film.npz --out film"
        return {line.split()[0]: _cpu_seconds(partial(command, line)) for line in lines}


def _make_film(path: Path) -> None:
    model = Model((24, 20), activity=0.3)
    state, _ = simulate(model, init(model, jax.random.key(0), "random"), 500)
    _, frames = simulate(model, state, 500, every=5, observe=fields)
    director, velocity = (np.tile(x, (1, 3, 3, 1)) for x in (frames.director, frames.velocity))
    np.savez(path, director=director, velocity=0.5 * velocity)
