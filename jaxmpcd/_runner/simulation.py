"""A job that simulates. It comes from a config or from Python, and either can go on with it."""

import abc
import dataclasses
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar, Self

import jax
from jaxtyping import PRNGKeyArray

from .._errors import InputError
from .._io.config.build import key_of, model_of, start_of
from .._io.config.config import Config
from .._io.config.config_file import read_config, resolve_paths, write_config
from .._io.config.from_model import model_settings, plain, seed_of, start_settings
from .._io.config.validation import validate
from .._io.folder import manifest
from .._io.folder.inputs import keep_maps
from .._io.folder.names import CONFIG, holds_simulation
from .._model.checks import is_traced
from .._model.density import refill
from .._model.material.constants import material
from .._model.model import Model
from .._model.state import State
from .._simulation.start import Start, convert_start
from . import limits
from .fingerprint import fingerprint
from .folder import check_free
from .progress import Show
from .rounds import Rounds
from .runner import Job, Session, carry_out
from .settings import (
    IDENTITY_VERSION,
    config_changes,
    differences,
    fixed_settings,
    identity_changes,
    note_settings,
    noted_settings,
)


@dataclasses.dataclass(kw_only=True, eq=False)
class Simulation(Job):
    """Its fields are the arguments of its public function. Most are also keys of a config."""

    name: ClassVar[str]  # of its folder in _jobs
    doing: ClassVar[str]  # the first word of its description
    free: ClassVar[tuple[str, ...]]  # the fields that may change while the work is under way

    model: Model
    key: PRNGKeyArray
    start: Start | State
    devices: Any = None
    checkpoint_every: float = 300.0
    config: Config | None = None

    @classmethod
    def from_settings(cls, settings: dict[str, Any], session: Session) -> Self:
        resolve_paths(config := validate(settings))
        return cls.from_config(config, session)

    @classmethod
    def from_config(cls, config: Config, session: Session) -> Self:
        own = {field.name for field in dataclasses.fields(cls)}
        given = {name: value for name, value in [*config, *(config.table or ())] if name in own}
        given |= {"key": key_of(config), "start": start_of(config), "config": config}
        given["devices"] = jax.devices()[: config.devices if jax.process_count() == 1 else None]
        return cls(**given | cls.read_arguments(config, session))

    @classmethod
    @abc.abstractmethod
    def read_arguments(cls, config: Config, session: Session) -> dict[str, Any]:
        """The model, and the other fields that are not simply the config's keys of their name."""

    def as_settings(self, scratch: Path) -> dict[str, Any]:
        """As far as a config can say it. The files that it names go into `scratch`."""
        unlike_their_keys = {"start", "devices", "data", "policy"}
        shared = Config.model_fields.keys() & (vars(self).keys() - unlike_their_keys)
        settings = {name: plain(getattr(self, name)) for name in shared}
        settings |= start_settings(self.start) | {"seed": seed_of(self.key)}
        return model_settings(self.model, scratch) | settings

    def defining_values(self) -> dict[str, Any]:
        """Two jobs in which these are equal do the same work."""
        loose = {"devices", "checkpoint_every", "config", *self.free}
        values = {
            f.name: getattr(self, f.name) for f in dataclasses.fields(self) if f.name not in loose
        }
        if not isinstance(self.start, State):
            values["start"] = convert_start(self.start, self.model)
        return values | {"job": self.name, "precision": self.model.dt.dtype.name}

    def identity(self) -> dict[str, Any]:
        parts = (fingerprint(name, value) for name, value in self.defining_values().items())
        return {name: value for part in parts for name, value in part.items()}

    def fixed_settings(self) -> dict[str, Any]:
        """What the folder remembers of how the work began."""
        if self.config is None:
            return self.identity() | {"identity_version": IDENTITY_VERSION}
        return fixed_settings(self.config)

    def check_folder(self, session: Session) -> None:
        if not session.resumed:
            return check_free(session.out, session.overwrite)
        before = noted_settings(session.out)
        if before is not None and self.config is None:
            _refuse_changes(session.out, identity_changes(before, self.fixed_settings()))
        changed = config_changes(before, self.config) if before and self.config else []
        changed += self.lost_work(session.out)
        if changed and self.config is None:
            _refuse_changes(session.out, ["steps, which can only grow"])
        if changed:
            raise InputError(
                f"{', '.join(changed)} changed in the config of {session.out} after the work "
                "began. Change it back, or begin anew in another folder."
            )

    def lost_work(self, folder: Path) -> list[str]:  # noqa: ARG002
        """Free settings that have been lowered below what is already done."""
        return []

    def keep_inputs(self, draft: Path, folder: Path) -> None:
        """Copy the files that the config names, so that the folder needs nothing else."""
        assert self.config is not None
        keep_maps(self.config, draft, folder)

    def set_up(self, session: Session) -> None:
        folder = session.out
        if self.config is not None and not session.resumed:
            with manifest.add_files(folder) as draft:
                self.keep_inputs(draft, folder)
        if not session.resumed:
            manifest.clear(folder)
        if self.config is not None:
            if jax.process_count() == 1:
                self.config.devices = len(self.devices)
            if not session.resumed or self.config.settings() != stored_config(folder).settings():
                write_config(self.config, folder / CONFIG)

    def describe(self, models: Sequence[Model], members: str = "") -> str:
        sizes = {model.size: sum(model.populations) for model in models}
        boxes = ", ".join(
            f"{'×'.join(map(str, size))} ({n:,} particles)" for size, n in sizes.items()
        )
        devices = f"{len(self.devices)} {self.devices[0].platform}"
        text = f"{self.doing} {members}{boxes} on {devices} device(s)."
        # Such fluids are chosen by their constants.
        if not members and (self.model.relaxation < 1 or self.model.surface_tension > 0):
            with warnings.catch_warnings(record=True) as doubts:
                text += f"\n{material(self.model)}"
            text += "".join(f"\n{doubt.message}" for doubt in doubts)
        return text

    def call(self, out: Any, progress: bool | Show) -> Any:
        """Begin the work, or go on with it if `out` holds the same."""
        session = Session(None if out is None else Path(out), progress)
        if session.folder is None:
            return carry_out(self, session)
        if is_traced((self.model, self.key, self.start)) or jax.process_count() > 1:
            raise InputError("out writes files, from one process and outside jit, grad and vmap.")
        session.resumed = holds_simulation(session.folder)
        with tempfile.TemporaryDirectory() as scratch:
            if not session.resumed:
                self.config = self._own_config(Path(scratch))
            elif (session.folder / CONFIG).exists():
                self.config = self._stored_config(session.folder)
            return carry_out(self, session)

    def _own_config(self, scratch: Path) -> Config | None:
        """One that gives this very job, if there is any."""
        try:
            twin = self.from_settings(self.as_settings(scratch), Session(None))
        except InputError:
            return None
        is_as_full = refill(self.model) is self.model  # `replace` may have kept another count
        return twin.config if is_as_full and twin.identity() == self.identity() else None

    def _stored_config(self, folder: Path) -> Config:
        config = stored_config(folder)
        if self.name != job_name(config):
            raise InputError(
                f"{folder} holds another job ({job_name(config)}). Choose another folder."
            )
        earlier = self.from_config(config, Session(folder, resumed=True))
        _refuse_changes(folder, differences(earlier.identity(), self.identity()))
        return config.changed(**{name: getattr(self, name) for name in self.free})


