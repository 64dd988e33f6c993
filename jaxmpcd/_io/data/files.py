"""Opening a data file, or a folder or pattern of files with a frame in each."""

import dataclasses
import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import InputError
from ..config.data import Conventions
from .hdf5 import open_hdf5, open_netcdf
from .matlab import open_matlab, open_matlab_hdf5
from .names import role_of
from .numbering import find_series
from .numpy_files import open_npy, open_npz
from .pictures import VIDEOS, open_image, open_video
from .programs import from_pivlab
from .source import Index, Source, Ticks, Variable, report_read_errors, stack_frames
from .tables import open_table
from .tiff import open_tiff

# By the first bytes of the file.
_READERS: dict[tuple[bytes, ...], Callable[[Path], Source]] = {
    (b"PK\3\4", b"PK\5\6"): open_npz,
    (b"\x93NUMPY",): open_npy,
    (b"MATLAB",): open_matlab,
    (b"CDF\1", b"CDF\2", b"\x89HDF"): open_netcdf,
}
_TIFF, _PICTURE = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), (b"\x89PNG", b"\xff\xd8\xff", b"GIF8")


def open_source(path: Path, conventions: Conventions) -> Source:
    if path.is_file():
        return _open_file(path, conventions)
    files, numbers = find_series(path, [conventions.velocity, conventions.mask])
    open_frame = functools.lru_cache(2)(lambda file: _open_frame(file, conventions))
    first, times = open_frame(files[0]), _stated_times(files, conventions) or numbers

    def read(name: str, file: Path, index: Index) -> Any:
        own = open_frame(file)
        pixels = own.microns_per_pixel or 1, first.microns_per_pixel or 1
        is_alike = _is_alike(own.variables.get(name), first.variables[name])
        if not is_alike or not math.isclose(*pixels, rel_tol=0.02):
            raise InputError(
                f"{file} differs from {files[0]} in its size, variables, units or grid."
            )
        with report_read_errors(file):
            return own.variables[name].read(index)

    variables = dict(first.variables)
    for name, one in first.variables.items():
        if role_of(name) == "t" or len(one.shape) >= 2:  # lists of coordinates are shared
            variables[name] = stack_frames(files, one, functools.partial(read, name), times)
    return dataclasses.replace(first, path=path, kind=f"folder, {first.kind}", variables=variables)


def _open_file(path: Path, conventions: Conventions) -> Source:
    with report_read_errors(path):
        with path.open("rb") as file:
            start = file.read(520)
        suffix = path.suffix.lower()
        if start.startswith(_TIFF):
            return open_tiff(path, conventions)
        if start.startswith(_PICTURE) or suffix in (".bmp", ".webp"):
            return open_image(path, conventions)
        if suffix in VIDEOS:
            return open_video(path, conventions)
        reader = next((read for marks, read in _READERS.items() if start.startswith(marks)), None)
        if b"\x89HDF" in (start[:4], start[512:516]) and suffix not in (".nc", ".nc4", ".cdf"):
            is_matlab = start.startswith(b"MATLAB") or suffix == ".mat"
            reader = open_matlab_hdf5 if is_matlab else open_hdf5
        return open_table(path, conventions) if reader is None else from_pivlab(reader(path))


def _stated_times(files: list[Path], conventions: Conventions) -> Ticks | None:
    """The time that each file holds, if they all differ. It counts for more than their names."""
    found = []
    for file in files:
        variables = _open_file(file, conventions).variables.values()
        timed = (one.ticks[0] for one in variables if (one.axes or "")[:1] == "t" and one.ticks)
        if (ticks := next(filter(None, timed), None)) is None:
            return None
        found.append(ticks)
    times = np.array([ticks.values[0] for ticks in found])
    is_clock = len({ticks.unit for ticks in found}) == 1 and len(np.unique(times)) == len(times)
    return Ticks(times, found[0].unit) if is_clock else None


def _open_frame(path: Path, conventions: Conventions) -> Source:
    """One file of a series, without an axis of time."""

    def squeeze(variable: Variable) -> Variable:
        if not (variable.is_stack or (variable.axes or "").startswith("t")):
            return variable
        if variable.shape[0] > 1:
            raise InputError(
                f"{path} holds several frames, but each file of a folder must hold one. If it "
                "holds or links the whole film, open it alone."
            )
        return variable.first_frame()

    source = _open_file(path, conventions)
    wanted = (conventions.variables or {}).values()
    variables = {
        name: squeeze(one) if not name or role_of(name) or name.split("/")[-1] in wanted else one
        for name, one in source.variables.items()
    }
    return dataclasses.replace(source, variables=variables)


def _is_alike(one: Variable | None, first: Variable) -> bool:
    def same(a: Ticks | None, b: Ticks | None) -> bool:
        if a is None or b is None:
            return a is b
        return a is b or (a.unit == b.unit and np.allclose(a.values, b.values, atol=0))

    if one is None or (one.shape, one.unit) != (first.shape, first.unit):
        return False
    return all(map(same, one.ticks, first.ticks))
