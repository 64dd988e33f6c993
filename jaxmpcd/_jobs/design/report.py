"""What a design leaves in its folder."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._io.config.config import Config
from ..._io.config.config_file import write_config
from ..._io.config.map_file import write_map, write_picture
from ..._io.config.parts import MapConfig
from ..._io.folder.names import DESIGNED
from ..._io.folder.summary_file import key_of, save_figure, write_summary
from ..._model.couplings.patterns import PatternMap
from ..._model.fields import Fields
from ...measure import Estimate
from . import figures as pictures
from .design import Design
from .goals import Flow, Match
from .steering import Steering

_PICTURE_PIXELS = 512  # along the longer side, at least


class Outcome(NamedTuple):
    design: Design
    goal: Match | Flow | Steering
    first: Fields
    last: Fields  # of each judging run
    kept: Any  # by the goal, of each judging run
    kept_uniform: Any

    def figures(self) -> dict[str, tuple[Estimate, Estimate]]:
        """Each under the design, and under uniform activity."""
        designed, uniform = (self.goal.figures(kept) for kept in (self.kept, self.kept_uniform))
        own = {name: (value, uniform[name]) for name, value in designed.items()}
        return {"loss": (self.design.loss, self.design.baseline)} | own


def write_design(folder: Path, config: Config, outcome: Outcome) -> None:
    design, pattern = outcome.design, outcome.design.model.pattern
    assert config.design is not None and isinstance(pattern, PatternMap)
    low, high = config.design.bounds
    values = np.asarray(pattern.values)
    maps = values.reshape(-1, *pattern.space)
    interval = None if pattern.interval is None else float(str(np.asarray(pattern.interval)))

    write_map(folder / "map.npz", values, interval)
    for index, one in enumerate(maps):
        name = "map.png" if interval is None else f"map_{index:03d}.png"
        write_picture(
            folder / name, (one - low) / (high - low), math.ceil(_PICTURE_PIXELS / max(one.shape))
        )
    lamp = MapConfig.model_validate({"map": str(folder / "map.npz"), "hold": pattern.hold})
    as_a_run = {"design": None, "pattern": lamp, "replicas": 1, "devices": None}
    write_config(config.model_copy(update=as_a_run), folder / DESIGNED)

    curve = pd.DataFrame(
        {"round": np.arange(1, len(design.history) + 1), "loss": design.history.mean(1)}
    )
    curve.to_csv(folder / "loss.csv", index=False, float_format="%.7g")
    figures = {
        key_of(name): {
            "designed": ours._asdict(),
            "uniform": plain._asdict(),
        }
        for name, (ours, plain) in outcome.figures().items()
    }
    verdict = {
        "status": design.status,
        "message": design.message,
        "mean_factor": float(values.mean()),
    }
    write_summary(folder, {"design": verdict | figures}, [])
    save_figure(folder, "loss", pictures.loss_figure(design.history, design.loss, design.baseline))
    light = pictures.LightMaps(maps, interval, (low, high), outcome.first)
    save_figure(folder, "design", _figure(outcome, light, config.dt * config.every), dpi=100)


def _figure(outcome: Outcome, light: pictures.LightMaps, interval: float) -> Any:
    goal, kept, uniform = outcome.goal, outcome.kept, outcome.kept_uniform
    if isinstance(goal, Steering):
        return pictures.steering_figure(
            light, outcome.last[0], goal.corners, kept.position, uniform.position
        )
    if isinstance(goal, Flow):
        return pictures.flow_figure(light, outcome.last, kept, uniform, interval)
    return pictures.match_figure(light, outcome.last, goal.target[-1])