@dataclasses.dataclass(kw_only=True, eq=False)
class SearchJob(Simulation):
    """A job that goes in rounds, in one process, with a replica on each device."""

    rounds: int
    replicas: int

    @classmethod
    def from_config(cls, config: Config, session: Session) -> Self:
        job = super().from_config(config, session)
        job.devices = job.devices[: job.replicas]
        return job

    def check_room(self, session: Session, runs: int, frames: int = 0, whole: bool = True) -> None:
        """Work in a folder is refused if memory cannot hold so many runs and frames at once."""
        if session.folder is None:
            return
        if jax.process_count() > 1:
            raise InputError("A fit or a design runs in one process.")
        limits.check_memory(self.model, runs, self.devices)
        limits.check_frames(self.model, frames, self.devices, whole)
        if not session.resumed:
            limits.warn_about([self.model])

    def set_up(self, session: Session) -> None:
        super().set_up(session)
        note_settings(self.fixed_settings(), session.out)

    def open_rounds(self, session: Session, name: str) -> Rounds:
        session.say(self.describe([self.model]))
        return Rounds(session, name, self.rounds, self.checkpoint_every)


def job_name(config: Config) -> str:
    """The folder of its job."""
    return "feedback" if config.design is not None and config.design.feedback else config.kind


def stored_config(folder: Path) -> Config:
    return validate(read_config(folder / CONFIG))


def checked_model(config: Config) -> Model:
    limits.check_cells(config.size, jax.devices())
    return model_of(config)


def _refuse_changes(folder: Path, changed: list[str]) -> None:
    if changed:
        raise InputError(
            f"{folder} holds work that differs in {', '.join(changed[:6])}. Change that back to go "
            "on with it, or choose another folder."
        )
