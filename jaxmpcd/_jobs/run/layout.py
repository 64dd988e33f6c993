"""What a run's store holds: its frames, axes, shapes and times."""

import dataclasses
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from ..._io.folder import store
from ..._model.fields import axis_names
from ..._model.inclusions.groups import lengths
from ..._model.model import Model
from ..._model.names import coordinate_name
from ..._model.state import State
from ..._simulation.calls import Observer
from ..._simulation.start import init
from ..._step.fields import fields
from ..._step.inclusions.outlines import outline_sizes
from ..._step.inclusions.paths import inclusion_fields
from ...measure import statistics


class Member(NamedTuple):
    """One fluid. `place` is its index along each swept axis and then its replica, if any."""

    place: tuple[int, ...]
    model: Model
    label: str


class Plan(NamedTuple):
    """What a run or sweep records, and when."""

    warmup: int
    steps: int
    every: int
    observe: Observer | None  # `fields`, or else what is stored beside the statistics
    checkpoint_every: float
    axes: dict[str, list[Any]]  # of a sweep, with the replicas last
    settings: dict[str, Any]  # that must stay the same, with dt and precision among them

    @property
    def store_fields(self) -> bool:
        return self.observe is fields

    @property
    def frames(self) -> int:
        return self.steps // self.every


def record(
    model: Model, state: State, observe: Observer | None, axis_name: str | None = None
) -> dict:
    """What is stored of a frame."""
    frame = fields(model, state, axis_name=axis_name)
    if observe is not fields:
        leaves = jax.tree.leaves(observe(model, state)) if observe else []
        return statistics(frame) | {f"{store.OBSERVED}{i}": x for i, x in enumerate(leaves)}
    values = {field.name: getattr(frame, field.name) for field in dataclasses.fields(frame)}
    values["remainders"] = inclusion_fields(model, state)[1]
    return {
        name: value
        for name, value in values.items()
        if name not in ("periodic", "smoothing", "time") and value is not None
    }


def in_full(frame: dict) -> dict:
    """A record on the host, with its paths in double precision."""
    frame = dict(frame)
    for name, remainder in frame.pop("remainders", {}).items():
        frame[name] = frame[name].astype(float) + remainder
    return frame


def store_path(store_fields: bool, folder: Path) -> Path:
    return folder / ("fields.zarr" if store_fields else "statistics.zarr")


def first_gaps(plan: Plan, members: list[Member], folder: Path) -> dict[store.Place, int]:
    """For each member, the step of the first frame that the store lacks."""
    steps = store.frame_arrays(store.open_store(store_path(plan.store_fields, folder)))["step"]
    counts = {m.place: store.whole_frames(steps[m.place]) for m in members}
    return {place: plan.warmup + (n + 1) * plan.every for place, n in counts.items()}


def open_for_writing(plan: Plan, members: list[Member], folder: Path) -> store.Writer:
    path, axes = store_path(plan.store_fields, folder), plan.axes
    if not path.exists():
        _create(path, plan, members)
    else:
        store.drop_damaged_ends(path)
    steps = plan.warmup + plan.every * np.arange(1, plan.frames + 1)
    return store.Writer(path, steps if "dt" in axes else np.round(steps * plan.settings["dt"], 10))


def _extents(model: Model) -> tuple:
    beads = tuple(lengths(model.polymers)), len(lengths(model.swimmers))
    return model.size, *beads, model.tracers, outline_sizes(model.geometry)


def _frame_shapes(plan: Plan, model: Model) -> dict[str, tuple[int, ...]]:
    state = jax.eval_shape(init, model, jax.random.key(0))
    frame = jax.eval_shape(lambda m, s: record(m, s, plan.observe), model, state)
    return {name: value.shape for name, value in frame.items() if name != "remainders"}


def _create(path: Path, plan: Plan, members: list[Member]) -> None:
    """Members whose frames differ in shape share arrays as large as the largest."""
    axes = plan.axes
    models, model = {_extents(m.model): m.model for m in members}, members[0].model
    known = {extents: _frame_shapes(plan, own) for extents, own in models.items()}
    shapes = [known[_extents(m.model)] for m in members[:: len(axes.get("replica", [0]))]]

    def names(name: str) -> tuple[str, ...]:
        if plan.store_fields:
            return axis_names(name, model.dimension)
        if name.startswith(store.OBSERVED):
            return tuple(f"{name}_{axis}" for axis in range(len(shapes[0][name])))
        last = "rotation_axis" if name.endswith(("_torque", "_rotation")) else "component"
        return (f"{name}_index", last)[: len(shapes[0][name])]

    variables = {
        name: (names(name), tuple(map(max, zip(*(own[name] for own in shapes)))))
        for name in shapes[0]
    }
    by_size = {own.size: known[extents] for extents, own in models.items()}
    attributes = {
        "axes": [list(axis) for axis in axes.items()],
        "shapes": list(by_size.values()),
        **({} if len(by_size) == len(models) else {"point_shapes": shapes}),
        "periodic": model.geometry.domain.periodic,
        "settings": plan.settings,
        "time_unit": "steps" if "dt" in axes else "tau",
    }
    named = {coordinate_name(name): row for name, row in axes.items()}
    store.create(path, named, variables, plan.settings["precision"], attributes)
