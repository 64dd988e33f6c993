"""A piece of work: checked before anything is written, then carried out and reported."""

import abc
import contextlib
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax

from .._ensembles.members import member_key
from .._errors import InputError, Interrupted, RunError
from .._io.config.build import members_of
from .._io.config.config import Config
from .._io.folder import names as folders
from .._io.folder.inputs import keep_maps
from .._io.folder.lock import lock_folder
from .._model.material.constants import material
from .._model.model import Model
from .._runner import hosts, limits
from .._runner.settings import check_unchanged
from .._simulation.start import init


class Job(abc.ABC):
    doing: str

    def __init__(self, config: Config, out: Path, devices: list[Any], fresh: bool) -> None:
        wide = jax.config.values["jax_enable_x64"]
        if wide and fresh and "precision" not in config.model_fields_set:
            config.precision = "float64"
        jax.config.update("jax_enable_x64", config.precision == "float64")
        self.config, self.out, self.members = (
            config,
            out,
            members_of(config, lambda size: limits.check_cells(size, devices)),
        )
        models = [member.model for member in self.members]
        largest = max(models, key=lambda model: sum(model.populations))
        self.devices = self.choose(devices, sum(largest.populations))
        if jax.process_count() == 1:
            config.devices = len(self.devices)

        self.prepare(largest, fresh)
        for member in self.members if fresh and config.start_from is None else ():
            if member.model.polymers or member.model.swimmers:  # refuse those that find no room
                init(member.model, member_key(jax.random.key(config.seed), member.place))
        if not fresh:
            check_unchanged(config, out)
        else:
            limits.warn_about(models)

    def choose(self, devices: list[Any], particles: int) -> list[Any]:
        """A search runs in one process, with a replica on each device."""
        del particles
        if jax.process_count() > 1:
            raise InputError(f"A {self.config.kind} runs in one process.")
        return devices[: self.config.replicas]

    @abc.abstractmethod
    def prepare(self, largest: Model, fresh: bool) -> None:
        """Refuse what cannot be done, before anything is written."""

    @abc.abstractmethod
    def work(self) -> int:
        """Returns the exit code."""

    def keep_inputs(self) -> None:
        """Copy the files that the config names into the folder."""
        keep_maps(self.config, self.out)

    @contextlib.contextmanager
    def claim(self, check: Callable[[], None]) -> Iterator[bool]:
        """Lock the folder, and say whether this process is the one that writes to it."""
        with contextlib.ExitStack() as stack:
            try:
                if hosts.is_leader():
                    check()
                    stack.enter_context(lock_folder(self.out))
                    check()
            except (InputError, OSError):
                hosts.largest(1)
                raise
            if hosts.largest(0)[0]:
                raise InputError(f"Process 0 could not use {self.out}.")
            yield hosts.is_leader()

    def carry_out(self) -> int:
        hosts.wait()  # for the leader to make the folder ready
        if hosts.is_leader():
            print(self._description(), flush=True)
        try:
            return self.work()
        except Interrupted as stop:
            raise Interrupted(
                stop.number, f"Continue with `{folders.resume_command(self.out)}`."
            ) from None
        except jax.errors.JaxRuntimeError as error:  # such as a device out of memory
            raise RunError(f"{str(error).splitlines()[0]} What was written is kept.") from None

    def _description(self) -> str:
        models = {member.model.size: member.model for member in self.members}.values()
        boxes = ", ".join(
            f"{'×'.join(map(str, m.size))} ({sum(m.populations):,} particles)" for m in models
        )
        devices = f"{len(self.devices)} {self.devices[0].platform}"
        members = f"{len(self.members)} members in " if self.config.sweep is not None else ""
        text = f"{self.doing} {members}{boxes} on {devices} device(s)."
        if self.config.relaxation < 1 and self.config.sweep is None:  # a fluid chosen by these
            with warnings.catch_warnings(record=True) as doubts:
                text += f"\n{material(self.members[0].model)}"
            text += "".join(f"\n{doubt.message}" for doubt in doubts)
        return text
