"""The commands that read results: analyse and movie."""

import argparse
import os
from collections.abc import Sequence
from pathlib import Path

from .._errors import InputError
from .._io.config.validation import conventions_of
from .._io.folder.manifest import EXPORTS, note_writes
from .._io.folder.results import Results
from .._io.load import is_data, open_results
from .._io.recording import Recording
from .._io.units import in_real_units
from .._runner.progress import progress_bar
from ..measure._toolkit import with_error
from .console import print_table, warn
from .settings import assignments, conventions_given
from .startup import start_jax


def analyse(arguments: argparse.Namespace) -> int:
    start_jax(1)
    from .._jobs.analyse.vtk import write_vtk

    results, member = _open(arguments), assignments("--member", arguments.member)
    out = arguments.out or _writable(arguments.folder)
    if results.axes and not (member or arguments.vtk):
        report_sweep(results, out, arguments.range, arguments.draw)
        return 0
    if arguments.draw:
        raise InputError("--draw is for the whole of a sweep over two parameters.")
    recording = results.pick(member)
    describe(recording)
    if results.axes and out.resolve() == arguments.folder.resolve():
        raise InputError("Give a member its own --out, so that the sweep's summary is kept.")
    if arguments.vtk:
        with note_writes(out, EXPORTS):
            write_vtk(recording, out / "vtk")
    if len(recording) < results.frames:
        warn([f"The run is unfinished: it has {len(recording)} of {results.frames} frames."])
    report_run(recording, out, figures=True)
    return 0


def _open(arguments: argparse.Namespace) -> Results:
    return open_results(arguments.folder, conventions_of(conventions_given(arguments)))


def describe(recording: Recording) -> None:
    if recording.data is not None:
        print(recording.data.description, flush=True)


def report_run(recording: Recording, out: Path, figures: bool) -> None:
    from .._jobs.analyse.run_report import analyse_run

    summary = analyse_run(recording, out, figures)
    real = {
        n: f"{with_error(*v)} {unit}"
        for n, (v, unit) in in_real_units(summary.estimates, recording.scales).items()
    }
    notes = real | summary.reasons
    rows = [(n, with_error(*v), notes.get(n, "")) for n, v in summary.estimates.items()]
    print_table(["quantity", f"mean of {len(recording)} frames", ""], rows)
    warn(summary.warnings)
    if recording.data is not None:
        print(f"Check the axes and the defects in {out / 'first_frame.png'}")
    print(f"Results are in {out}")


def report_sweep(
    results: Results, out: Path, span: tuple[float, float] | None = None, drawn: Sequence[str] = ()
) -> None:
    from .._jobs.analyse.sweep_report import SCALED, analyse_sweep

    table, laws, warnings = analyse_sweep(results, out, span, drawn)
    swept = list(results.axes)[:-1]

    def point(row: dict) -> list:
        return [row[n] for n in swept] + [with_error(row[q], row[f"{q}_error"]) for q in SCALED]

    def fitted(law: dict) -> list:
        exponent, ends = (
            with_error(law["exponent"], law["error"]),
            "{from:g} to {to:g}".format(**law),
        )
        return [law["quantity"], law["parameter"], law["at"], exponent, ends]

    print_table([*swept, *SCALED], map(point, table.to_dict("records")))
    if laws:
        print_table(["power law of", "in", "at", "exponent", "range"], map(fitted, laws))
    warn(warnings)
    print(f"Results are in {out}")


def movie(arguments: argparse.Namespace) -> int:
    start_jax(1)
    os.environ.setdefault("IMAGEIO_FFMPEG_NO_PREVENT_SIGINT", "1")  # else it forks beside JAX
    from .._jobs.analyse.movie import write_movie

    recording = _open(arguments).pick(assignments("--member", arguments.member))
    describe(recording)
    path = arguments.out or _writable(arguments.folder) / "movie.mp4"
    with note_writes(path.parent, ["movie.mp4"]), progress_bar("frames") as progress:
        write_movie(recording, path, arguments.flow, arguments.fps, arguments.frames, progress)
    print(f"The movie is {path}")
    return 0


def _writable(folder: Path) -> Path:
    """The folder, or for data and for a read-only one, a new one here."""
    if is_data(folder):
        return Path(f"jaxmpcd-{folder.resolve().stem.replace('*', '')}")
    writable = os.access(folder, os.W_OK) and folder.stat().st_mode & 0o222
    return folder if writable else Path(f"jaxmpcd-{folder.resolve().name}")
