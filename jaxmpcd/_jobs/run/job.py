"""`jaxmpcd.run`: a model built in Python, run into a folder as the command line would."""

import os
import signal
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PRNGKeyArray

from ..._errors import InputError, Interrupted, RunError
from ..._io.config.build import Member
from ..._io.folder import names as folders
from ..._io.folder import store
from ..._io.folder.lock import MARK, lock_folder
from ..._io.load import open_results
from ..._io.recording import Recording
from ..._model.checks import LAST_STEP, as_bool, as_integer, as_number, is_traced
from ..._model.model import Model
from ..._model.state import State, set_derivative
from ..._model.state_checks import check_state
from ..._runner import limits
from ..._runner.fingerprint import fingerprint
from ..._runner.progress import progress_bar
from ..._simulation.start import Start, init, init_padded, reseed
from ..._step.step import step
from ..analyse.run_report import analyse_run
from ..sweep.sweep import schedule
from .layout import Plan
from .waves import Runner, useful_devices


def run(
    model: Model,
    key: PRNGKeyArray,
    out: str | os.PathLike,
    *,
    steps: int,
    every: int | None = None,
    warmup: int = 0,
    start: Start | State = "aligned",
    devices: Sequence[Any] | None = None,
    store_fields: bool = True,
    checkpoint_every: float = 300.0,
    progress: bool = True,
) -> tuple[State, Recording]:
    """Simulate into the folder `out`, and return the last state and the frames, as `load` would.

    The folder gets the frames, checkpoints, a summary and a picture, and `jaxmpcd analyse` and
    `movie` read it. Call this again to go on from the last checkpoint, with more `steps` if you
    like. Any other change is refused, but one in the code of your own functions cannot be seen.

    Args:
        model: The fluid.
        key: Seeds the run.
        out: The folder.
        steps: After the warm-up.
        every: The steps between frames: 10, unless the run is shorter.
        warmup: The steps before anything is recorded.
        start: As for `init`, or a state, which gets a new key and counts its steps from 0.
        devices: Split the box over these. By default, over as many as are worth it.
        store_fields: Without it, only each frame's statistics are kept.
        checkpoint_every: In seconds. Ctrl-C and SIGTERM write one too.
        progress: Whether to show a bar.

    Returns:
        The last state, and the stored frames.

    Examples:
        >>> last, stored = jaxmpcd.run(model, key, "first", steps=40, progress=False)
        >>> int(last.step), len(stored)
        (40, 4)
    """
    if is_traced((model, key, start)) or jax.process_count() > 1:
        raise InputError("run writes files, from one process and outside jit, grad and vmap.")
    out, steps = Path(out), as_integer("steps", steps, 1, LAST_STEP)
    frames, every = schedule(steps, min(steps, 10) if every is None else every)
    warmup = as_integer("warmup", warmup, 0, LAST_STEP - steps)
    seconds = float(as_number("checkpoint_every", checkpoint_every, "non-negative"))
    settings = {
        "dt": float(str(np.asarray(model.dt))),
        "precision": model.dt.dtype.name,
        "warmup": warmup,
        "every": every,
        "store_fields": as_bool("store_fields", store_fields),
        **fingerprint("model", model),
        **fingerprint("key", key),
        **fingerprint("start", start),
    }
    plan = Plan(warmup, steps, every, store_fields, seconds, {}, settings)
    _check_folder(out, plan)
    devices = list(devices or useful_devices(jax.devices(), sum(model.populations)))
    limits.check_memory(model, 1, devices)
    limits.check_disk(frames, store_fields, [model], out)
    first = [_first_state(model, key, start, devices)]
    # A faulty coupling is refused before anything is written.
    jax.eval_shape(lambda: step(model, init(model, key)))

    member = Member((), model, "")
    with lock_folder(out):
        _check_folder(out, plan)
        runner = Runner(plan, [member], out, devices, lambda *_: first.pop())
        try:
            with progress_bar("steps", shown=progress) as show:
                failures = runner.run(show)
        except Interrupted as stop:
            if stop.number == signal.SIGINT:
                raise KeyboardInterrupt from None
            raise SystemExit(128 + stop.number) from None
        if failures:
            raise RunError(f"{failures[0]} Earlier frames are kept in {out}.")
        recording = open_results(out).pick({})
        analyse_run(recording, out, figures=folders.has_figures(out))
        return jax.tree.map(jnp.asarray, runner.final_state(member)), recording


def _first_state(
    model: Model, key: PRNGKeyArray, start: Start | State, devices: list[Any]
) -> State:
    if not isinstance(start, State):
        return init_padded(model, key, start, devices)
    check_state(model, start)
    return reseed(set_derivative(start, "fixed-seed"), key)


def _check_folder(out: Path, plan: Plan) -> None:
    """It must be new, or hold this same run."""
    if (out / folders.CONFIG).exists():
        raise InputError(f"{out} holds the work of a command: use `{folders.resume_command(out)}`.")
    if not (out / MARK).exists():
        folders.check_free(out, overwrite=False)
    for path in (out / name for name in folders.STORES if (out / name).exists()):
        group: Any = store.open_store(path)
        before, now = store.attribute(group, "settings"), plan.settings
        changed = [name for name in now | before if before.get(name) != now.get(name)]
        changed += ["steps, which can only grow"] * (group["step"].shape[-1] > plan.frames)
        if changed:
            raise InputError(
                f"{out} holds a run that differs in {', '.join(changed[:6])}. Change that back to "
                "go on with it, or choose another folder."
            )
