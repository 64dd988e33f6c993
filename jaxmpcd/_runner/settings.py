"""The settings with which work began, which a resumed config must still have."""

import json
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._io.config.config import Config
from .._io.folder import store
from .._io.folder.names import STORES
from .._io.text import write_atomically

# Settings that may change while a run is under way.
_FREE = {"policy", "steps", "devices", "checkpoint_every", "microns_per_cell", "seconds_per_tau"}
_FREE_WITHIN = {
    "fit": {"rounds", "tolerance"},
    "design": {"rounds", "judges", "match"},
    "pattern": {"map"},
    "couplings": {"__all__": {"map"}},
}
_SEARCH = "checkpoints/settings.json"


def fixed_settings(config: Config) -> dict[str, Any]:
    free: Any = dict.fromkeys(_FREE, True) | _FREE_WITHIN
    if config.kind in ("fit", "design"):
        free["start_from"] = True  # a design keeps a copy
        del free["steps"]
    return config.model_dump(mode="json", exclude=free)


def check_unchanged(config: Config, folder: Path) -> None:
    """Work of other settings must not be mixed into a store or a fit, nor frames be cut off."""
    changed = []
    for path in (path for name in STORES if (path := folder / name).exists()):
        group: Any = store.open_store(path)
        changed += _changes(store.attribute(group, "settings"), config)
        changed += ["steps"] * (group["step"].shape[-1] > config.frames)
    if (path := folder / _SEARCH).exists():
        changed += _changes(json.loads(path.read_text(encoding="utf-8")), config)
    if changed:
        raise InputError(
            f"{', '.join(changed)} changed in the config of {folder} after the work began. "
            "Change it back, or begin anew in another folder."
        )


def note_settings(config: Config, folder: Path) -> None:
    """For work that has no store to hold them."""
    (folder / _SEARCH).parent.mkdir(exist_ok=True)
    write_atomically(folder / _SEARCH, json.dumps(fixed_settings(config)))


def _changes(before: dict[str, Any], config: Config) -> list[str]:
    # Validation fills in the keys that an earlier release did not have.
    for table, key in ("pattern", "map"), ("design", "match"):  # the folder has its own copies
        if before.get(table) and key in (now := config.model_dump()[table] or {}):
            before[table][key] = now[key]
    for table in before.get("couplings", []):
        table["map"] = ""
    then = fixed_settings(Config.model_validate(before, context="partial"))
    return [name for name, now in fixed_settings(config).items() if now != then[name]]
