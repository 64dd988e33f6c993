"""The settings with which work began, which it must still have when it goes on."""

import json
from pathlib import Path
from typing import Any

from .._errors import check_format_version
from .._io.config.config import Config
from .._io.config.parts import picture_tables
from .._io.folder import store
from .._io.folder.names import STORES
from .._io.text import write_atomically

# Settings that may change while a run is under way. The folder has its own copies of the maps.
_FREE = {"policy", "steps", "devices", "checkpoint_every", "microns_per_cell", "seconds_per_tau"}
_MAPS = {"pattern": {"map"}, "couplings": {"__all__": {"map"}}}
_SEARCH = "checkpoints/settings.json"
POINTS = "continuum_points"  # beside a sweep's settings: what [continuum] chose at each point
# Of the settings of work that no config can describe. 2 adds the values that functions hold.
IDENTITY_VERSION = 2


def fixed_settings(config: Config) -> dict[str, Any]:
    free: Any = dict.fromkeys([*_FREE, *config._chosen], True) | _MAPS
    if config.table:
        free |= {config.kind: config.table.free, "start_from": True}  # a design keeps a copy
        del free["steps"]
    settings = config.model_dump(mode="json", exclude=free)
    for mask in picture_tables(settings):
        mask["picture"] = ""
    return settings


def note_settings(settings: dict[str, Any], folder: Path) -> None:
    """For work that has no store to hold them."""
    (folder / _SEARCH).parent.mkdir(exist_ok=True)
    write_atomically(folder / _SEARCH, json.dumps(settings))


def noted_settings(folder: Path) -> dict[str, Any] | None:
    path = next((p for name in (*STORES, _SEARCH) if (p := folder / name).exists()), None)
    if path is None:
        return None
    if path.name in STORES:
        settings = store.attribute(store.open_store(path), "settings")
    else:
        settings = json.loads(path.read_text(encoding="utf-8"))
    check_format_version(path, settings.get("identity_version", 1), IDENTITY_VERSION)
    return settings


def identity_changes(before: dict[str, Any], now: dict[str, Any]) -> list[str]:
    """As far as the version that noted them could tell."""
    is_old = before.get("identity_version", 1) < 2
    changed = (name for name in differences(before, now) if name != "identity_version")
    return [name for name in changed if not (is_old and "(" in name and name not in before)]


def differences(before: dict[str, Any], now: dict[str, Any]) -> list[str]:
    return [name for name in now | before if before.get(name) != now.get(name)]


def config_changes(before: dict[str, Any], config: Config) -> list[str]:
    before.pop(POINTS, None)
    for table, key in ("pattern", "map"), ("design", "match"):  # which are free, and required
        if before.get(table) and key in (now := config.model_dump()[table] or {}):
            before[table][key] = now[key]
    for table in before.get("couplings", []):
        table["map"] = ""
    # Validation fills in the keys that an earlier release did not have.
    then = Config.model_validate(before, context="partial")
    then._chosen = tuple(name for name in config._chosen if name not in before)
    return differences(fixed_settings(then), fixed_settings(config))
