"""Where a member begins: at another run's last state, or afresh."""

import dataclasses
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jaxtyping import PRNGKeyArray

from .._ensembles.members import member_key
from .._errors import InputError
from .._io.box_fields import last_frame, recording_for
from .._io.config.build import key_of, start_of
from .._io.config.config import Config
from .._io.config.config_file import read_config
from .._io.config.validation import validate
from .._io.folder.names import CONFIG
from .._model.couplings.coupling import first_memory
from .._model.inclusions.groups import lengths
from .._model.model import Model
from .._model.state import State
from .._model.state_checks import check_layout, check_state
from .._numerics.grid import Domain
from .._simulation.start import Start, convert_start, init, init_padded, run_key, with_tracers
from . import hosts
from .checkpoints import Checkpoints

START_COPY = ("start",)  # its place among the checkpoints


def starting_state(
    config: Config, folder: Path, model: Model, key: PRNGKeyArray, devices: Sequence[Any]
) -> State:
    copy = Checkpoints(folder, START_COPY)
    if not (continues_a_run(config) or copy.folder.exists()):
        return init_padded(model, key, fresh_start(config, model), devices)
    # A copy of the source's state lets this run resume after the source has changed or gone.
    if (state := copy.restore(jax.eval_shape(init, model, key))) is None:
        state = last_state(Path(str(config.start_from)), model)
        if hosts.is_leader():
            copy.save(0, state)
    # The source may have had the same seed, and its noise must not be replayed.
    key = member_key(run_key(key), list(jax.random.key_data(state.key)))
    return state.replace(key=key, step=np.int32(0))


def continues_a_run(config: Config) -> bool:
    """Whether `start_from` names one of our folders, and not data."""
    source = Path(config.start_from or "")
    is_ours = any((source / name).exists() for name in (CONFIG, "checkpoints"))
    return config.start_from is not None and (is_ours or not (source.exists() or source.suffix))


def fresh_start(config: Config, model: Model, say: Callable[[str], None] = lambda _: None) -> Start:
    """What `init` gets. The config's `start` serves where the data have no director."""
    if config.start_from is None or continues_a_run(config):
        return start_of(config)
    say((recording := recording_for(config, config.start_from, model)).message)
    frame = last_frame(recording, model)
    if frame.director is not None:
        return frame
    rods: Any = convert_start(config.start, model)
    shape = (*model.size, model.dimension)
    if rods is None:
        rods = jax.random.normal(key_of(config), shape)
    return dataclasses.replace(frame, director=jax.numpy.broadcast_to(rods, shape))


def last_state(source: Path, model: Model) -> State:
    """The newest state of a run, or the start of a design, checked to suit the model."""
    like = jax.eval_shape(init, model, jax.random.key(0)).replace(tracers=None, memory=())
    path = source / CONFIG
    theirs = validate(read_config(path)) if path.is_file() else None
    place = START_COPY if theirs is not None and theirs.design is not None else ()
    state = Checkpoints(source, place).restore(like, without=("tracers_", "memory_"))
    if state is None:
        raise InputError(f"start_from: {source} holds no checkpoint of a single run.")
    state = state.replace(memory=first_memory(model, state.key))
    try:
        check_layout(dataclasses.replace(model, tracers=0), state)
    except InputError as error:
        raise InputError(f"start_from needs the size and density of {source}. {error}") from None
    if theirs is not None and tuple(theirs.size) != model.size:
        raise InputError(f"start_from: the box in {source} has the size {theirs.size}.")
    if theirs is not None and list(lengths(theirs.polymers)) != list(lengths(model.polymers)):
        raise InputError(f"start_from: the polymers in {source} have other lengths.")
    if (bodies := state.colloids) is not None:  # their laps would leave them beyond a new wall
        position = bodies.centres(Domain(model.size, (True,) * model.dimension))
        remainder = np.zeros_like(position)
        bodies = dataclasses.replace(bodies, position=position, position_remainder=remainder)
        state = state.replace(colloids=bodies)
    state = with_tracers(model, state)
    try:
        check_state(model, state)
    except InputError as error:
        raise InputError(f"start_from: {source} does not suit this run. {error}") from None
    return state
