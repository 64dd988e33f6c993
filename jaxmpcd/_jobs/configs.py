"""`jaxmpcd.run_config` and `jaxmpcd.resume`: whichever job a config describes."""

import contextlib
import copy
import importlib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import jax

from .._errors import InputError
from .._io.config.config import Config
from .._io.config.config_file import config_to_resume, read_config
from .._io.config.validation import validate
from .._io.folder.names import unused_name
from .._model.checks import as_integer
from .._runner.folder import check_free
from .._runner.progress import Show
from .._runner.runner import Session, carry_out
from .._runner.simulation import job_name, stored_config


def run_config(
    config: str | os.PathLike | Mapping[str, Any],
    out: str | os.PathLike | None = None,
    *,
    overwrite: bool = False,
    progress: bool | Show = True,
    **settings: Any,
) -> Any:
    """Carry out the run, sweep, fit or design that a config describes, as the commands do.

    Args:
        config: A TOML config, the C code's `input.json`, or a dict with a config's keys.
        out: A new or empty folder. By default one is named after the job.
        overwrite: Replace earlier results in `out`.
        progress: Whether to say how it goes, or a function of what is done and the total.
        **settings: Keys that replace the config's, such as `steps=500`.

    Returns:
        An `Analysis` for a run or a sweep, and otherwise a `Fit`, a `Design` or a `Training`.

    Examples:
        >>> config = {"size": 8, "warmup": 0, "steps": 20, "sweep": {"activity": [0, 0.3]}}
        >>> jaxmpcd.run_config(config, "both", progress=False).measurements["activity"].tolist()
        [0.0, 0.3]
    """
    given = (
        copy.deepcopy(dict(config)) if isinstance(config, Mapping) else read_config(Path(config))
    )
    early = validate(given | settings, partial=True)
    folder = Path(out or unused_name(f"jaxmpcd-{early.kind}"))
    sources = early.start_from, early.fit and early.fit.like
    if folder.resolve() in [Path(source).resolve() for source in sources if source]:
        raise InputError("--out must be another folder than that of --start-from or --like.")
    if jax.process_count() == 1:
        check_free(folder, overwrite)  # before any data are read
    if jax.config.values["jax_enable_x64"]:
        given = {"precision": "float64"} | given
    session = Session(folder, progress, overwrite)
    with _precision(validate(given | settings, partial=True)):
        return carry_out(_job_class(early).from_settings(given | settings, session), session)


def resume(
    folder: str | os.PathLike,
    *,
    steps: int | None = None,
    rounds: int | None = None,
    devices: int | None = None,
    progress: bool | Show = True,
) -> Any:
    """Go on with the work in a folder that has a config, from its last checkpoint.

    Args:
        folder: Of a run, sweep, fit or design.
        steps: A new total for a run or a sweep, after the warm-up.
        rounds: A new total for a fit or a design.
        devices: How many to use. By default, as many as before.
        progress: Whether to say how it goes, or a function of what is done and the total.

    Returns:
        As for `run_config`.

    Examples:
        >>> _ = jaxmpcd.run(model, key, "longer", steps=20, progress=False)
        >>> jaxmpcd.resume("longer", steps=40, progress=False).message
        'The run has 4 frames.'
    """
    before = config_to_resume(Path(folder))
    if steps is not None and before.table:
        raise InputError(f"A {before.kind} is extended with --rounds, not --steps.")
    if rounds is not None and not before.table:
        raise InputError("A run or sweep is extended with --steps, not --rounds.")
    if steps is not None and as_integer("steps", steps, 1) < before.steps:
        raise InputError(f"--steps is the new total, so it cannot be less than {before.steps}.")
    changes = {"steps": steps, "rounds": rounds, "devices": devices}
    session = Session(Path(folder), progress, resumed=True)
    with _precision(before):
        config = stored_config(session.out).changed(
            **{n: x for n, x in changes.items() if x is not None}
        )
        validate(config.settings(), partial=True)
        return carry_out(_job_class(config).from_config(config, session), session)


def _job_class(config: Config) -> Any:
    """Each loads only the libraries that it needs."""
    name = job_name(config)
    return getattr(importlib.import_module(f".{name}.job", __package__), f"{name.title()}Job")


@contextlib.contextmanager
def _precision(config: Config) -> Iterator[None]:
    """For every thread, since Orbax reads in threads of its own."""
    before = jax.config.values["jax_enable_x64"]
    jax.config.update("jax_enable_x64", config.precision == "float64")
    try:
        yield
    finally:
        jax.config.update("jax_enable_x64", before)
