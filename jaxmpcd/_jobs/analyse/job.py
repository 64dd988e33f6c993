"""`jaxmpcd.analyse` and `jaxmpcd.movie`. They take no lock, so that a run may still be going."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from ..._errors import InputError
from ..._io.folder.manifest import add_files
from ..._io.folder.results import Results
from ..._io.load import is_data, open_results, split_options
from ..._io.recording import Recording
from ..._model.checks import as_choice, as_integer, as_number
from ..._runner.folder import check_takes_analysis
from ..._runner.progress import Show
from ..._runner.runner import Session
from .movie import write_movie
from .result import Analysis
from .run_report import analyse_run
from .sweep_report import analyse_sweep
from .vtk import write_vtk


def analyse(
    path: str | os.PathLike,
    out: str | os.PathLike | None = None,
    *,
    span: tuple[float, float] | None = None,
    draw: Sequence[str] = (),
    vtk: bool = False,
    progress: bool = False,
    **member: Any,
) -> Analysis:
    """Measure a run, a sweep or data, and write the summary, tables and figures.

    Args:
        path: Anything that `load` opens.
        out: Where to write. By default a run's own folder, or for data a new one here. A file of
            yours that has the name of one of ours is kept beside it.
        span: The lowest and highest value of a sweep's parameter, for its power laws.
        draw: The measurements for the phase diagram of a sweep over two parameters.
        vtk: Also export the frames for ParaView.
        progress: Whether to print how data files were read.
        **member: One member of a sweep, or the conventions of data, as for `load`.

    Returns:
        The measurements. Print them.

    Examples:
        >>> _ = jaxmpcd.run(model, key, "analysed", steps=40, progress=False)
        >>> (jaxmpcd.analyse("analysed").folder / "figures" / "spectra.png").exists()
        True
    """
    source, (conventions, member) = Path(path), split_options(member)
    results = open_results(source, conventions)
    session = Session(Path(out or _default_folder(source)), progress)
    check_takes_analysis(session.out, source)
    if results.axes and not (member or vtk):
        if span is not None and as_number("span", span, ndim=1).shape != (2,):
            raise InputError("span is the lowest value and the highest.")
        return analyse_sweep(results, session, span, [draw] if isinstance(draw, str) else draw)
    if draw:
        raise InputError("--draw is for the whole of a sweep over two parameters.")
    recording = _pick(results, member, session)
    if results.axes and session.out.resolve() == source.resolve():
        raise InputError("Give a member its own --out, so that the sweep's summary is kept.")
    if vtk:
        with add_files(session.out) as draft:
            write_vtk(recording, draft / "vtk")
    return analyse_run(recording, session)


def movie(
    path: str | os.PathLike,
    out: str | os.PathLike | None = None,
    *,
    flow: Literal["speed", "vorticity"] = "speed",
    fps: float = 15,
    frames: int = 300,
    progress: bool | Show = False,
    **member: Any,
) -> Path:
    """Make a movie of the director, the flow and the density.

    Args:
        path: Anything that `load` opens.
        out: An `.mp4` or `.gif` file. By default `movie.mp4`, where `analyse` would write.
        flow: What the flow's colour shows.
        fps: Frames a second.
        frames: At most this many, evenly spaced.
        progress: Whether to show a bar, or a function of what is done and the total.
        **member: One member of a sweep, or the conventions of data, as for `load`.

    Returns:
        The movie's path.

    Examples:
        >>> _ = jaxmpcd.run(model, key, "filmed", steps=40, progress=False)
        >>> jaxmpcd.movie("filmed").name
        'movie.mp4'
    """
    source, (conventions, member) = Path(path), split_options(member)
    options = (
        as_choice("flow", flow, ("speed", "vorticity")),
        float(as_number("fps", fps, "positive")),
        as_integer("frames", frames, 1),
    )
    session = Session(None, progress)
    recording = _pick(open_results(source, conventions), member, session)
    with session.bar("frames") as show:
        if out is not None:
            write_movie(recording, Path(out), *options, show)
            return Path(out)
        with add_files(folder := _default_folder(source)) as draft:
            write_movie(recording, draft / "movie.mp4", *options, show)
    return folder / "movie.mp4"


def _pick(results: Results, member: dict[str, Any], session: Session) -> Recording:
    if (recording := results.pick(member)).data is not None:
        session.say(recording.message)
    return recording


def _default_folder(source: Path) -> Path:
    """The folder itself, or for data and for a read-only one, a new one here."""
    if is_data(source):
        return Path(f"jaxmpcd-{source.resolve().stem.replace('*', '')}")
    writable = os.access(source, os.W_OK) and source.stat().st_mode & 0o222
    return source if writable else Path(f"jaxmpcd-{source.resolve().name}")
