"""What the two kinds of design share in a folder: their start, and checkpoints between rounds."""

import contextlib
import logging
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from jaxtyping import PyTree

from .._errors import Interrupted
from .._io.config.build import Member
from .._io.config.config import Config
from .._model.model import Model
from .._model.state import State
from .._simulation.start import Start
from .checkpoints import Checkpoints
from .settings import note_settings
from .signals import defer_signals
from .starts import START_COPY, continues_a_run, fresh_start, last_state

log = logging.getLogger("jaxmpcd")

_SAVE_SECONDS = 20


def start_of_design(config: Config, model: Model, resumed: Path | None) -> Start | State:
    if not continues_a_run(config):
        return fresh_start(config, model)
    has_copy = resumed is not None and Checkpoints(resumed, START_COPY).steps()
    if resumed is not None and not has_copy:
        log.warning(f"This design kept no copy of its start, and reads {config.start_from} anew.")
    source = resumed if has_copy else config.start_from
    return last_state(Path(str(source)), Member((), model, ""))


def with_own_start(config: Config, folder: Path, start: Start | State) -> Config:
    """The config that names the folder's copy, since the run that it came from may go on."""
    own = {"start_from": str(folder.resolve())} if isinstance(start, State) else {}
    return config.model_copy(update=own)


@contextlib.contextmanager
def checkpointed_rounds(
    config: Config, folder: Path, start: Start | State, progress: Callable[[int, int], None]
) -> Iterator[tuple[Checkpoints, Callable[[PyTree, int, bool], None]]]:
    """Gives the checkpoints, and a function of (progress, rounds done, whether it ends early).

    Call that after each round. It saves when that is due, and stops the work after a signal.
    """
    assert config.design is not None
    checkpoints, rounds = Checkpoints(folder, ("design",)), config.design.rounds
    note_settings(config, folder)
    if isinstance(start, State) and not Checkpoints(folder, START_COPY).steps():
        Checkpoints(folder, START_COPY).save(0, start)
    saved_at = time.monotonic()

    def note_round(reached: PyTree, done: int, is_last: bool) -> None:
        nonlocal saved_at
        overdue = time.monotonic() > saved_at + min(_SAVE_SECONDS, config.checkpoint_every)
        if signals or overdue or done == rounds or is_last:
            checkpoints.save(done, reached)
            saved_at = time.monotonic()
        progress(done, rounds)
        if signals:
            raise Interrupted(signals[0])

    with defer_signals() as signals:
        yield checkpoints, note_round
