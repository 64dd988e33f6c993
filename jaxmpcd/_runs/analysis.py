"""The analysis of one run: its summary, tables and figures."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import plot
from ..measure import Summary, Tracks, mean_squared_displacement, summarise, track_defects
from ..measure._tracks import motion_series
from ..plot._charts import CURVES, summary_figures
from .folder import write_json
from .recording import Recording
from .store import package_versions

SUMMARY_VERSION = 1


def summary_content(summary: Summary) -> dict[str, Any]:
    return {
        name: estimate._asdict()
        | ({"reason": summary.reasons[name]} if name in summary.reasons else {})
        for name, estimate in summary.estimates.items()
    }


def write_summary(out: Path, content: dict[str, Any], warnings: list[str]) -> None:
    meta = {"format_version": SUMMARY_VERSION, **package_versions(), "warnings": warnings}
    write_json(out / "summary.json", content | {"meta": meta})


def analyse_run(recording: Recording, out: Path, figures: bool = True) -> Summary:
    """Without `figures`, the last frame is the only picture."""
    series = recording.statistics()
    interval = float(np.median(np.diff(recording.time))) if len(recording) > 1 else 0.0
    last = recording[-1] if recording.has_fields else None
    tracks, doubts = None, _speed_doubts(series, recording.dt)
    if last is not None and last.director is not None and last.director.ndim == 3:
        tracks = _follow(recording, series, interval)
    summary = summarise(
        series | (motion_series(tracks, len(recording), interval) if tracks else {})
    )
    summary = dataclasses.replace(summary, warnings=summary.warnings + doubts)

    curves: dict[str, Any] = {
        name: (summary.means[x], summary.means[name])
        for name, x in CURVES.items()
        if name in series
    }
    if last is not None and last.colloid_position is not None and interval:
        path = np.array([frame.colloid_position for frame in recording])
        curves["colloid_msd"] = mean_squared_displacement(path, interval)

    out.mkdir(parents=True, exist_ok=True)
    write_summary(out, summary_content(summary), summary.warnings)
    rows = [(name, *point) for name, curve in curves.items() for point in zip(*curve)]
    _write_csv(out / "curves.csv", pd.DataFrame(rows, columns=["curve", "x", "y"]))
    if tracks:
        _write_tracks(out, tracks, recording.time[0])
    if last is not None:
        plot.snapshot(last).savefig(out / "last_frame.png", dpi=130)
    if figures:
        (out / "figures").mkdir(exist_ok=True)
        for name, figure in summary_figures(recording.time, series, summary, curves, tracks):
            for suffix in "png", "pdf":
                figure.savefig(out / "figures" / f"{name}.{suffix}", dpi=150)
    return summary


def _speed_doubts(series: dict[str, np.ndarray], dt: float | None) -> list[str]:
    if dt is None or "flow_energy" not in series:
        return []
    distance = np.sqrt(np.mean(series["flow_energy"])) * dt
    return [f"The flow moves {distance:.2g} cells in a step: lower dt or the activity."] * int(
        distance > 1
    )


def _follow(recording: Recording, series: dict[str, np.ndarray], interval: float) -> Tracks | None:
    """Tracks, if defects move much less between frames than they are apart."""
    travel = interval * np.sqrt(np.mean(series.get("flow_energy", 1.0)))
    density = np.mean(series["defect_density"])
    if not (interval and density > 0 and travel < density**-0.5 / 3):
        return None
    return track_defects(recording, interval, reach=2 + 2 * travel)


def _write_csv(path: Path, table: pd.DataFrame) -> None:
    table.to_csv(path, index=False, float_format="%.7g")


def _write_tracks(out: Path, tracks: Tracks, start: float) -> None:
    x, y = tracks.position.T
    columns = {"track": tracks.track, "time": start + tracks.time, "charge": tracks.charge}
    _write_csv(out / "defects.csv", pd.DataFrame(columns | {"x": x, "y": y, "angle": tracks.angle}))
    kinds = {"creation": tracks.creations, "annihilation": tracks.annihilations}
    rows = [(kind, start + t, x, y) for kind, events in kinds.items() for t, x, y in events]
    events = pd.DataFrame(rows, columns=["event", "time", "x", "y"])
    _write_csv(out / "events.csv", events.sort_values("time"))
