"""The analysis of one run: its summary, tables and figures."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import plot
from .._step.inclusions.paths import PATHS
from .._storage.manifest import new_analysis
from .._storage.recording import Recording
from .._storage.summary_file import save_figure, summary_content, write_summary
from ..measure import Summary, Tracks, defects, mean_squared_displacement, summarise
from ..measure._tracks import link_defects, motion_series, too_far_apart
from ..plot._charts import CURVES, summary_figures
from ..plot._comparison import overlay_figure
from .units import with_real_units


def analyse_run(recording: Recording, out: Path, figures: bool = True) -> Summary:
    """Without `figures`, the last frame is the only picture."""
    series, interval = recording.statistics(), _interval(recording)
    last = recording[-1] if recording.has_fields else None
    summary, tracks = summarise_with_tracks(recording, series)
    summary.warnings.extend(recording.find_warnings(summary))
    if tracks and (message := too_far_apart(tracks)):
        summary.warnings.append(message)

    curves: dict[str, Any] = {
        name: (summary.means[x], summary.means[name])
        for name, x in CURVES.items()
        if name in series
    }
    for who, name in PATHS.items() if interval else ():
        if getattr(last, name, None) is not None:
            path = np.array([getattr(frame, name) for frame in recording])
            curves[f"{who}_msd"] = mean_squared_displacement(path, interval)
        elif name in series:
            curves[f"{who}_msd"] = mean_squared_displacement(series[name], interval)

    with new_analysis(out):
        write_summary(
            out,
            with_real_units(summary_content(summary), summary.estimates, recording.scales),
            summary.warnings,
        )
        rows = [(name, *point) for name, curve in curves.items() for point in zip(*curve)]
        _write_csv(out / "curves.csv", pd.DataFrame(rows, columns=["curve", "x", "y"]))
        if tracks:
            _write_tracks(out, tracks, recording.time[0])
        elif _has_defects(recording):
            _write_sightings(out, recording)
        if recording.first_micrograph is not None:
            figure = overlay_figure(recording[0], recording.first_micrograph)
            figure.savefig(out / "first_frame.png", dpi=130)
        elif recording.data is not None:
            plot.snapshot(recording[0]).savefig(out / "first_frame.png", dpi=130)
        if last is not None:
            plot.snapshot(last).savefig(out / "last_frame.png", dpi=130)
        if figures:
            for name, figure in summary_figures(
                recording.time, series, summary, curves, tracks, "frames" if recording.data else "τ"
            ):
                save_figure(out, name, figure)
    return summary


def summarise_with_tracks(recording: Recording, series: dict) -> tuple[Summary, Tracks | None]:
    tracks = _follow(recording, series, _interval(recording)) if _has_defects(recording) else None
    motion = motion_series(tracks, recording.time - recording.time[0]) if tracks else {}
    return summarise(series | motion), tracks


def _interval(recording: Recording) -> float:
    return float(np.median(np.diff(recording.time))) if len(recording) > 1 else 0.0


def _has_defects(recording: Recording) -> bool:
    director = recording[0].director if recording.has_fields else None
    return director is not None and director.ndim == 3


def _follow(recording: Recording, series: dict[str, np.ndarray], interval: float) -> Tracks | None:
    """Tracks, if defects move much less between frames than they are apart."""
    energy = np.mean(series.get("flow_energy", 1.0))
    if (flow := recording[-1].averaged_velocity) is not None:  # most of a slow fluid's is thermal
        energy = np.nanmean(np.square(flow).sum(-1))
    travel = interval * np.sqrt(energy)
    density = np.mean(series["defect_density"])
    if not (interval and density > 0 and travel < density**-0.5 / 3):
        return None
    longest = travel * np.diff(recording.time).max() / interval
    reach = min(2 + 2 * longest, max(density**-0.5 / 2, 2))
    return link_defects(recording, recording.time - recording.time[0], reach)


def _write_csv(path: Path, table: pd.DataFrame) -> None:
    if "time" in table:  # seven digits cannot tell the frames of a long run apart
        table = table.assign(time=table["time"].map("{:.12g}".format))
    table.to_csv(path, index=False, float_format="%.7g")


def _write_sightings(out: Path, recording: Recording) -> None:
    """Defects that cannot be followed, with the columns of those that can."""
    rows = [
        (None, time, charge, *position, angle)
        for time, frame in zip(recording.time, recording)
        for charge, position, angle in zip(*defects(frame).found())
    ]
    _write_csv(
        out / "defects.csv", pd.DataFrame(rows, columns="track time charge x y angle".split())
    )


def _write_tracks(out: Path, tracks: Tracks, start: float) -> None:
    x, y = tracks.position.T
    columns = {"track": tracks.track, "time": start + tracks.time, "charge": tracks.charge}
    _write_csv(out / "defects.csv", pd.DataFrame(columns | {"x": x, "y": y, "angle": tracks.angle}))
    kinds = {"creation": tracks.creations, "annihilation": tracks.annihilations}
    rows = [(kind, start + t, x, y) for kind, events in kinds.items() for t, x, y in events]
    events = pd.DataFrame(rows, columns=["event", "time", "x", "y"])
    _write_csv(out / "events.csv", events.sort_values("time"))
