"""A fit from end to end: the search, then fresh runs at what it found."""

import dataclasses
import datetime
import logging
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import jax
from jaxtyping import PRNGKeyArray

from ..._ensembles.members import schedule
from ..._errors import InputError
from ..._io.config.config import Config
from ..._io.config.from_model import plain
from ..._io.config.validation import validate
from ..._io.load import load, open_results
from ..._io.recording import Recording
from ..._model.checks import as_integer, as_number
from ..._model.density import refill
from ..._model.model import Model
from ..._model.names import bounds_by_name, name_of
from ..._runner.progress import Show
from ..._runner.result import format_table
from ..._runner.runner import Session
from ..._runner.simulation import SearchJob, checked_model
from ..._simulation.start import Start
from ...measure import Estimate
from ...measure._toolkit import domain_of, with_error
from .data import FitData
from .like import measure_targets, physics_of
from .outcome import Fit, conclude
from .problem import Bounds, define
from .report import write_fit
from .resolution import Resolution
from .search import Search, Searched
from .verdict import next_move

log = logging.getLogger("jaxmpcd")


def fit(
    model: Model,
    key: PRNGKeyArray,
    vary: str | Sequence[str] | Mapping[str, Bounds],
    targets: Mapping[Any, float | Estimate] | None = None,
    *,
    replicas: int = 8,
    warmup: int = 1000,
    steps: int = 1500,
    every: int = 25,
    tolerance: float = 0.015,
    rounds: int = 30,
    start: Start = "aligned",
    devices: Sequence[Any] | None = None,
    like: str | os.PathLike | Recording | None = None,
    out: str | os.PathLike | None = None,
    progress: bool | Show = False,
) -> Fit:
    """Find the parameters at which the steady state meets the targets, starting from the model's.

    Args:
        model: The fluid, with the first guess.
        key: Seeds everything.
        vary: Names of parameters, or a mapping from each to its (lowest, highest) value.
        targets: Wanted values, as numbers or as `Estimate`s with errors. A key is a length, speed,
            order or density statistic of the summary, such as "defect_spacing", or your own
            function from `Fields` to a number.
        replicas: The members of each round's ensemble.
        warmup: Their first steps, which are not measured. After the first round they stay warm, and
            take a third of this to settle.
        steps: Those that are measured in each round.
        every: The steps between frames.
        tolerance: The relative noise to which fresh runs measure each target, once it has settled.
        rounds: Give up after this many.
        start: As for `init`.
        devices: They share the members. By default, all.
        like: A run whose lengths and speed are the targets, beside any that you give. For an
            experiment, pass what `load` gives, with its `pixel_size`. Give the model the same box.
        out: A folder for the checkpoints, summary and figures, as for `run`. Call this again to go
            on, with more `rounds` or another `tolerance` if you like.
        progress: Whether to print each round, or a function of the rounds done and their limit.

    Returns:
        The parameters with their errors, and a fresh run's check of them.

    Examples:
        >>> fluid = jaxmpcd.Model(8, nematic=False)
        >>> brief = {"warmup": 30, "steps": 200, "every": 10}
        >>> result = jaxmpcd.fit(fluid, key, "temperature", {"rms_speed": 0.45}, **brief)
        >>> result.converged, round(result.fitted["temperature"].mean)
        (True, 2)
    """
    bounds, data, seen_at = bounds_by_name(vary), None, Resolution()
    if like is not None:
        recording = like if isinstance(like, Recording) else load(like)
        if recording.has_fields and (size := domain_of(recording[0]).size) != model.size:
            log.warning(
                f"Lengths depend on the box, which is {size} in the data and {model.size} here."
            )
        measured, resolution, data = measure_targets(recording, bounds, model.size)
        targets = {**measured, **(targets or {})}
        seen_at = Resolution.of(recording.smoothing, resolution)
    return FitJob(
        model=refill(model),
        key=key,
        vary=bounds,
        targets=dict(targets or {}),
        replicas=as_integer("replicas", replicas, 1),
        warmup=as_integer("warmup", warmup, 0),
        steps=as_integer("steps", steps, 1),
        every=schedule(steps, every)[1],
        tolerance=plain(as_number("tolerance", tolerance, "positive")),
        rounds=as_integer("rounds", rounds, 1),
        start=start,
        devices=devices,
        seen_at=seen_at,
        data=data,
    ).call(out, progress)


