"""One fluid, run into a folder."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from ..._ensembles.members import member_key, schedule
from ..._errors import RunError
from ..._io.config.config import Config
from ..._io.config.from_model import plain
from ..._io.folder import store
from ..._io.folder.names import STORES, has_figures
from ..._io.load import load, open_results
from ..._io.recording import Recording
from ..._model.checks import LAST_STEP, as_bool, as_integer, as_number
from ..._model.model import Model
from ..._model.state import State, set_derivative
from ..._model.state_checks import check_state
from ..._runner import hosts, limits
from ..._runner.checkpoints import Checkpoints
from ..._runner.fingerprint import fingerprint
from ..._runner.progress import Show
from ..._runner.runner import Session
from ..._runner.settings import IDENTITY_VERSION
from ..._runner.simulation import Simulation, checked_model
from ..._runner.starts import continues_a_run, fresh_start, last_state, starting_state
from ..._simulation.calls import Observer
from ..._simulation.defects import Defects, read_defects
from ..._simulation.start import Start, convert_start, init, init_padded, reseed
from ..._step.fields import fields
from ..._step.step import step
from ..analyse.result import Analysis
from ..analyse.run_report import analyse_run
from .layout import Member, Plan
from .waves import Waves, useful_devices


def run(
    model: Model,
    key: PRNGKeyArray,
    out: str | os.PathLike,
    *,
    steps: int,
    every: int | None = None,
    warmup: int = 0,
    start: Start | State = "aligned",
    devices: Sequence[Any] | None = None,
    store_fields: bool = True,
    checkpoint_every: float = 300.0,
    progress: bool | Show = True,
) -> tuple[State, Recording]:
    """Simulate into the folder `out`, and return the last state and the frames, as `load` would.

    The folder gets the frames, checkpoints, a summary and a picture, and a config if one can say
    the same. Call this again to go on from the last checkpoint, with more `steps` if you like. Any
    other change is refused. Of your own functions, it sees the numbers and arrays that they hold,
    and not their code.

    Args:
        model: The fluid.
        key: Seeds the run.
        out: The folder.
        steps: After the warm-up.
        every: The steps between frames: 10, unless the run is shorter.
        warmup: The steps before anything is recorded.
        start: As for `init`, or a state, which gets a new key and counts its steps from 0.
        devices: Split the box over these. By default, over as many as are worth it.
        store_fields: Without it, only each frame's statistics are kept.
        checkpoint_every: In seconds. Ctrl-C and SIGTERM write one too.
        progress: Whether to show a bar, or a function of what is done and the total.

    Returns:
        The last state, and the stored frames.

    Examples:
        >>> last, stored = jaxmpcd.run(model, key, "first", steps=40, progress=False)
        >>> int(last.step), len(stored)
        (40, 4)
    """
    steps = as_integer("steps", steps, 1, LAST_STEP)
    RunJob(
        model=model,
        key=key,
        steps=steps,
        every=schedule(steps, min(steps, 10) if every is None else every)[1],
        warmup=as_integer("warmup", warmup, 0, LAST_STEP - steps),
        start=start,
        devices=devices,
        store_fields=as_bool("store_fields", store_fields),
        checkpoint_every=float(as_number("checkpoint_every", checkpoint_every, "non-negative")),
    ).call(Path(out), progress)
    if (last := Checkpoints(Path(out)).restore(jax.eval_shape(init, model, key))) is None:
        raise RunError(f"The last checkpoint in {out} cannot be read.")
    return jax.tree.map(jnp.asarray, last), load(out)


@dataclasses.dataclass(kw_only=True, eq=False)
class RunJob(Simulation):
    name, doing = "run", "Running"
    free = ("steps",)

    steps: int
    every: int
    warmup: int
    store_fields: bool

    @classmethod
    def read_arguments(cls, config: Config, session: Session) -> dict[str, Any]:  # noqa: ARG003
        is_given = config.devices or jax.process_count() > 1
        return {"model": checked_model(config)} | ({} if is_given else {"devices": None})

    @property
    def axes(self) -> dict[str, list[Any]]:
        return {}

    @property
    def members(self) -> list[Member]:
        return [Member((), self.model, "")]

    @property
    def observer(self) -> Observer | None:
        return fields if self.store_fields else None

    def defining_values(self) -> dict[str, Any]:
        source = self.config and self.config.start_from
        return super().defining_values() | ({"start": source} if source else {})

    def fixed_settings(self) -> dict[str, Any]:
        if self.config is not None:
            return super().fixed_settings()
        settings = {"dt": plain(self.model.dt), "precision": self.model.dt.dtype.name}
        if self.axes:
            return super().fixed_settings() | settings
        settings |= {name: getattr(self, name) for name in ("warmup", "every", "store_fields")}
        for name in "model", "key", "start":
            settings |= fingerprint(name, getattr(self, name))
        return settings | {"identity_version": IDENTITY_VERSION}

    def lost_work(self, folder: Path) -> list[str]:
        groups: list[Any] = [store.open_store(folder / n) for n in STORES if (folder / n).exists()]
        is_cut = any(group["step"].shape[-1] > self.steps // self.every for group in groups)
        return ["steps"] if is_cut else []

    def choose_devices(self) -> list[Any]:
        return list(self.devices or useful_devices(jax.devices(), sum(self.model.populations)))

    def prepare(self, session: Session) -> None:
        self.devices, models = self.choose_devices(), [member.model for member in self.members]
        largest = max(models, key=lambda model: sum(model.populations))
        limits.check_memory(largest, len(self.devices) if self.axes else 1, self.devices)
        limits.check_disk(self.steps // self.every, self.store_fields, models, session.out)
        if not session.resumed:
            self._check_start(session)
            limits.warn_about(models)
        if self.model.couplings or callable(self.model.pattern):  # the user's code may be faulty
            jax.eval_shape(lambda: step(self.model, init(self.model, self.key)))

    def _check_start(self, session: Session) -> None:
        config, members = self.config, self.members
        points = {member.place[:-1]: member.model for member in members}.values()
        if config is not None and continues_a_run(config):
            for model in points:
                last_state(Path(str(config.start_from)), model)
            return
        for model in {model.size: model for model in points}.values():
            start = self.start if config is None else fresh_start(config, model, session.say)
            if isinstance(start, State):
                check_state(model, start)
                return
            if isinstance(start, Defects):  # their director is too costly for a mere check
                read_defects(start, model.geometry.domain)
            else:
                convert_start(start, model)
        for member in members:
            if member.model.polymers or member.model.swimmers:  # refuse those that find no room
                init(member.model, member_key(self.key, member.place))

    def work(self, session: Session) -> Analysis:
        def first_state(member: Member, devices: Sequence[Any]) -> State:
            key = member_key(self.key, member.place)
            if self.config is not None:
                return starting_state(self.config, session.out, member.model, key, devices)
            if isinstance(self.start, State):
                return reseed(set_derivative(self.start, "fixed-seed"), key)
            return init_padded(member.model, key, self.start, devices)

        members = self.members
        plan = Plan(
            warmup=self.warmup,
            steps=self.steps,
            every=self.every,
            observe=self.observer,
            checkpoint_every=self.checkpoint_every,
            axes=self.axes,
            settings=self.fixed_settings(),
        )
        count = f"{len(members)} members in " if self.axes else ""
        session.say(self.describe([member.model for member in members], count))
        with session.bar("steps") as show:
            failures = Waves(plan, members, session.out, self.devices, first_state).run(show)
        is_leader = hosts.is_leader()
        hosts.disconnect()
        if len(failures) == len(members):
            raise RunError(f"{' '.join(failures)} Earlier frames are kept in {session.out}.")
        if not is_leader:
            return Analysis("finished", "Process 0 writes the results.", session.out)
        result = self.report(session)
        result.warnings[:0] = failures
        return result

    def report(self, session: Session) -> Analysis:
        return analyse_run(open_results(session.out).pick({}), session, has_figures(session.out))
