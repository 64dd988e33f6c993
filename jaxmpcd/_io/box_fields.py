"""The fields that a config names, on the cells of its box."""

import dataclasses
from pathlib import Path
from typing import Any

from .._model.fields import Fields
from .._model.model import Model
from .config.config import Config
from .config.data import Conventions
from .data import reader
from .recording import Recording


def recording_for(config: Config, path: str, model: Model) -> Recording:
    """Velocities are in cells per τ. That is a second, or a frame if that has no length."""
    recording = reader.read(Path(path), config.data or Conventions.model_validate({}), model.size)
    assert recording.data is not None
    if not (seconds := recording.data.seconds_per_frame):
        return recording
    tau = config.seconds_per_tau or 1.0

    def read(frames: slice) -> dict[str, Any]:
        found = recording._read(frames)
        return {n: x * (tau / seconds) if n == "velocity" else x for n, x in found.items()}

    description = f"{recording.data.description}\n  τ is {tau:g} s: see --seconds-per-tau."
    data = recording.data._replace(description=description)
    return dataclasses.replace(recording, _read=read, data=data)


def last_frame(recording: Recording, model: Model) -> Fields:
    return dataclasses.replace(recording[-1], periodic=model.geometry.domain.periodic)
