"""The commands that read results: analyse and movie."""

import argparse
import os
from pathlib import Path
from typing import Any

from .._errors import InputError
from .console import print_table, progress_bar, warn, with_error
from .settings import assignments
from .startup import start_jax


def analyse(arguments: argparse.Namespace) -> int:
    start_jax(1)
    member = assignments("--member", arguments.member)
    if member and arguments.out is None:
        raise InputError("--member needs --out, so that the sweep's own summary is kept.")
    out = arguments.out or _writable(arguments.folder)
    report(arguments.folder, out, member=member, span=arguments.range, vtk=arguments.vtk)
    return 0


def report(
    folder: Path,
    out: Path,
    figures: bool = True,
    member: Any = None,
    span: Any = None,
    vtk: bool = False,
) -> None:
    from .._runs.analysis import analyse_run
    from .._runs.load import open_results
    from .._runs.sweep_analysis import SCALED, analyse_sweep
    from .._runs.vtk import write_vtk

    results = open_results(folder)
    if results.axes and not (member or vtk):
        table, exponents, warnings = analyse_sweep(results, out, span)
        swept = list(results.axes)[:-1]
        rows = [
            [
                *(row[name] for name in swept),
                *(with_error(row[q], row[f"{q}_error"]) for q in SCALED),
            ]
            for row in table.to_dict("records")
        ]
        print_table([*swept, *SCALED], rows)
        laws = [
            (
                law["quantity"],
                law["parameter"],
                law["at"],
                with_error(law["exponent"], law["error"]),
                f"{law['from']:g} to {law['to']:g}",
            )
            for law in exponents.to_dict("records")
        ]
        if laws:
            print_table(["power law of", "in", "at", "exponent", "range"], laws)
    else:
        if results.axes and out == folder:
            raise InputError("For a sweep, --vtk needs --member and --out.")
        recording = results.pick(member or {})
        summary = analyse_run(recording, out, figures)
        if vtk:
            write_vtk(recording, out / "vtk")
        rows = [
            [n, with_error(*v), summary.reasons.get(n, "")] for n, v in summary.estimates.items()
        ]
        print_table(["quantity", f"mean of {len(recording)} frames", ""], rows)
        warnings = summary.warnings
        if len(recording) < results.frames:
            warnings = [
                *warnings,
                f"The run is unfinished: it has {len(recording)} of {results.frames} frames.",
            ]
    warn(warnings)
    print(f"Results are in {out}")


def movie(arguments: argparse.Namespace) -> int:
    start_jax(1)
    os.environ.setdefault("IMAGEIO_FFMPEG_NO_PREVENT_SIGINT", "1")  # else it forks beside JAX
    from .._runs.load import load
    from .._runs.movie import write_movie

    recording = load(arguments.folder, **assignments("--member", arguments.member))
    path = arguments.out or _writable(arguments.folder) / "movie.mp4"
    with progress_bar("frames") as progress:
        write_movie(recording, path, arguments.flow, arguments.fps, arguments.frames, progress)
    print(f"The movie is {path}")
    return 0


def _writable(folder: Path) -> Path:
    """The folder, or if it is read-only, a new one here."""
    if not folder.is_dir() or (os.access(folder, os.W_OK) and folder.stat().st_mode & 0o222):
        return folder
    return Path(f"jaxmpcd-{folder.resolve().name}")
