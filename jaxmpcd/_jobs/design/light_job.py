"""What the two kinds of design share: a start and a goal, of which their folder keeps copies."""

import dataclasses
import logging
from pathlib import Path
from typing import Any

from ..._io.box_fields import recording_for
from ..._io.config.config import Config
from ..._io.config.data import Conventions
from ..._io.folder.inputs import GOAL, START, keep_fields
from ..._io.folder.names import DESIGNED
from ..._model.fields import Fields
from ..._model.model import Model
from ..._model.state import State
from ..._runner.checkpoints import Checkpoints
from ..._runner.runner import Session
from ..._runner.simulation import SearchJob
from ..._runner.starts import START_COPY, continues_a_run, fresh_start, last_state
from ..._simulation.start import Start
from .goals import Match

log = logging.getLogger("jaxmpcd")


@dataclasses.dataclass(kw_only=True, eq=False)
class LightJob(SearchJob):
    free = ("rounds", "judges")

    goal: Any  # the loss, or the reward
    judges: int

    @property
    def target(self) -> Fields | None:
        """The frames to match."""
        match = getattr(self.goal, "_miss", self.goal)
        return match.target if isinstance(match, Match) else None

    def as_design(self, settings: dict[str, Any], scratch: Path, **table: Any) -> dict[str, Any]:
        table |= {"rounds": self.rounds, "judges": self.judges}
        if self.target is None:
            return settings | {"design": table | getattr(self.goal, "_arguments", {})}
        table["match"] = keep_fields(self.target, scratch / GOAL)
        return settings | {"design": table, "data": self._own_axes()}

    def _own_axes(self) -> dict[str, str]:
        return {"axes": "txyz"[: 1 + self.model.dimension]}

    def keep_inputs(self, draft: Path, folder: Path) -> None:
        super().keep_inputs(draft, folder)
        config: Any = self.config
        if isinstance(self.start, Fields):
            keep_fields(self.start, draft / START)
            config.start_from = str(folder / START)
        if self.target is not None:
            keep_fields(self.target, draft / GOAL)
            config.design.match = str(folder / GOAL)
        if config.data or isinstance(self.start, Fields) or self.target is not None:
            config.data = Conventions.model_validate(self._own_axes())

    def set_up(self, session: Session) -> None:
        super().set_up(session)
        copy = Checkpoints(session.out, START_COPY)
        if self.config is not None and isinstance(self.start, State) and not copy.steps():
            copy.save(0, self.start)

    def result_config(self, folder: Path) -> Config | None:
        """It names the folder's copy of the start, since the run that it came from may go on."""
        if self.config is None or not isinstance(self.start, State):
            return self.config
        return self.config.changed(start_from=str(folder.resolve()))

    def with_notes(self, result: Any, folder: Path) -> Any:
        more = f". `jaxmpcd run` takes its {DESIGNED}." if self.config else ""
        return dataclasses.replace(result, _notes=(f"Results are in {folder}{more}",))


def read_start(config: Config, model: Model, session: Session) -> Start | State:
    if not continues_a_run(config):
        return fresh_start(config, model, Session(None).say if session.resumed else session.say)
    has_copy = session.resumed and Checkpoints(session.out, START_COPY).steps()
    if session.resumed and not has_copy:
        log.warning(f"This design kept no copy of its start, and reads {config.start_from} anew.")
    return last_state(session.out if has_copy else Path(str(config.start_from)), model)


def read_target(config: Config, path: str, model: Model, session: Session) -> Fields:
    recording = recording_for(config, path, model)
    if not session.resumed:
        session.say(recording.message)
    return recording[:]
