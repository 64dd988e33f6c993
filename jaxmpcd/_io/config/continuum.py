"""A config's [continuum] table, replaced by the plain parameters that it stands for.

Only those are stored, so that a run resumes alike whatever becomes of the theory. But the table
stays in a sweep over anything that they depend on, since it must hold at each point.
"""

import logging
from collections.abc import Mapping
from typing import Any

from ..._model.material.continuum import KEPT, choose_parameters
from .config import Config

log = logging.getLogger("jaxmpcd")


def expand_continuum(settings: Mapping[str, Any], config: Config) -> tuple[dict[str, Any], tuple]:
    """`config` is the settings, validated in part. Also gives what each point must choose anew."""
    assert config.continuum is not None
    chosen = choose_parameters(config, config.continuum.settings())
    for name in (name for name in chosen if name in settings):
        log.warning(f"{name} is given, and replaces the value that [continuum] would choose.")
    if config.frank_constant and "frank_constant" not in chosen:
        log.warning("[continuum] leaves frank_constant out of account: give it a viscosity_ratio.")
    for name in ("mass", "activity", "alignment"):
        if any(getattr(species, name) is not None for species in config.species):
            log.warning(f"[continuum] describes the fluid without the species' own {name}.")
    expanded: dict[str, Any] = {"rotational_friction": 0.0} | chosen | dict(settings)
    if any(name in KEPT or name.startswith("continuum.") for name in config.sweep or {}):
        return expanded, tuple(name for name in chosen if name not in settings)
    return expanded | {"continuum": None}, ()
