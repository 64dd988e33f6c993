"""`jaxmpcd.sweep`: in memory, or through a folder."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike, PRNGKeyArray

from ..._ensembles.members import schedule
from ..._errors import InputError
from ..._io.config.from_model import plain
from ..._model.checks import LAST_STEP, as_integer, is_traced
from ..._model.density import refill
from ..._model.model import Model
from ..._runner.progress import Show, progress_bar
from ..._simulation.calls import Observer
from ..._simulation.start import Start, init
from ..._step.fields import fields
from .compiled import Layout, run_grid
from .grid import Rows, label_row, model_at, points_of, read_grid, static_names
from .result import Sweep


def sweep(
    model: Model,
    key: PRNGKeyArray,
    grid: Mapping[str, Sequence[Any] | ArrayLike] | None = None,
    *,
    steps: int,
    replicas: int = 1,
    warmup: int = 0,
    every: int | None = None,
    observe: Observer = fields,
    start: Start = "aligned",
    devices: Sequence[Any] | None = None,
    out: str | os.PathLike | None = None,
    progress: bool | Show = False,
) -> Sweep:
    """Run every combination of some parameters' values, several times each, from a fresh start.

    Args:
        model: Gives all that is not swept.
        key: A member's noise depends on this and on its place in the grid alone.
        grid: The values of each parameter, by its dotted name: numbers, whole vectors or words.
            Those of "size" are boxes, such as 32, (64, 32) or "64x32". With a name such as
            "continuum.active_length", each point is chosen by `from_continuum`, and keeps the
            model's other continuum numbers. Each value of a size, density, rule or shape is
            compiled apart. Without a grid this is an ensemble of replicas.
        steps: After the warm-up.
        replicas: The independent runs at each point.
        warmup: The steps before anything is observed.
        every: The steps between observations. By default there is one, at the end.
        observe: A function of the model and the state, as for `simulate`.
        start: As for `init`.
        devices: They share the members. By default, all.
        out: A folder for the frames, checkpoints, tables and figures, as for `run`. Call this again
            to go on, with more `steps` if you like. Of another `observe` than `fields`, it stores
            what that returns, and each frame's statistics.
        progress: Whether to show a bar, or a function of what is done and the total.

    Returns:
        What was observed, with its axes.

    Examples:
        >>> result = jaxmpcd.sweep(jaxmpcd.Model(8), key, {"activity": [0, 0.3]}, steps=20, every=5)
        >>> result.values.density.shape
        (2, 1, 4, 8, 8)
    """
    model = refill(model)
    rows, replicas = read_grid(grid or {}), as_integer("replicas", replicas, 1)
    frames, every = schedule(steps, every)
    warmup = as_integer("warmup", warmup, 0, LAST_STEP - steps)
    shared: dict[str, Any] = {
        "replicas": replicas,
        "warmup": warmup,
        "every": every,
        "start": start,
    }
    if (out is not None or progress) and is_traced((model, key, rows)):
        raise InputError("A sweep with out or progress runs outside jit, grad and vmap.")
    if out is None:
        layout = Layout(frames, observe, tuple(devices or jax.devices()))
        with progress_bar("members", progress) as show:
            values, failed = run_grid(
                model, key, rows, layout=layout, show=show if progress else None, **shared
            )
    else:
        from .job import SweepJob  # which loads the libraries for files and figures

        job = SweepJob.of_grid(
            model, rows, observe, key=key, steps=int(steps), devices=devices, **shared
        )
        job.call(out, progress)
        values, failed = job.read_values(Path(out))

    coordinates = {name: _coordinate(name, row) for name, row in rows.items()}
    coordinates["replica"] = jnp.arange(replicas)
    if "dt" not in rows:  # or the time of a frame is not shared
        # float32 would blur a long run's times.
        dt = model.dt if is_traced(model.dt) else plain(model.dt)
        coordinates["time"] = dt * (warmup + every * np.arange(1.0, frames + 1))
    shapes = _shapes_by_size(model, rows, observe) if "size" in rows else ()
    return Sweep(values, failed, coordinates, (*rows, "replica", "time"), shapes)


def _coordinate(name: str, row: Any) -> Any:
    if name == "size" or any(isinstance(leaf, str) for leaf in jax.tree.leaves(row)):
        return np.array(label_row(name, row))
    return jnp.asarray(row, float)


def _shapes_by_size(model: Model, rows: Rows, observe: Observer) -> tuple:
    """Of one observation, at its largest."""
    static, found = static_names(model, rows), dict[Any, list]()
    for point in points_of({name: rows[name] for name in static}):
        own = model_at(model, point, static)
        seen = jax.eval_shape(lambda own: observe(own, init(own, jax.random.key(0))), own)
        found.setdefault(own.size, []).append([leaf.shape for leaf in jax.tree.leaves(seen)])
    return tuple(
        (size, tuple(tuple(map(max, zip(*leaf))) for leaf in zip(*each)))
        for size, each in found.items()
    )
