"""The rounds of a search, such as a fit, a design or a training, with checkpoints between them."""

import dataclasses
import time
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from .._errors import Interrupted
from .checkpoints import Checkpoints
from .runner import Session
from .signals import defer_signals

_SAVE_SECONDS = 20


class Reached(Protocol):
    """All that a search needs to go on: a pytree, whose leaves' names are part of the format."""

    @property
    def rounds(self) -> int: ...


R = TypeVar("R", bound=Reached)


@dataclasses.dataclass(frozen=True)
class Rounds:
    session: Session
    name: str  # of its checkpoints
    total: int
    checkpoint_every: float

    def restore(self, like: R) -> R | None:
        folder = self.session.folder
        return None if folder is None else Checkpoints(folder, (self.name,)).restore(like)

    def run(
        self,
        reached: R,
        advance: Callable[[R], R | None],
        describe: Callable[[R], str] | None = None,
    ) -> R:
        """Until `advance` gives None. However it ends, the last whole round is saved.

        With `describe`, a line for each round takes the place of the bar.
        """
        session, saved, saved_at = self.session, reached.rounds, time.monotonic()
        has_lines = describe is not None and session.progress is True

        def save(reached: Any) -> None:
            nonlocal saved, saved_at
            if session.folder is not None and reached.rounds > saved:
                saved = reached.rounds
                with defer_signals() as signals:
                    Checkpoints(session.folder, (self.name,)).save(saved, reached)
                if signals:
                    raise Interrupted(signals[0])
            saved_at = time.monotonic()

        with (Session(None) if has_lines else session).bar("rounds") as show:
            if session.progress is True:
                show(reached.rounds, self.total)
            try:
                while (after := advance(reached)) is not None:
                    reached = after
                    if time.monotonic() > saved_at + min(_SAVE_SECONDS, self.checkpoint_every):
                        save(reached)
                    show(reached.rounds, self.total)
                    if describe is not None:
                        session.say(describe(reached))
            finally:
                save(reached)
        return reached
