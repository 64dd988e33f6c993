"""A config file and the flags that override it, as one dictionary of settings."""

import argparse
from typing import Any

from .._errors import InputError
from .._io.config.config_file import key_name
from .._io.config.data import Conventions
from .._io.config.flags import FLAGS, SWEEPABLE
from .._io.config.validation import conventions_of


def with_flags(settings: dict[str, Any], arguments: argparse.Namespace) -> dict[str, Any]:
    names = (*FLAGS, "replicas")
    given = {n: value for n, value in vars(arguments).items() if n in names and value is not None}
    # A flag beats the file's sweep over the same setting.
    axes = {
        name: row
        for name, row in settings.get("sweep", {}).items()
        if name.split(".")[0] not in given
    }
    settings = settings | ({"sweep": axes} if "sweep" in settings else {})
    if arguments.command == "sweep":
        for name in given.keys() & set(SWEEPABLE):
            if len(given[name]) == 1 and ":" not in given[name][0]:
                given[name] = given[name][0]
        axes |= {n: given.pop(n) for n in SWEEPABLE if isinstance(given.get(n), list)}
        settings = _without(settings, "fit") | {"sweep": axes}
    if arguments.command == "fit":
        fit = _fit_flags(settings.get("fit", {}), arguments)
        if "fit" not in settings:  # the config of a run or a sweep
            settings = _without(settings, "sweep", "replicas")
        settings = _without(settings, "size") if arguments.like else settings  # the data's is taken
        settings = settings | {"fit": fit}
    if arguments.command == "design":
        flags = {
            n: v
            for n in ("match", "bounds", "rounds", "feedback", "mean_light")
            if (v := getattr(arguments, n)) is not None
        }
        settings = settings | {"design": settings.get("design", {}) | flags}
    if conventions := conventions_given(arguments):
        settings = settings | {"data": settings.get("data", {}) | conventions}
    steps = given.get("steps", "")
    if steps.isdecimal() and float(settings.get("every", 0)) > int(steps):
        settings = _without(settings, "every")  # a run cut this short still gets its last frame
    return settings | given


def conventions_given(arguments: argparse.Namespace) -> dict[str, Any]:
    flags = {name: getattr(arguments, name) for name in Conventions.model_fields}
    given = {name: value for name, value in flags.items() if value is not None}
    conventions_of(given)  # so that a fault is named by its flag
    return given


def _without(settings: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if name not in names}


def _fit_flags(fit: dict[str, Any], arguments: argparse.Namespace) -> dict[str, Any]:
    fit = fit | {n: v for n in ("tolerance", "rounds") if (v := getattr(arguments, n)) is not None}
    if arguments.vary:
        parts = [word.partition("=") for word in arguments.vary]
        fit["vary"] = [key_name(name) for name, _, _ in parts]
        kept = {name: span for name, span in fit.get("bounds", {}).items() if name in fit["vary"]}
        fit["bounds"] = kept | {key_name(name): span.split(":") for name, _, span in parts if span}
    if arguments.like:
        fit = _without(fit, "targets", "errors", "resolution") | {"like": str(arguments.like)}
    if arguments.target:
        fit = _without(fit, "errors") | {"targets": assignments("--target", arguments.target)}
    return fit


def assignments(flag: str, words: list[str]) -> dict[str, str]:
    if odd := [word for word in words if "=" not in word]:
        raise InputError(f"{flag} takes NAME=VALUE, not {odd[0]}.")
    return {key_name(word.partition("=")[0]): word.partition("=")[2] for word in words}
