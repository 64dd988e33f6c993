"""A sweep in a folder: a run with a member for each point and replica."""

import dataclasses
import functools
import hashlib
import json
from pathlib import Path
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from ..._errors import InputError
from ..._io.config.build import find_entry, with_settings
from ..._io.config.config import Config
from ..._io.folder import store
from ..._io.folder.results import label_of
from ..._io.folder.summary_file import earlier_range
from ..._io.load import open_results
from ..._model.idle import with_leaves
from ..._model.material.continuum import choose_parameters, chosen_names, continuum_numbers
from ..._model.material.phases import has_interfaces
from ..._model.model import Model
from ..._model.names import name_of
from ..._runner.fingerprint import fingerprint
from ..._runner.runner import Session
from ..._runner.settings import POINTS, noted_settings
from ..._runner.simulation import checked_model
from ..._simulation.calls import Observer
from ..._simulation.start import init
from ..._step.fields import fields
from ..analyse.result import Analysis
from ..analyse.sweep_report import analyse_sweep
from ..run.job import RunJob
from ..run.layout import Member, store_path
from .grid import Rows, axes_of, model_at, points_of, read_grid, static_names


@dataclasses.dataclass(kw_only=True, eq=False)
class SweepJob(RunJob):
    name = "sweep"

    rows: Rows
    replicas: int
    points: list[Model]
    observe: Observer | None = None  # a user's own
    chosen: list[dict[str, float]] | None = None  # by a config's [continuum], at each point

    def __post_init__(self) -> None:
        if any(map(has_interfaces, self.points)):  # one store holds all, so frames must be alike
            self.points = [with_leaves(own, ["surface_tension"]) for own in self.points]

    @classmethod
    def of_grid(cls, model: Model, rows: Rows, observe: Observer, **others: Any) -> Self:
        axes_of(rows, others["replicas"])
        static = static_names(model, rows)
        # Through the constructor, which takes a relaxation of 1 out of the program.
        points = [dataclasses.replace(model_at(model, p, static)) for p in points_of(rows)]
        return cls(
            model=model,
            rows={name_of(model, name): row for name, row in rows.items()},
            points=points,
            store_fields=observe is fields,
            observe=None if observe is fields else observe,
            **others,
        )

    @classmethod
    def read_arguments(cls, config: Config, session: Session) -> dict[str, Any]:
        def checked(name: str, value: Any) -> Any:
            holder, key = find_entry(with_settings(config, {name: value}).model_dump(), name)
            return holder[key]

        grid = config.sweep or {}
        read_grid({name: row for name, row in grid.items() if name != "size"})
        rows = read_grid({name: [checked(name, x) for x in row] for name, row in grid.items()})
        axes_of(rows, config.replicas)
        configs, chosen = [with_settings(config, point) for point in points_of(rows)], None
        if config.continuum is not None:
            before = noted_settings(session.out) if session.resumed else None
            chosen = (before or {}).get(POINTS) or [_choose(config, own) for own in configs]
            configs = [own.changed(**values) for own, values in zip(configs, chosen)]
        points = [checked_model(own) for own in configs]
        return {"model": points[0], "rows": rows, "points": points, "chosen": chosen}

    def as_settings(self, scratch: Path) -> dict[str, Any]:
        settings = super().as_settings(scratch) | {"sweep": self.rows}
        if any(name.startswith("continuum.") for name in self.rows):
            settings["continuum"] = numbers = continuum_numbers(self.model)
            for name in chosen_names(numbers):
                del settings[name]
        return settings

    def defining_values(self) -> dict[str, Any]:
        points = json.dumps([fingerprint("", model) for model in self.points])
        swept = {"model": self.points[0], "grid": hashlib.sha256(points.encode()).hexdigest()}
        axes = [(name, len(row)) for name, row in self.rows.items()]
        return super().defining_values() | swept | {"rows": axes, "points": None, "chosen": None}

    def fixed_settings(self) -> dict[str, Any]:
        return super().fixed_settings() | ({POINTS: self.chosen} if self.chosen else {})

    @property
    def axes(self) -> dict[str, list[Any]]:
        return axes_of(self.rows, self.replicas)

    @functools.cached_property
    def members(self) -> list[Member]:
        axes = self.axes
        places = enumerate(np.ndindex(*map(len, axes.values())))
        return [Member(p, self.points[i // self.replicas], label_of(axes, p)) for i, p in places]

    @property
    def observer(self) -> Observer | None:
        return self.observe or super().observer

    def choose_devices(self) -> list[Any]:
        devices = list(self.devices or jax.devices())
        return devices[: len(self.members)] if jax.process_count() == 1 else devices

    def prepare(self, session: Session) -> None:
        if self.observe and any(map(jnp.iscomplexobj, jax.tree.leaves(self._observation()))):
            raise InputError("A folder stores real numbers: let observe return the two parts.")
        super().prepare(session)

    def report(self, session: Session) -> Analysis:
        return analyse_sweep(open_results(session.out), session, earlier_range(session.out))

    def _observation(self) -> PyTree:
        observe: Any = self.observer
        return jax.eval_shape(lambda model: observe(model, init(model, self.key)), self.points[0])

    def read_values(self, folder: Path) -> tuple[PyTree, Any]:
        """What the same sweep gives in memory, and who failed."""
        arrays = store.frame_arrays(store.open_store(store_path(self.store_fields, folder)))
        leaves, structure = jax.tree.flatten_with_path(self._observation())
        steps = arrays["step"][...]

        def read(index: int, path: Any, like: Any) -> Any:
            name = path[0].name if self.store_fields else f"{store.OBSERVED}{index}"
            if name == "time":
                dts = [float(member.model.dt) for member in self.members]
                return jnp.asarray(steps * np.reshape(dts, (*steps.shape[:-1], 1)), like.dtype)
            values = arrays[name][...]
            is_real = jnp.issubdtype(like.dtype, jnp.floating)
            return jnp.asarray(values if is_real else np.nan_to_num(values), like.dtype)

        values = jax.tree.unflatten(structure, [read(i, *leaf) for i, leaf in enumerate(leaves)])
        return values, jnp.asarray(np.isnan(steps[..., -1]))


def _choose(config: Config, point: Config) -> dict[str, float]:
    """What the [continuum] table asks for there, but for what the user gave or sweeps."""
    assert point.continuum is not None and config.sweep is not None
    values = choose_parameters(point, point.continuum.settings())
    unset = {"friction": config.friction is None, "frank_constant": not config.frank_constant}
    is_open = [n for n in values if n in config._chosen or unset.get(n)]
    return {name: values[name] for name in is_open if name not in config.sweep}
