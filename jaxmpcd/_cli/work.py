"""The commands that simulate: run, sweep, fit, design and resume."""

import argparse
import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._errors import InputError
from .._io.config.config import Config
from .._io.config.config_file import beside_config, read_settings, resolve_paths, write_config
from .._io.config.validation import validate
from .._io.folder import manifest
from .._io.folder import names as folders
from .._io.text import read_config_text
from .settings import with_flags
from .startup import start_jax

if TYPE_CHECKING:
    from .job import Job


def run(arguments: argparse.Namespace) -> int:
    path = arguments.config
    text = "" if path is None else read_config_text(path)
    is_niamh = path is not None and (
        path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    )
    settings = {} if path is None or is_niamh else beside_config(read_settings(path, text), path)
    early = validate(with_flags(settings, arguments), partial=True)
    out = arguments.out or folders.unused_name(f"jaxmpcd-{arguments.command}")
    like = getattr(arguments, "like", None)
    if out.resolve() in [Path(source).resolve() for source in (early.start_from, like) if source]:
        raise InputError("--out must be another folder than that of --start-from or --like.")
    if not (getattr(arguments, "distributed", False) or getattr(arguments, "coordinator", None)):
        folders.check_free(out, arguments.overwrite)  # at once, and again under the lock
    devices = start_jax(early.devices, arguments if arguments.command in ("run", "sweep") else None)

    if is_niamh:  # the translation needs JAX, for the fluid's volume
        from .._io.niamh.input import translate

        settings = translate(path, text)
    fit_data = None
    if like and early.fit:
        from .._jobs.fit.like import settings_like
        from .inspect import describe

        data, fit_data = settings_like(like, early.data, early.fit.vary, describe)
        fit = settings.get("fit", {}) | data["fit"]
        settings = data | settings | {"fit": fit} | {n: data[n] for n in data.keys() & {"size"}}
    config = validate(with_flags(settings, arguments))
    resolve_paths(config)

    job = _job(config, out, devices, fresh=True)
    with job.claim(lambda: folders.check_free(out, arguments.overwrite)) as leader:
        if leader:
            with manifest.note_writes(out, manifest.INPUTS):
                job.keep_inputs()
            manifest.clear(out)
            if fit_data is not None:
                fit_data.save(out)
            write_config(config, out / folders.CONFIG)
        return job.carry_out()


sweep = fit = design = run


def _job(config: Config, out: Path, devices: list[Any], fresh: bool) -> "Job":
    # Each kind loads only the libraries that it needs.
    kind = "run" if config.kind == "sweep" else config.kind
    kind = "feedback" if config.design is not None and config.design.feedback else kind
    module = importlib.import_module(f".{kind}_job", __package__)
    return getattr(module, f"{kind.capitalize()}Job")(config, out, devices, fresh)


def resume(arguments: argparse.Namespace) -> int:
    path = arguments.folder / folders.CONFIG
    if not path.is_file():
        raise InputError(
            f"There is nothing to resume in {arguments.folder}: it has no {folders.CONFIG}. A run "
            "that was begun in Python goes on when jaxmpcd.run is called again."
        )
    before = validate(beside_config(read_settings(path, read_config_text(path)), path))
    settings = before.settings()
    if arguments.steps is not None:
        if before.kind in ("fit", "design"):
            raise InputError(f"A {before.kind} is extended with --rounds, not --steps.")
        if arguments.steps < before.steps:
            raise InputError(f"--steps is the new total, so it cannot be less than {before.steps}.")
        settings["steps"] = arguments.steps
    if arguments.rounds is not None:
        if before.kind in ("run", "sweep"):
            raise InputError("A run or sweep is extended with --steps, not --rounds.")
        settings[before.kind]["rounds"] = arguments.rounds
    config = validate(settings | {"devices": arguments.devices or before.devices})
    devices = start_jax(config.devices, arguments)

    job = _job(config, arguments.folder, devices, fresh=False)
    with job.claim(lambda: None) as leader:
        if leader and config.settings() != before.settings():
            write_config(config, path)
        return job.carry_out()
