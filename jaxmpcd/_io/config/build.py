"""From a config to its model, its key and its start."""

import dataclasses
import logging
import os
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PRNGKeyArray

from ..._errors import InputError, suggestion
from ..._model.couplings.averaging import TimeAverage
from ..._model.couplings.forces import Forces
from ..._model.model import Model
from ..._simulation.defects import Defects
from ..._simulation.start import Start
from ..folder.names import CONFIG
from .config import Config, Physics
from .config_file import read_config
from .validation import validate

log = logging.getLogger("jaxmpcd")


def load_model(path: str | os.PathLike) -> Model:
    """The model that a config describes.

    What is not physics, such as the steps, the seed and the start, is left out. So are the tables
    of a sweep, fit or design: `run_config` carries out all of it.

    Args:
        path: A TOML config, the C code's `input.json`, or a folder of results that has a config.

    Returns:
        The model, in the precision that JAX is set to.

    Examples:
        >>> _ = Path("channel.toml").write_text('size = [32, 12]\\nwalls = ["y"]')
        >>> jaxmpcd.load_model("channel.toml").size
        (32, 12)
    """
    file = Path(path)
    config = validate(read_config(file / CONFIG if file.is_dir() else file))
    if config.precision == "float64" and not jax.config.values["jax_enable_x64"]:
        log.warning(f"{path} asks for float64, but jax_enable_x64 is off: this model is float32.")
    return model_of(config)


def model_of(config: Config) -> Model:
    def build(value: Any) -> Any:
        if isinstance(value, list):
            return [build(entry) for entry in value]
        for name in (n for n in ("held", "pinned") if getattr(value, n, None) == "warmup"):
            value = value.model_copy(update={name: config.warmup})
        return value.part() if hasattr(value, "part") else value

    names = Physics.model_fields.keys() - {"couplings"}
    model = Model(**{name: build(getattr(config, name)) for name in names})
    couplings: list = [coupling.part_for(model.geometry.domain) for coupling in config.couplings]
    couplings += [] if config.policy is None else [_load_policy(config.policy)]
    couplings += [TimeAverage(config.every, config.warmup)] if config.average else []
    couplings += [Forces(config.every, config.warmup)] if config.forces else []
    return dataclasses.replace(model, couplings=couplings) if couplings else model


def _load_policy(path: str) -> Any:
    from ..._jobs.feedback.policy_file import load  # which brings in the training's libraries

    return load(path)


def key_of(config: Config) -> PRNGKeyArray:
    """`jax.random.key(seed)`. The seed's upper 32 bits let it stand for any key."""
    return jax.random.wrap_key_data(jnp.array(divmod(config.seed, 2**32), jnp.uint32))


def start_of(config: Config) -> Start:
    """But for `start_from`."""
    if not config.defects:
        return config.start
    rows = [(d.charge, d.position, np.nan if d.angle is None else d.angle) for d in config.defects]
    columns: Any = map(np.array, zip(*rows))
    return Defects(*columns)


def find_entry(settings: Any, name: str) -> tuple[Any, str | int]:
    """The table or list that holds a dotted name, and its key there."""
    *path, last = (int(step) if step.isdecimal() else step for step in name.split("."))
    for step in path:
        settings = settings[step]
    return settings, last


def with_settings(config: Config, values: dict[str, Any]) -> Config:
    """The config with settings replaced by their dotted names, each valid by itself."""
    settings, known = config.model_dump(), [*Physics.model_fields, "continuum"]
    for name, value in values.items():
        if name.split(".")[0] not in known:
            raise InputError(f"Cannot sweep {name}. {suggestion(name, known)}")
        try:
            holder, key = find_entry(settings, name)
            holder[key] = value
        except (LookupError, TypeError):
            raise InputError(f"Cannot sweep {name}: the config has no such entry.") from None
    return validate(settings, partial=True)
