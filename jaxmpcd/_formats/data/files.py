"""Opening a data file, or a folder or pattern of files with a frame in each."""

import dataclasses
import functools
import glob
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

from ..._config.data import Conventions
from ..._errors import InputError
from .arrays import open_arrays, stack_frames
from .source import Index, Source, Variable, report_read_errors
from .tables import from_pivlab, open_table

_SUFFIXES = ".npz .npy .mat .h5 .hdf5 .nc .tif .tiff .png .csv .tsv .txt .dat .vec".split()


def open_source(path: Path, conventions: Conventions) -> Source:
    if path.is_file():
        return _open_file(path, conventions)
    files = frames_in(path)
    if not files:
        raise InputError(
            f"{path} holds no fields." if path.exists() else f"{path} is not a folder or a file."
        )

    @functools.lru_cache(1)
    def opened(file: Path) -> Source:
        return _open_file(file, conventions)

    first = opened(files[0])

    def read(name: str, file: Path, index: Index) -> Any:
        own = opened(file)
        same = name in own.variables and own.variables[name].shape == first.variables[name].shape
        if not same or (own.first, own.spacing) != (first.first, first.spacing):
            raise InputError(f"{file} differs from {files[0]} in its variables or its grid.")
        with report_read_errors(file):
            return _one_frame(file, own.variables[name]).read(index)

    variables = {
        name: stack_frames(files, _one_frame(files[0], one), functools.partial(read, name))
        if one.shape
        else one
        for name, one in first.variables.items()
    }
    return dataclasses.replace(first, path=path, kind=f"folder, {first.kind}", variables=variables)


def _open_file(path: Path, conventions: Conventions) -> Source:
    with report_read_errors(path):
        source = open_arrays(path)
        return open_table(path, conventions) if source is None else from_pivlab(source)


def _one_frame(path: Path, variable: Variable) -> Variable:
    if not (variable.axes or "").startswith("t"):
        return variable
    if variable.shape[0] > 1:
        raise InputError(f"{path} holds several frames, but each file of a folder must hold one.")
    axes = variable.axes and variable.axes[1:]
    return variable._replace(
        shape=variable.shape[1:], axes=axes, read=lambda at: variable.read((0, *at))
    )


def frames_in(path: Path) -> list[Path]:
    """The files of one numbered series, with frame2 before frame10."""
    files = path.iterdir() if path.is_dir() else map(Path, glob.glob(str(path)))  # noqa: PTH207
    series = defaultdict(list)
    for file in files:
        if file.suffix.lower() in _SUFFIXES and not file.name.startswith(".") and file.is_file():
            series[re.sub(r"\d+", "*", file.name.lower())].append(file)
    names = [name for name in series if len(series[name]) > 1] or [n for n in series if "*" in n]
    if len(names) > 1:
        raise InputError(
            f"{path} holds several series: {', '.join(sorted(names)[:4])}. Choose one by a "
            f'pattern in quotes, such as "{path / min(names)}".'
        )
    return sorted(series[names[0]] if names else [], key=_numbers)


def _numbers(file: Path) -> list[float]:
    # A point belongs to the number only once, as in t_0.25.csv.
    return [float(number) for number in re.findall(r"\d+(?:\.\d+)?", file.stem)]
