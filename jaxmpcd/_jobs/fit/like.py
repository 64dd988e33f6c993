"""What a fit takes from data: targets with errors, the box, and any known physics."""

import logging
import math
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._errors import InputError
from ..._io.config.config import Physics
from ..._io.config.config_file import read_config
from ..._io.folder.names import CONFIG
from ..._io.niamh.input import translate
from ..._io.recording import Recording
from ..._io.text import read_config_text
from ...measure import Estimate, summarise
from ...measure._toolkit import LENGTHS, without_doubtful_motion
from ..analyse.series import gather_series
from ..infer.carrying import find_misreadings
from .data import FitData
from .problem import length_range

log = logging.getLogger("jaxmpcd")


class Like(NamedTuple):
    targets: dict[str, Estimate]
    resolution: dict[str, float] | None  # of an experiment
    data: FitData | None


def measure_targets(recording: Recording, vary: Collection[str], size: tuple[int, ...]) -> Like:
    """Those that a box of this size can meet."""
    if (data := recording.data) is not None and not data.has_scale:
        raise InputError("Give the side of a pixel of the data, in cells, with --pixel-size.")
    misreadings, recording = find_misreadings(recording), recording._without_masked_frames()
    summary = summarise(without_doubtful_motion(gather_series(recording).series))
    for warning in summary.warnings + recording.find_warnings(summary) + misreadings:
        log.warning(f"In the data: {warning}")
    names = ["defect_spacing", "director_length", "velocity_length"]
    if data is None:  # an experiment's unit of speed is not ours, so only its lengths compare
        flow, both = (summary[name].mean or 0 for name in ("flow_speed", "rms_speed"))
        is_thermal = flow < 0.6 * both and not {"temperature", "mass"} & set(vary)
        names.append("flow_speed" if is_thermal else "rms_speed")
        # Order depends on little else, and is so precise that it would outweigh the rest.
        if {"alignment", "temperature"} & set(vary):
            names.append("order")

    targets = {}
    for name in names:
        value, error = summary[name]
        shortest, longest = length_range(name, size)
        if not value or (name in LENGTHS and not shortest <= value <= longest):
            reason = summary.reasons.get(name, "it is out of range")
            log.warning(f"Not a target: {name}, since {reason}.")
            continue
        error = error or 0.1 * value  # too few frames give none, and a tenth is typical of one
        if data and (spacing := data.resolution.get(name.removesuffix("_length"), 0)) > 1:
            # The window over which each coarse sample was averaged is not known.
            error = math.hypot(error, spacing**2 / (4 * value))
        targets[name] = Estimate(value, error)
    if not targets:
        raise InputError("The data give no target.")
    known = {n: value for n, value in summary.estimates.items() if value.mean is not None}
    means = summary.means | {f"estimate_{n}": np.array([m, e or 0]) for n, (m, e) in known.items()}
    kept = FitData(recording[0], means, data) if recording.has_fields else None
    return Like(targets, data.resolution if data else None, kept)


def physics_of(folder: Path, vary: Collection[str]) -> dict[str, Any]:
    """The settings that made the data, other than those to be found."""
    settings: dict[str, Any] = {}
    if (path := folder / CONFIG).is_file():
        settings = read_config(path)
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
