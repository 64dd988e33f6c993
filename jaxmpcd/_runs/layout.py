"""The axes, shapes and times of a config's store."""

from pathlib import Path

import jax
import numpy as np

from .._dynamics.fields import axis_names
from .._dynamics.start import init
from . import store
from .build import Member, axes_of
from .config import Config
from .engine import record


def open_for_writing(config: Config, members: list[Member], folder: Path) -> store.Writer:
    path = folder / ("fields.zarr" if config.store_fields else "statistics.zarr")
    axes = axes_of(config)
    if not path.exists():
        _create(path, config, axes, members)
    steps = config.warmup + config.every * np.arange(1, config.frames + 1)
    return store.Writer(path, steps if "dt" in axes else np.round(steps * config.dt, 10))


def _create(path: Path, config: Config, axes: dict[str, list], members: list[Member]) -> None:
    """Boxes of different sizes share arrays as large as the largest; `shapes` has their own."""
    shapes = []
    for model in {member.model.size: member.model for member in members}.values():
        state = jax.eval_shape(init, model, jax.random.key(0))
        frame = jax.eval_shape(lambda m, s: record(m, s, config.store_fields), model, state)
        shapes.append({name: value.shape for name, value in frame.items()})

    def names(name: str) -> tuple[str, ...]:
        if config.store_fields:
            return axis_names(name, model.dimension)
        return (f"{name}_index",) * len(shapes[0][name])

    variables = {
        name: (names(name), tuple(map(max, zip(*(own[name] for own in shapes)))))
        for name in shapes[0]
    }
    attributes = {
        "axes": [list(axis) for axis in axes.items()],
        "shapes": shapes,
        "periodic": model.geometry.domain.periodic,
        "dt": config.dt,
        "time_unit": "steps" if "dt" in axes else "tau",
    }
    store.create(path, axes, variables, config.precision, attributes)
