"""Checking settings, with a message that names the first fault."""

import re
from collections.abc import Callable, Mapping
from typing import Any, get_args

from pydantic import ValidationError

from ..._errors import InputError, suggestion
from . import parts
from .config import Config
from .data import Conventions
from .values import Table

_PLAINER = {"bool": "should be true or false", "model": "should be a table"}


def validate(
    settings: Mapping[str, Any], place: Callable[[str], str] = lambda _: "", partial: bool = False
) -> Config:
    chosen: tuple = ()
    if not partial and (early := validate(settings, place, partial=True)).continuum is not None:
        from .continuum import expand_continuum  # which computes, so JAX must be set up first

        settings, chosen = expand_continuum(settings, early)
    try:
        config = Config.model_validate(settings, context="partial" if partial else None)
        config._chosen = chosen
        return config
    except ValidationError as error:
        problems = error.errors()
    # A misspelt key also shows as a missing one.
    problem = min(problems, key=lambda p: p["type"] != "extra_forbidden")
    steps = [step for step in problem["loc"] if not re.search(r"\[|^(bool|int)$", str(step))]
    keys = [step for step in steps if isinstance(step, str)] or [""]
    name, value = ".".join(map(str, steps)), problem["input"]
    if problem["type"] == "extra_forbidden":
        known = _table_at(keys[:-1]).model_fields
        known = parts.MapConfig.model_fields if "[map]" in problem["loc"] else known
        message = f"unknown key {name}. {suggestion(keys[-1], known)}"
        if len(keys) > 1 and keys[-1] in Config.model_fields:
            message = f"{keys[-1]} is not a key of {keys[-2]}. Move it above the first [table]."
    elif problem["type"] == "missing":
        message = f"{name} is missing."
    elif isinstance(value, str) and re.fullmatch(r"\s*[-+]?\d+,\d+\s*", value):
        message = (
            f"{name} is {value}, with a decimal comma? Write numbers with a point, as in 0.15."
        )
    else:
        reason = re.sub(r"^Value error, |^Input |, unable to parse.*", "", problem["msg"])
        reason = _PLAINER.get(problem["type"].split("_")[0], reason)
        shown = "" if isinstance(value, dict) else f" is {str(value).strip()[:60] or 'empty'}"
        message = f"{name}{shown}: {reason}." if name else f"{reason}."
    raise InputError(place(keys[-1]) + message)


def _table_at(keys: list[str]) -> Any:
    def tables_in(kind: Any) -> list[Any]:
        if isinstance(kind, type) and issubclass(kind, Table):
            return [kind]
        return [table for inner in get_args(kind) for table in tables_in(inner)]

    table: Any = Config
    for key in keys:
        table = tables_in(table.model_fields[key].annotation)[0]
    return table


def conventions_of(given: Mapping[str, Any]) -> Conventions:
    try:
        conventions = validate({"data": given}).data
    except InputError as error:
        flag = re.sub(r"^data\.(\w+)", lambda m: f"--{m[1].replace('_', '-')}", str(error))
        raise InputError(flag) from None
    assert conventions is not None
    return conventions
