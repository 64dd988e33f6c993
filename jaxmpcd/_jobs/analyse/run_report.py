"""The analysis of one run: its summary, tables and figures."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray
from matplotlib.figure import Figure

from ... import plot
from ..._io.folder.summary_file import save_figure, summary_content, write_summary
from ..._io.recording import Recording
from ..._io.units import in_real_units, with_real_units
from ..._runner.result import format_table
from ..._runner.runner import Session
from ..._step.inclusions.paths import PATHS
from ...measure import (
    Summary,
    Tracks,
    around_defects,
    defect_correlations,
    defect_density,
    defects,
    mean_squared_displacement,
    profiles,
    summarise,
)
from ...measure._toolkit import is_confined, with_error
from ...plot._comparison import overlay_figure
from ...plot._lines import lines_figure
from ..infer.carrying import find_misreadings
from .charts import CURVES, summary_figures
from .result import Analysis
from .series import director_dimension, frame_interval, gather_series
from .stretching import add_stretching, lyapunov_figure, map_stretching
from .structure_figures import confined_figure, pairs_figure, surroundings_figure

_DATA_VERSION = 1  # of the NetCDF files


def analyse_run(recording: Recording, session: Session, figures: bool = True) -> Analysis:
    """Without `figures`, the last frame is the only picture."""
    as_read, recording = recording, recording._without_masked_frames()
    (series, tracks, traced), interval = gather_series(recording), frame_interval(recording)
    time_unit = "frames" if recording.data else "τ"
    last = recording[-1] if recording.has_fields else None
    summary = summarise(series)
    summary.warnings.extend(recording.find_warnings(summary) + find_misreadings(as_read))
    add_stretching(summary, [recording])

    curves: dict[str, Any] = {
        name: (summary.means[x], summary.means[name])
        for name, x in CURVES.items()
        if name in summary.means
    }
    for who, name in PATHS.items() if interval else ():
        if getattr(last, name, None) is not None:
            path = np.array([getattr(frame, name) for frame in recording])
            curves[f"{who}_msd"] = mean_squared_displacement(path, interval)
        elif name in series:
            curves[f"{who}_msd"] = mean_squared_displacement(series[name], interval)

    with session.new_results() as out:
        write_summary(
            out,
            with_real_units(summary_content(summary), summary.estimates, recording.scales),
            summary.warnings,
        )
        rows = [(name, *point) for name, curve in curves.items() for point in zip(*curve)]
        _write_csv(out / "curves.csv", pd.DataFrame(rows, columns=["curve", "x", "y"]))
        if tracks:
            _write_tracks(out, tracks, recording.time[0])
        elif director_dimension(recording) == 2:
            _write_sightings(out, recording)
        if traced is not None:
            _write_csv(out / "lines.csv", traced.table)
        if recording.data is not None:
            save_first_frame(out, as_read)
        if last is not None:
            plot.snapshot(last).savefig(out / "last_frame.png", dpi=130)
        if figures:
            for name, figure in summary_figures(
                recording.time, series, summary, curves, tracks, time_unit
            ):
                save_figure(out, name, figure)
        if figures and last is not None:
            for name, data, figure in _structure(recording, summary, time_unit):
                data.assign_attrs(format_version=_DATA_VERSION).to_netcdf(
                    out / f"{name}.nc", engine="h5netcdf"
                )
                save_figure(out, name, figure)
            if traced is not None:
                loops = traced.table[traced.table["closed"]]["length"].to_numpy(float)
                save_figure(out, "lines", lines_figure(last, loops, traced.characters))
    status: Any = recording.status
    tables = _describe(recording, summary, session.out)
    return Analysis(
        status,
        recording.message,
        session.out,
        summary,
        warnings=[*summary.warnings],
        _tables=tables,
    )


def save_first_frame(out: Path, film: Recording) -> None:
    if (picture := film.first_micrograph) is None:
        figure = plot.snapshot(film[0])
    else:
        frames = (film[i] for i in range(len(film)))
        figure = overlay_figure(
            next(f for f in frames if np.isfinite(np.asarray(f.density)).any()), picture
        )
    figure.savefig(out / "first_frame.png", dpi=130)


def _describe(recording: Recording, summary: Summary, folder: Path) -> tuple[str, ...]:
    real = in_real_units(summary.estimates, recording.scales)
    notes = {n: f"{with_error(*v)} {unit}" for n, (v, unit) in real.items()} | summary.reasons
    rows = [(n, with_error(*v), notes.get(n, "")) for n, v in summary.estimates.items()]
    table = format_table(["quantity", f"mean of {len(recording)} frames", ""], rows)
    if recording.data is None:
        return (table,)
    return table, f"Check the axes and the defects in {folder / 'first_frame.png'}"


def _structure(
    recording: Recording, summary: Summary, time_unit: str
) -> Iterator[tuple[str, Any, Figure]]:
    """The measurements that are curves and maps with errors: a name, a data set and a figure."""
    if (maps := map_stretching(summary, recording)) is not None:
        yield "lyapunov", maps, lyapunov_figure(maps, time_unit)
    if is_confined(recording[0]):
        found = profiles(recording)
        yield "profiles", found, confined_figure(found, time_unit)
    if director_dimension(recording) != 2:
        return
    pairs = defect_correlations(recording)
    if not pairs.to_dataarray().notnull().any():
        return
    yield "defect_correlations", pairs, pairs_figure(pairs)
    sample = range(0, len(recording), max(len(recording) // 10, 1))
    density = float(np.mean([defect_density(recording[i]) for i in sample]))
    reach = round(float(np.clip(max(density, 1e-6) ** -0.5, 4, 20)))
    means = {label: around_defects(recording, c, reach) for label, c in (("+½", 0.5), ("−½", -0.5))}
    both = xarray.concat(means.values(), pd.Index([0.5, -0.5], name="charge"))
    yield "around_defects", both, surroundings_figure(means, time_unit)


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
