"""Taking a run or sweep from wherever its checkpoints stand to its end."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

from ..._ensembles.members import batch_size
from ..._errors import Interrupted
from ..._model.state import State
from ..._model.state_checks import EXPLANATIONS, check_state
from ..._numerics.fusion import on_cpu
from ..._numerics.key_words import with_keys, without_keys
from ..._numerics.sharding import pad_to_devices, put_on_devices, shardings
from ..._runner import hosts
from ..._runner.checkpoints import Checkpoints
from ..._runner.progress import Show
from ..._runner.signals import defer_signals
from ..._simulation.start import init
from . import layout
from .engine import Engine
from .layout import Member, Plan

# Particle-steps of a device between two looks at the clock and the signals: a second or two.
_SEGMENT = 10**8
# With fewer particles each, devices spend longer adding up their sums than they save.
_LEAST_SHARE = 16_000
# Half a millisecond of work on an H100. That this outweighs a step's three exchanges is a guess.
_LEAST_ACCELERATOR_SHARE = 2_000_000


class Waves:
    """Members run in waves: as many at a time as the devices hold, sharing one compilation."""

    def __init__(
        self,
        plan: Plan,
        members: list[Member],
        folder: Path,
        devices: Sequence[Any],
        first_state: Callable[[Member, Sequence[Any]], State],
    ) -> None:
        self.plan, self.members, self.folder, self.devices = plan, members, folder, devices
        self.first_state = first_state
        self.last_step = plan.warmup + plan.steps
        self.writer = layout.open_for_writing(plan, members, folder) if hosts.is_leader() else None
        hosts.wait()
        self.gaps = layout.first_gaps(plan, members, folder)
        hosts.wait()
        self.saved_at = time.monotonic()
        self.failures: list[str] = []

    def run(self, progress: Show) -> list[str]:
        """Returns a message for each member that turned non-finite."""
        finished, total = 0, len(self.members) * self.last_step
        with defer_signals() as signals:
            for wave, width in self._waves():
                for done in self._run_wave(wave, width, signals):
                    progress(finished + done, total)
                finished += len(wave) * self.last_step
                progress(finished, total)
        return self.failures

    def latest_state(self, member: Member) -> State:
        """A checkpoint counts only if the store has every frame before it."""
        sharers = self.devices if not self.plan.axes else self.devices[:1]
        like = jax.eval_shape(init, member.model, jax.random.key(0))
        checkpoints = Checkpoints(self.folder, member.place)
        if (state := checkpoints.restore(like, self.gaps[member.place], devices=sharers)) is None:
            return self.first_state(member, sharers)
        if len(sharers) == 1:
            check_state(member.model, state)
            return state
        words = pad_to_devices(without_keys(state), len(sharers), np)
        words = jax.tree.map(put_on_devices, words, shardings(words, sharers))
        check_state(member.model, state := with_keys(words, like), len(sharers))
        return state

    def _waves(self) -> Iterator[tuple[list[Member], int]]:
        """Each wave, and the number of places on the devices, which the last may not fill."""
        if not self.plan.axes:
            yield self.members, 1
            return
        groups: dict[Any, list[Member]] = {}
        for member in self.members:
            groups.setdefault(jax.tree.structure(member.model), []).append(member)
        for group in groups.values():
            each = math.ceil(len(group) / len(self.devices))
            width = min(each, batch_size(group[0].model, self.devices[0])) * len(self.devices)
            for first in range(0, len(group), width):
                yield group[first : first + width], width

    def _run_wave(self, wave: list[Member], width: int, signals: list[int]) -> Iterator[int]:
        """Yields the steps that the wave has done, before each segment."""
        plan = self.plan
        states = [self.latest_state(member) for member in wave]
        done = np.array([int(state.step) for state in states])
        if (done >= self.last_step).all():
            return
        models = [member.model for member in wave]
        engine = Engine(models, states, width, self.devices, not plan.axes, plan.observe)
        del states
        saved, alive = done, np.ones(len(wave), bool)
        while (alive & (done < self.last_step)).any():
            yield int(done.sum())
            done, alive = self._segment(engine, wave, done, alive)
            overdue = time.monotonic() > self.saved_at + plan.checkpoint_every
            signal, save = hosts.largest(max(signals, default=0), overdue)
            if signal or save or not (alive & (done < self.last_step)).any():
                self._save(engine, wave, alive & (done > saved))
                saved = done
            if signal:
                raise Interrupted(signal)

    def _segment(
        self, engine: Engine, wave: list[Member], done: np.ndarray, alive: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Take each member toward its next frame, and store the frames that are reached."""
        frame = np.maximum(done - self.plan.warmup, 0) // self.plan.every
        due = self.plan.warmup + (frame + 1) * self.plan.every
        sharers = 1 if self.plan.axes else len(self.devices)
        longest = max(_SEGMENT * sharers // sum(wave[0].model.populations), 1)
        steps = alive * np.clip(np.minimum(due, self.last_step) - done, 0, longest)
        failed_after, faults = engine.advance(steps)
        frames = engine.frames() if (done + steps == due).any() else {}
        for i, member in enumerate(wave):
            if failed_after[i]:
                who = f"The member with {member.label}" if member.label else "The fluid"
                what = f"{who} turned non-finite at step {done[i] + failed_after[i]}."
                self.failures.append(f"{what} {EXPLANATIONS.get(faults[i], '')}".strip())
            elif self.writer and done[i] + steps[i] == due[i]:
                values = {name: stack[i] for name, stack in frames.items()}
                self.writer.add(member.place, int(frame[i]), values | {"step": due[i]})
        return done + steps * (failed_after == 0), alive & (failed_after == 0)

    def _save(self, engine: Engine, wave: list[Member], changed: np.ndarray) -> None:
        if self.writer:
            self.writer.flush()
        hosts.wait()  # so that no checkpoint is ahead of the frames
        for i, state in engine.snapshot():
            if i < len(wave) and changed[i]:
                Checkpoints(self.folder, wave[i].place).save(int(state.step), state)
        self.saved_at = time.monotonic()


def useful_devices(devices: Sequence[Any], particles: int) -> list[Any]:
    """Those among which one box is worth splitting."""
    share = _LEAST_SHARE if on_cpu() else _LEAST_ACCELERATOR_SHARE
    return list(devices[: max(particles // share, 1)])
