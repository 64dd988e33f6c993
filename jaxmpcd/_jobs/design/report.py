"""What a design leaves in its folder."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..._io.config.config import Config
from ..._io.config.config_file import write_as_run
from ..._io.config.from_model import plain
from ..._io.config.map_file import write_map, write_picture
from ..._io.config.parts import MapConfig
from ..._io.folder.names import DESIGNED
from ..._io.folder.summary_file import as_key, save_figure, write_summary
from ..._model.couplings.patterns import PatternMap
from ..._model.fields import Fields
from ..._runner.runner import Session
from . import figures as pictures
from .descent import Descent
from .goals import Goal, Match
from .judging import Judged
from .outcome import Design, Evidence
from .steering import Steering
from .variables import MAP

_PICTURE_PIXELS = 512  # along the longer side, at least


def write_verdict(out: Path, result: Judged, curve: pd.DataFrame, light: dict[str, float]) -> None:
    """For a design of either kind."""
    curve.to_csv(out / "loss.csv", index=False, float_format="%.7g")
    figures = {
        as_key(name): {case.replace("policy", "designed"): x._asdict() for case, x in row.items()}
        for name, row in result.figures.items()
    }
    verdict = {"status": result.status, "message": result.message}
    write_summary(out, {"design": verdict | light | figures}, [])


def write_design(
    result: Design,
    evidence: Evidence,
    descent: Descent,
    first: Fields | None,
    config: Config | None,
    session: Session,
) -> None:
    pattern, losses = result.model.pattern, result.history.mean(1)
    curve = pd.DataFrame({"round": np.arange(1, len(losses) + 1), "loss": losses})
    with session.new_results() as out:
        save_figure(out, "loss", pictures.loss_figure(result.history, result.loss, result.baseline))
        if not (isinstance(pattern, PatternMap) and MAP in descent.variables):
            return write_verdict(out, result, curve, {})
        values, interval = np.asarray(pattern.values), plain(pattern.interval)
        write_verdict(out, result, curve, {"mean_factor": float(values.mean())})
        write_map(out / "map.npz", values, interval)
        if config is not None:
            lamp = MapConfig.model_validate(
                {"map": str(session.out / "map.npz"), "hold": pattern.hold}
            )
            write_as_run(config.changed(pattern=lamp), out / DESIGNED, session.out)
        if len(pattern.space) > 2:  # which no projector can show
            return
        low, high = descent.variables[MAP].bounds or (values.min(), values.max() + 1e-9)
        maps = values.reshape(-1, *pattern.space)
        for index, one in enumerate(maps):
            name = "map.png" if interval is None else f"map_{index:03d}.png"
            write_picture(
                out / name, (one - low) / (high - low), math.ceil(_PICTURE_PIXELS / max(one.shape))
            )
        if isinstance(descent.loss, Goal) and first is not None and first.director is not None:
            light = pictures.LightMaps(maps, interval, (low, high), first)
            frame_time = plain(result.model.dt) * descent.every
            save_figure(out, "design", _figure(descent.loss, evidence, light, frame_time), dpi=100)


def _figure(goal: Goal, evidence: Evidence, light: pictures.LightMaps, interval: float) -> Figure:
    kept, last, uniform = evidence
    if isinstance(goal, Steering):
        return pictures.steering_figure(
            light, last[0], goal._corners, kept.position, uniform.position
        )
    if isinstance(goal, Match):
        return pictures.match_figure(light, last, goal.target[-1])
    return pictures.flow_figure(light, last, kept, uniform, interval)
