"""Taking a run or sweep from wherever its checkpoints stand to its end."""

import dataclasses
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

from .._dynamics.simulate import check_state
from .._dynamics.start import init
from .._dynamics.state import State
from .._dynamics.vector import Vector
from .._ensembles.members import batch_size, member_key
from .._errors import InputError, Interrupted
from . import hosts, layout
from .build import Member
from .checkpoints import Checkpoints
from .config import Config
from .config_file import read_settings
from .engine import Engine
from .folder import CONFIG
from .store import Writer
from .text import read_config_text
from .validation import validate

Progress = Callable[[int, int], None]  # steps done, of how many
# Particle-steps between two looks at the clock and the signals: a second or two.
_SEGMENT = 5 * 10**7


def last_state(source: Path, member: Member) -> State:
    """The newest state of the run in `source`, checked to suit the member."""
    state = Checkpoints(source).restore(jax.eval_shape(init, member.model, jax.random.key(0)))
    if state is None:
        raise InputError(f"start_from: {source} holds no checkpoint of a single run.")
    try:
        check_state(member.model, state)
    except InputError as error:
        raise InputError(f"start_from needs the size and density of {source}. {error}") from None
    if (path := source / CONFIG).is_file():
        size = validate(read_settings(path, read_config_text(path))).size
        if tuple(size) != member.model.size:
            raise InputError(f"start_from: the box in {source} has the size {size}.")
    geometry = member.model.geometry
    if geometry.parts and geometry.clearance(Vector(state.position), state.colloids).min() < 0:
        raise InputError(f"start_from: {source} has particles where this run has solids.")
    return state


@dataclasses.dataclass
class Runner:
    config: Config
    members: list[Member]
    folder: Path
    devices: Sequence[Any]
    progress: Progress

    def run(self) -> list[str]:
        """Returns a message for each member that turned non-finite."""
        self.total = self.config.warmup + self.config.steps
        self.finished, self.saved_at = 0, time.monotonic()
        self.failures: list[str] = []
        self.writer: Writer | None = None
        if hosts.is_leader():
            self.writer = layout.open_for_writing(self.config, self.members, self.folder)
        hosts.wait()
        self.gaps = layout.first_gaps(self.config, self.members, self.folder)
        hosts.wait()
        with hosts.deferred_signals() as self.signals:
            for wave, width in self._waves():
                self._run_wave(wave, width)
                self.finished += len(wave) * self.total
        return self.failures

    def _waves(self) -> Iterator[tuple[list[Member], int]]:
        """Members that share a compilation, as many at a time as the devices should hold."""
        if self.config.sweep is None:
            yield self.members, 1
            return
        groups: dict[Any, list[Member]] = {}
        for member in self.members:
            groups.setdefault(jax.tree.structure(member.model), []).append(member)
        for group in groups.values():
            each = min(
                batch_size(group[0].model, self.devices[0]), -(-len(group) // len(self.devices))
            )
            width = each * len(self.devices)
            for first in range(0, len(group), width):
                yield group[first : first + width], width

    def _state_of(self, member: Member) -> State:
        key = member_key(jax.random.key(self.config.seed), member.place)
        like = jax.eval_shape(init, member.model, key)
        state = Checkpoints(self.folder, member.place).restore(like, self.gaps[member.place])
        if state is not None:
            check_state(member.model, state)
            return state
        fresh = init(member.model, key, self.config.start)
        if self.config.start_from is None:
            return fresh
        # A copy of the source's state lets this run resume after the source has changed or gone.
        copy = Checkpoints(self.folder, ("start",))
        if (state := copy.restore(like)) is None:
            state = last_state(Path(self.config.start_from), member)
            if hosts.is_leader():
                copy.save(0, state)
        # The source may have had the same seed, and its noise must not be replayed.
        key = member_key(fresh.key, list(jax.random.key_data(state.key)))
        return state.replace(key=key, step=fresh.step)

    def _run_wave(self, wave: list[Member], width: int) -> None:
        config, states = self.config, [self._state_of(member) for member in wave]
        spare = width - len(wave)  # places that stay idle
        done = np.array([int(state.step) for state in states] + [self.total] * spare)
        if (done >= self.total).all():
            return
        models = [member.model for member in wave + wave[:1] * spare]
        states += states[:1] * spare
        engine = Engine(models, states, self.devices, config.sweep is None, config.store_fields)
        del states
        saved, alive = done.copy(), np.ones(width, bool)
        longest = max(_SEGMENT // sum(models[0].populations), 1)

        while (running := alive & (done < self.total)).any():
            self.progress(
                self.finished + int(done[: len(wave)].sum()), len(self.members) * self.total
            )
            frame = np.maximum(done - config.warmup, 0) // config.every
            due = config.warmup + (frame + 1) * config.every
            steps = running * np.minimum(np.minimum(due, self.total) - done, longest)
            after, frames, finite = engine.advance(steps)
            for i in np.flatnonzero(running & ~finite):
                alive[i], at = False, done[i] + engine.first_bad_step(int(i), steps)
                who = f"The member with {wave[i].label}" if wave[i].label else "The fluid"
                self.failures.append(f"{who} turned non-finite at step {at}.")
            engine.states, done = after, done + steps
            for i in np.flatnonzero(running & alive & (done == due)):
                values = {name: stack[i] for name, stack in frames.items()} | {"step": done[i]}
                if self.writer:
                    self.writer.add(wave[i].place, int(frame[i]), values)

            overdue = time.monotonic() > self.saved_at + config.checkpoint_every
            signal, save = hosts.largest(max(self.signals, default=0), overdue)
            if signal or save or not (alive & (done < self.total)).any():
                self._save(engine, wave, alive & (done > saved))
                saved = done.copy()
            if signal:
                raise Interrupted(signal)
        self.progress(self.finished + len(wave) * self.total, len(self.members) * self.total)

    def _save(self, engine: Engine, wave: list[Member], changed: np.ndarray) -> None:
        states = engine.snapshot()
        if self.writer:
            self.writer.flush()  # first, so that no checkpoint is ahead of the frames
            for i in np.flatnonzero(changed):
                Checkpoints(self.folder, wave[i].place).save(int(states[i].step), states[i])
        self.saved_at = time.monotonic()
