"""The one way through a job: check it, hold its folder, do the work, and say how to go on."""

import abc
import contextlib
import dataclasses
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax

from .._errors import InputError, Interrupted, RunError
from .._io.folder.lock import lock_folder
from .._io.folder.manifest import add_files
from .._io.folder.names import CONFIG, resume_command
from . import hosts
from .progress import Show, progress_bar
from .signals import stop_on_signals


@dataclasses.dataclass
class Session:
    """Where a job works, and how it talks. Without a folder it stores nothing."""

    folder: Path | None
    progress: bool | Show = False
    overwrite: bool = False
    resumed: bool = False

    def say(self, text: str) -> None:
        if self.progress is True and hosts.is_leader():
            print(text, flush=True)

    def bar(self, unit: str) -> contextlib.AbstractContextManager[Show]:
        return progress_bar(unit, hosts.is_leader() and self.progress)

    @property
    def out(self) -> Path:
        assert self.folder is not None
        return self.folder

    def new_results(self) -> contextlib.AbstractContextManager[Path]:
        """A draft folder, whose files replace the last results once all are written."""
        return add_files(self.out, as_results=True)


class Job(abc.ABC):
    @abc.abstractmethod
    def check_folder(self, session: Session) -> None:
        """Refuse a folder that holds other work."""

    @abc.abstractmethod
    def prepare(self, session: Session) -> None:
        """Refuse what cannot be done, before anything is written."""

    def set_up(self, session: Session) -> None:  # noqa: B027
        """Make the folder ready. Of several processes, only the first is asked."""

    @abc.abstractmethod
    def work(self, session: Session) -> Any:
        """Go on from what the folder holds, write the results there, and return them."""


def carry_out(job: Job, session: Session) -> Any:
    if session.folder is None:
        job.prepare(session)
        return job.work(session)
    if jax.process_count() == 1:
        job.check_folder(session)  # at once, and again under the lock
    job.prepare(session)
    try:
        with _hold_folder(job, session), stop_on_signals():
            return job.work(session)
    except Interrupted as stop:
        error = (
            KeyboardInterrupt() if stop.number == signal.SIGINT else SystemExit(128 + stop.number)
        )
        if (session.folder / CONFIG).exists():
            error.add_note(f"Continue with `{resume_command(session.folder)}`.")
        raise error from None
    except jax.errors.JaxRuntimeError as error:  # such as a device out of memory
        raise RunError(f"{str(error).splitlines()[0]} What was written is kept.") from None


@contextlib.contextmanager
def _hold_folder(job: Job, session: Session) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        with hosts.together(InputError(f"Process 0 could not use {session.out}.")):
            if hosts.is_leader():
                job.check_folder(session)
                stack.enter_context(lock_folder(session.out))
                job.check_folder(session)
                job.set_up(session)
        yield
