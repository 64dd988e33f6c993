"""The fields that a config names, on the cells of its box."""

import dataclasses
from pathlib import Path

from .._config.config import Config
from .._config.data import Conventions
from .._model.fields import Fields
from .._model.model import Model
from .._storage.recording import Recording
from .data import reader


def recording_for(config: Config, path: str, model: Model) -> Recording:
    conventions = config.data or Conventions.model_validate({})
    return reader.read(Path(path), conventions, model.size)


def last_frame(recording: Recording, model: Model) -> Fields:
    return dataclasses.replace(recording[-1], periodic=model.geometry.domain.periodic)
