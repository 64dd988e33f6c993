"""What `fit --like` takes from data: targets with errors, the box, and any known physics."""

import logging
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._io.config.config import Physics
from ..._io.config.config_file import beside_config, read_settings
from ..._io.config.data import Conventions
from ..._io.folder.names import CONFIG
from ..._io.load import open_results
from ..._io.niamh.input import translate
from ..._io.recording import Recording
from ..._io.text import read_config_text
from ...measure import summarise
from ...measure._toolkit import LENGTHS, TRACKED, domain_of, too_far_apart
from ..analyse.series import gather_series
from .data import FitData
from .problem import length_range

log = logging.getLogger("jaxmpcd")


def settings_like(
    source: Path,
    conventions: Conventions | None,
    vary: Sequence[str],
    describe: Callable[[Recording], None],
) -> tuple[dict[str, Any], FitData | None]:
    recording = open_results(source, conventions).pick({})
    describe(recording)
    names, fit = ["defect_spacing", "director_length", "velocity_length"], {}
    if (data := recording.data) is not None:
        if not data.has_scale:
            raise InputError(f"Give the side of a pixel of {source}, in cells, with --pixel-size.")
        # An experiment's unit of speed is not ours, so only lengths compare.
        settings, fit["resolution"] = {}, data.resolution
    else:
        settings = _physics(source, vary)
        names.append("rms_speed")
        # Order depends on little else, and is so precise that it would outweigh the rest.
        if {"alignment", "temperature"} & set(vary):
            names.append("order")
    if recording.has_fields:
        settings["size"] = list(domain_of(recording[0]).size)

    series = gather_series(recording).series
    summary, targets, errors = summarise(series), {}, {}
    for warning in summary.warnings + recording.find_warnings(summary):
        log.warning(f"In the data: {warning}")
    for name in names:
        value, error = summary[name]
        shortest, longest = length_range(name, tuple(settings.get("size", Physics().size)))
        if value is None or (name in LENGTHS and not shortest <= value <= longest):
            reason = summary.reasons.get(name, "it is out of range")
            log.warning(f"Not a target: {name}, since {reason}.")
            continue
        # Too few frames give no error, and a tenth is typical of one.
        targets[name], errors[name] = value, error or 0.1 * value
        if data and (spacing := data.resolution.get(name.removesuffix("_length"), 0)) > 1:
            # The window over which each coarse sample was averaged is not known.
            errors[name] = math.hypot(errors[name], spacing**2 / (4 * value))
    if not targets:
        raise InputError(f"{source} gives no target.")
    known = {n: value for n, value in summary.estimates.items() if value.mean is not None}
    if too_far_apart(series):  # the figure of the comparison carries no warning
        known = {n: value for n, value in known.items() if n not in TRACKED}
    means = summary.means | {f"estimate_{n}": np.array([m, e or 0]) for n, (m, e) in known.items()}
    fit_data = FitData(recording[0], means, data) if recording.has_fields else None
    return settings | {"fit": fit | {"targets": targets, "errors": errors}}, fit_data


def _physics(folder: Path, vary: Sequence[str]) -> dict[str, Any]:
    """The settings that made the data, other than those to be found."""
    settings: dict[str, Any] = {}
    if (path := folder / CONFIG).is_file():
        settings = beside_config(read_settings(path, read_config_text(path)), path)
    elif (path := folder / "input.json").is_file():
        try:
            settings = translate(path, read_config_text(path), quiet=True)
        except InputError:
            log.warning(f"The fit does not take its physics from {path}.")
    else:
        log.warning(f"{folder} has no config, so the fit does not take its physics from it.")
    return {
        n: value for n, value in settings.items() if n in Physics.model_fields and n not in vary
    }
