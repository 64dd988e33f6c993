"""A config's [continuum] table, replaced by the plain parameters that it stands for.

Only those are stored, so that a run resumes alike whatever becomes of the theory.
"""

import logging
from collections.abc import Mapping
from typing import Any

from ..._model.material.continuum import CHOSEN, from_continuum
from .config import Config

log = logging.getLogger("jaxmpcd")
_KEPT = "density", "dt", "mass", "angular_momentum", "activity_rule", "nematic"


def expand_continuum(settings: Mapping[str, Any], config: Config) -> dict[str, Any]:
    """`config` is the settings, validated in part."""
    assert config.continuum is not None
    kept = {name: getattr(config, name) for name in _KEPT}
    kept |= {name: getattr(config, name) for name in ("modulation_position", "modulation_width")}
    model = from_continuum(config.size, **config.continuum.settings(), **kept)
    names = *CHOSEN, *["friction"] * (model.friction is not None)
    for name in (name for name in names if name in settings):
        log.warning(f"{name} is given, and replaces the value that [continuum] would choose.")
    for name in ("mass", "activity", "alignment"):
        if any(getattr(species, name) is not None for species in config.species):
            log.warning(f"[continuum] describes the fluid without the species' own {name}.")
    chosen = {name: float(f"{float(getattr(model, name)):.4g}") for name in names}
    rest = {name: value for name, value in settings.items() if name != "continuum"}
    return {"rotational_friction": 0.0} | chosen | rest
