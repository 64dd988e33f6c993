"""Which files of a folder we wrote, so that no other is ever removed or written over."""

import contextlib
import itertools
import json
import logging
import re
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..._errors import check_format_version
from ..text import write_atomically
from .lock import MARK
from .names import CONFIG, DESIGNED, FIGURES, FITTED, MANIFEST, POLICY, STORES, TWIN

log = logging.getLogger("jaxmpcd")

MANIFEST_VERSION = 1
_STRUCTURES = "profiles defect_correlations around_defects"


def _figures(names: str) -> list[str]:
    return [f"figures/{name}.p[nd][gf]" for name in names.split()]


# What the analysis of each kind of job may write.
_BY_KIND = {
    "run": [
        *"defects.csv events.csv curves.csv lines.csv first_frame.png last_frame.png".split(),
        *(f"{name}.nc" for name in _STRUCTURES.split()),
        *_figures(f"{_STRUCTURES} lines"),
        *_figures(f"{FIGURES} colloid_msd polymer_msd swimmer_msd tracer_msd"),
    ],
    "sweep": ["measurements.csv", "exponents.csv", *_figures("scaling_* phase_diagram")],
    "fit": [FITTED, *_figures("convergence comparison")],
    "infer": [TWIN, *_figures("twin")],
    "design": [
        *(DESIGNED, POLICY, "map.npz", "map.png", "map_[0-9][0-9][0-9].png", "loss.csv"),
        *_figures("design loss"),
    ],
}
_ANALYSIS = ["summary.json", *itertools.chain(*_BY_KIND.values())]
EXPORTS = ["movie.mp4", "vtk/*_?????.vtk"]
INPUTS = ["pattern.*", "coupling_*.*", "start.npz", "goal.npz", "weights.npz"]


def _matches(folder: Path, patterns: Iterable[str]) -> list[Path]:
    return [path for pattern in patterns for path in folder.glob(pattern) if path.is_file()]


def _name(folder: Path, path: Path) -> str:
    return path.relative_to(folder).as_posix()


def _read(folder: Path) -> set[str]:
    try:
        content = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        version, names = int(content["version"]), set(content["files"])
    except (OSError, ValueError, LookupError, TypeError):
        return _guess(folder)
    check_format_version(folder / MANIFEST, version, MANIFEST_VERSION)
    return names


def _guess(folder: Path) -> set[str]:
    """Release 0.2 kept no list. Its files are those that a job of this kind writes."""
    if not (folder / CONFIG).is_file():
        return set()
    text = (folder / CONFIG).read_text(encoding="utf-8", errors="replace")
    kinds = (k for k in ("design", "fit", "sweep") if re.search(rf"^\[{k}[].]", text, re.MULTILINE))
    own = _matches(folder, ["summary.json", *_BY_KIND[next(kinds, "run")], *EXPORTS])
    copies = (path for path in _matches(folder, INPUTS) if f'"{path.name}"' in text)
    return {_name(folder, path) for path in (*own, *copies)}


def _write(folder: Path, names: set[str]) -> None:
    content = {"version": MANIFEST_VERSION, "files": sorted(names)}
    write_atomically(folder / MANIFEST, json.dumps(content, indent=1))


def _remove(folder: Path, patterns: Iterable[str]) -> None:
    ours = _read(folder)
    for path in (path for path in _matches(folder, patterns) if _name(folder, path) in ours):
        path.unlink()
        ours.remove(_name(folder, path))
    _write(folder, ours)


def clear(folder: Path) -> None:
    """Remove what an earlier job wrote, and nothing else."""
    _write(folder, _read(folder))
    (folder / CONFIG).unlink(missing_ok=True)  # first, so that a kill leaves nothing to resume
    for path in (folder / name for name in (*STORES, "checkpoints") if (folder / name).exists()):
        shutil.rmtree(path)
    _remove(folder, _ANALYSIS + EXPORTS)


@contextlib.contextmanager
def new_analysis(folder: Path) -> Iterator[None]:
    """Remove the last analysis, so that nothing of it is taken for the one that is written here."""
    folder.mkdir(parents=True, exist_ok=True)
    if (folder / MARK).exists():
        _remove(folder, _ANALYSIS)
    with note_writes(folder, _ANALYSIS):
        yield


@contextlib.contextmanager
def note_writes(folder: Path, patterns: list[str]) -> Iterator[None]:
    """List what is written here as ours. A user's file that it replaces is kept beside it."""
    if not (folder / MARK).exists():
        yield
        return
    ours, before = _read(folder), {p: p.stat().st_mtime_ns for p in _matches(folder, patterns)}
    theirs = {path: path.read_bytes() for path in before if _name(folder, path) not in ours}
    try:
        yield
    finally:
        written = [p for p in _matches(folder, patterns) if before.get(p) != p.stat().st_mtime_ns]
        for path in (p for p in written if p in theirs and p.read_bytes() != theirs[p]):
            names = (path.with_name(f"kept{i or ''}-{path.name}") for i in itertools.count())
            (copy := next(name for name in names if not name.exists())).write_bytes(theirs[path])
            log.warning(f"{path} was not written by this job. It is kept as {copy.name}.")
        _write(folder, ours | {_name(folder, path) for path in written})
