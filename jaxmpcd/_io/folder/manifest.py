"""Which files of a folder we wrote, so that no other is ever removed or written over."""

import contextlib
import filecmp
import itertools
import json
import logging
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePath

from ..._errors import check_format_version
from ..text import write_atomically
from .names import CONFIG, DESIGNED, DRAFT, FIGURES, FITTED, MANIFEST, STORES, holds_simulation

log = logging.getLogger("jaxmpcd")

MANIFEST_VERSION = 1
_EXPORTS = ["movie.mp4", "vtk/*_?????.vtk", "vtk/*.vtk.series"]
_INPUTS = ["pattern.*", "coupling_*.*", "mask_*.*", "start.npz", "goal.npz", "weights.npz"]


def _figures(names: str) -> list[str]:
    return [f"figures/{name}.p[nd][gf]" for name in names.split()]


# What each kind of job wrote in release 0.2, which kept no list
_UNLISTED = {
    "run": [
        *"defects.csv events.csv curves.csv first_frame.png last_frame.png".split(),
        *_figures(f"{FIGURES} colloid_msd polymer_msd swimmer_msd tracer_msd"),
    ],
    "sweep": ["measurements.csv", "exponents.csv", *_figures("scaling_*")],
    "fit": [FITTED, *_figures("convergence comparison")],
    "design": [DESIGNED, "map.npz", "map.png", "map_???.png", "loss.csv", *_figures("design loss")],
}


def own_files(folder: Path) -> set[str]:
    try:
        content = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        version, names = int(content["version"]), set(content["files"])
    except (OSError, ValueError, LookupError, TypeError):
        return _guess(folder)
    check_format_version(folder / MANIFEST, version, MANIFEST_VERSION)
    return {name for name in names if not (".." in PurePath(name).parts or PurePath(name).anchor)}


def _guess(folder: Path) -> set[str]:
    if not ((folder / CONFIG).is_file() and holds_simulation(folder)):
        return set()
    text = (folder / CONFIG).read_text(encoding="utf-8", errors="replace")
    kinds = (k for k in ("design", "fit", "sweep") if re.search(rf"^\[{k}[].]", text, re.MULTILINE))
    patterns = ["summary.json", *_UNLISTED[next(kinds, "run")], *_EXPORTS]
    found = [path for pattern in patterns for path in folder.glob(pattern)]
    found += [p for pattern in _INPUTS for p in folder.glob(pattern) if f'"{p.name}"' in text]
    return {path.relative_to(folder).as_posix() for path in found}


def _write(folder: Path, names: set[str]) -> None:
    content = {"version": MANIFEST_VERSION, "files": sorted(names)}
    write_atomically(folder / MANIFEST, json.dumps(content, indent=1))


def _remove_all_but(folder: Path, patterns: Sequence[str]) -> None:
    ours = own_files(folder)
    kept = {name for name in ours if any(PurePath(name).match(p) for p in patterns)}
    for name in (name for name in ours - kept if (folder / name).is_file()):
        (folder / name).unlink()
    _write(folder, kept)


def clear(folder: Path) -> None:
    """Remove what an earlier job wrote, and nothing else."""
    _write(folder, own_files(folder))
    (folder / CONFIG).unlink(missing_ok=True)  # first, so that a kill leaves nothing to resume
    for path in (folder / name for name in (*STORES, "checkpoints") if (folder / name).exists()):
        shutil.rmtree(path)
    _remove_all_but(folder, _INPUTS)


@contextlib.contextmanager
def add_files(folder: Path, as_results: bool = False) -> Iterator[Path]:
    """Gives a draft folder, whose files move in once all are written, and are listed as ours.

    A user's file of the same name is kept beside it. New results take the place of all the last
    ones, so that nothing of those is taken for these.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=DRAFT, dir=folder) as scratch:
        yield (draft := Path(scratch))
        if as_results:
            _remove_all_but(folder, _INPUTS + _EXPORTS)
        ours = own_files(folder)
        names = {path.relative_to(draft).as_posix() for path in draft.rglob("*") if path.is_file()}
        for name in (name for name in names - ours if (folder / name).exists()):
            if not filecmp.cmp(folder / name, draft / name, shallow=False):
                _keep_aside(folder / name)
        _write(folder, ours | names)
        for name in names:
            (folder / name).parent.mkdir(exist_ok=True)
            (draft / name).replace(folder / name)


def _keep_aside(path: Path) -> None:
    names = (path.with_name(f"kept{i or ''}-{path.name}") for i in itertools.count())
    kept = path.rename(next(name for name in names if not name.exists()))
    log.warning(f"{path} was not written by this job. It is kept as {kept.name}.")
