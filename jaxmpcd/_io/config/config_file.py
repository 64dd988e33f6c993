"""Reading and writing TOML configs."""

import re
import tomllib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import tomli_w

from ..._errors import InputError, check_format_version
from ..folder.names import CONFIG
from ..text import DEEPEST_CONFIG, read_config_text, syntax_error, too_deep, write_atomically
from .config import Config
from .flags import CONFIG_VERSION
from .parts import picture_tables
from .validation import validate
from .values import as_list


def key_name(key: str) -> str:
    name = re.sub(r"[-\s]+", "_", key.strip().lower())
    return "centre" if name == "center" else name


def is_niamh(path: Path) -> bool:
    return path.suffix.lower() == ".json" or read_config_text(path).lstrip().startswith("{")


def read_config(path: Path) -> dict[str, Any]:
    """The settings in a TOML config, or in the C code's input, whose translation starts JAX."""
    if not is_niamh(path):
        return _beside_config(read_settings(path, read_config_text(path)), path)
    from ..niamh.input import translate

    return translate(path, read_config_text(path))


def config_to_resume(folder: Path) -> Config:
    """Checked in part, which does not start JAX."""
    if not (folder / CONFIG).is_file():
        raise InputError(
            f"There is nothing to resume in {folder}: it has no {CONFIG}. Work that no config can "
            "describe goes on when its function is called again in Python."
        )
    return validate(read_config(folder / CONFIG), partial=True)


def read_settings(path: Path, text: str) -> dict[str, Any]:
    """The settings that the file gives, each of which is valid by itself."""
    try:
        settings = _normalise_keys(tomllib.loads(text), path, 0)
    except tomllib.TOMLDecodeError as error:
        problem, _, place = str(error).partition(" (at ")
        line = re.match(r"line (\d+)", place)
        raise syntax_error(
            path, text, int(line[1]) if line else text.count("\n") + 1, problem
        ) from None
    except RecursionError:
        raise too_deep(path) from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{path} holds a number that is too long.") from None
    if isinstance(version := settings.get("version"), int):
        check_format_version(path, version, CONFIG_VERSION)
    validate(settings, lambda key: _place(path, text, key), partial=True)
    return settings


def _normalise_keys(value: Any, path: Path, depth: int) -> Any:
    """Give every key its one spelling, in nested tables too."""
    if depth > DEEPEST_CONFIG:
        raise too_deep(path)
    if isinstance(value, list):
        return [_normalise_keys(entry, path, depth + 1) for entry in value]
    if not isinstance(value, dict):
        return value
    table: dict[str, Any] = {}
    for key, entry in value.items():
        if (name := key_name(key)) in table:
            raise InputError(f"{path} gives {name} twice, in different spellings.")
        table[name] = _normalise_keys(entry, path, depth + 1)
        if name in ("sweep", "bounds") and isinstance(entry, dict):
            table[name] = _flatten_dotted_keys(table[name])
    return table


def _flatten_dotted_keys(table: dict[str, Any]) -> dict[str, Any]:
    """TOML reads `a.b = 1` as a table, where a dotted name was meant."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        inner = _flatten_dotted_keys(value) if isinstance(value, dict) else None
        flat |= {key: value} if inner is None else {f"{key}.{k}": v for k, v in inner.items()}
    return flat


def _place(path: Path, text: str, key: str) -> str:
    names = (key_name(line.split("=")[0].strip(" \t\"'[]")) for line in text.split("\n"))
    lines = [str(number) for number, name in enumerate(names, 1) if key and name == key]
    return f"{path}, line {' or '.join(lines[:5])}: " if lines else f"{path}: "


def write_config(
    config: Config, path: Path, home: Path | None = None, without: Collection[str] = ()
) -> None:
    """Files in `home`, where it will lie, go by their names alone, so that the folder can move."""
    settings: dict[str, Any] = {"version": config.version} | config.settings()
    given = {name: value for name, value in settings.items() if value != [] and name not in without}
    for holder, key in file_entries(given):
        file = Path(holder[key]).resolve()
        if file.parent == (home or path.parent).resolve() and not file.is_dir():
            holder[key] = file.name
    write_atomically(path, tomli_w.dumps(given))


def write_as_run(config: Config, path: Path, home: Path, without: Collection[str] = ()) -> None:
    """What a job found, as the config of a plain run, to which another job's table can be added."""
    dropped = {config.kind, "replicas", "devices", *without}
    if config.start_from is None and config.data is not None:  # the rest was for reading files
        kept = config.data.model_dump(include={"smoothing"}, exclude_none=True)
        config = config.changed(data=type(config.data)(**kept) if kept else None)
    is_slow = config.nematic and config.relaxation < 1
    write_config(config.changed(average=config.average or is_slow), path, home, dropped)


# The keys whose values are paths, with the table or list of tables that holds each.
_PATHS = (
    (None, "start_from"),
    (None, "policy"),
    ("data", "velocity"),
    ("data", "mask"),
    ("pattern", "map"),
    ("couplings", "map"),
    ("design", "match"),
    ("fit", "like"),
)


def file_entries(settings: dict[str, Any] | Config) -> Iterator[tuple[dict[str, Any], str]]:
    """Each table that names a file, and the key of that name. The table can be changed."""

    def entries(table: Any) -> dict[str, Any]:
        return table if isinstance(table, dict) else vars(table)

    for table, key in _PATHS:
        holders = as_list(entries(settings).get(table) or []) if table else [settings]
        yield from ((own, key) for own in map(entries, holders) if isinstance(own.get(key), str))
    yield from (
        (own, "picture") for own in picture_tables(settings) if isinstance(own["picture"], str)
    )


def _beside_config(settings: dict[str, Any], path: Path) -> dict[str, Any]:
    """Files are looked for beside the config first, and a run's folder here first."""
    for holder, key in file_entries(settings):
        if not Path(holder[key]).is_dir() and (path.parent / holder[key]).exists():
            holder[key] = str(path.parent / holder[key])
    return settings


def resolve_paths(config: Config) -> None:
    """Make them absolute, so that the stored config serves from any folder."""
    for holder, key in file_entries(config):
        holder[key] = str(Path(holder[key]).resolve())