@dataclasses.dataclass(kw_only=True, eq=False)
class FitJob(SearchJob):
    name, doing = "fit", "Fitting"
    free = ("rounds", "tolerance")

    vary: dict[str, Bounds]
    targets: dict[Any, Any]
    warmup: int
    steps: int
    every: int
    tolerance: float
    seen_at: Resolution
    data: FitData | None = None

    @classmethod
    def from_settings(cls, settings: dict[str, Any], session: Session) -> Self:
        """With `like`, the data give whatever the settings do not."""
        early = validate(settings, partial=True)
        if early.fit is None or early.fit.like is None:
            return super().from_settings(settings, session)
        source, table = Path(early.fit.like), settings["fit"] | {"like": None}
        recording = open_results(source, early.data).pick({})
        if recording.data is not None:
            session.say(recording.message)
        known = {} if recording.data else physics_of(source, early.fit.vary)
        if recording.has_fields:
            known["size"] = list(domain_of(recording[0]).size)
        size = validate(known | settings, partial=True).size
        measured, resolution, data = measure_targets(recording, early.fit.vary, tuple(size))
        errors = {name: x.error for name, x in measured.items() if name not in early.fit.targets}
        table["targets"] = {name: x.mean for name, x in measured.items()} | early.fit.targets
        table |= {"errors": errors | early.fit.errors, "resolution": resolution}
        job = super().from_settings(known | settings | {"fit": table}, session)
        return dataclasses.replace(job, data=data)

    @classmethod
    def read_arguments(cls, config: Config, session: Session) -> dict[str, Any]:  # noqa: ARG003
        table: Any = config.fit
        if spare := sorted(table.bounds.keys() - set(table.vary)):
            raise InputError(f"There are bounds for {spare[0]}, which the fit does not vary.")
        return {
            "model": checked_model(config),
            "vary": {name: table.bounds.get(name) for name in table.vary},
            "targets": {n: Estimate(x, table.errors.get(n, 0)) for n, x in table.targets.items()},
            "seen_at": Resolution.of(config.data and config.data.smoothing, table.resolution),
            "data": None,
        }

    def as_settings(self, scratch: Path) -> dict[str, Any]:
        (smoothing, resolution), targets = self.seen_at, self._define()[1]
        table = {
            "vary": [name_of(self.model, name) for name in self.vary],
            "bounds": {
                name_of(self.model, n): plain(x) for n, x in self.vary.items() if x is not None
            },
            "targets": {t.name: t.value for t in targets},
            "errors": {t.name: t.error for t in targets if t.error},
            "tolerance": self.tolerance,
            "rounds": self.rounds,
            "resolution": resolution and dict(resolution),
        }
        data = None if smoothing is None else {"smoothing": smoothing}
        return super().as_settings(scratch) | {"fit": table, "data": data}

    def defining_values(self) -> dict[str, Any]:
        varied, targets = self._define()
        named = [dataclasses.replace(p, name=name_of(self.model, p.name)) for p in varied]
        return super().defining_values() | {"vary": named, "targets": targets, "data": None}

    def _define(self) -> tuple[tuple, tuple]:
        return define(self.model, self.vary, self.targets)

    def prepare(self, session: Session) -> None:
        self.devices, (varied, targets) = self.devices or jax.devices(), self._define()
        self.search = Search(
            model=self.model,
            key=self.key,
            varied=varied,
            targets=targets,
            replicas=self.replicas,
            warmup=self.warmup,
            frames=self.steps // self.every,
            every=self.every,
            start=self.start,
            devices=tuple(self.devices),
            seen_at=self.seen_at,
        )
        members = len(self.search.signs)
        self.check_room(session, members, members * self.search.frames, whole=False)
        self.fresh = self.search.begin()  # which refuses a bad start, or chains that find no room

    def set_up(self, session: Session) -> None:
        super().set_up(session)
        if self.data is not None:
            self.data.save(session.out)

    def work(self, session: Session) -> Fit:
        rounds, search = self.open_rounds(session, "fit"), self.search
        wanted = [(t.name, with_error(t.value, t.error)) for t in search.targets]
        session.say(format_table(["target", "wanted"], wanted))
        duration = datetime.timedelta(seconds=math.ceil(search.seconds_for_a_round()))
        session.say(f"A round takes roughly {duration} on CPU cores, and a fit about ten.")

        reached = rounds.restore(self.fresh) or self.fresh
        if reached is not self.fresh and _layout(reached) != _layout(self.fresh):
            search = dataclasses.replace(search, has_middle=False)
            if _layout(reached) != _layout(search.begin()):
                raise InputError(f"The config in {session.out} was changed after the fit began.")
        del self.fresh  # its states take memory

        def advance(reached: Searched) -> Searched | None:
            verdict, scouts = next_move(search, reached.history)
            if (verdict and not scouts) or reached.rounds >= self.rounds:
                return None
            if scouts:
                session.say("No solution is near. Looking further afield.")
            return search.iterate(reached, scouts)

        def describe(reached: Searched) -> str:
            point, values = reached.history.centres[-1], reached.history.values_at_centres[-1]
            at = [f"{k.name} = {k.value(z):.4g}" for k, z in zip(search.varied, point)]
            got = [f"{t.name} = {value:.4g}" for t, value in zip(search.targets, values)]
            return f"Round {reached.rounds}: {', '.join(at)} gives {', '.join(got)}"

        history = rounds.run(reached, advance, describe).history
        result = conclude(search, history, self.tolerance, self.rounds, session.say)
        if session.folder is None:
            return result
        return dataclasses.replace(
            result, _notes=(*write_fit(result, search, self.config, session),)
        )


def _layout(reached: Searched) -> list[tuple[int, ...]]:
    return [reached.states.position.shape, *(rows.shape[1:] for rows in reached.history)]
