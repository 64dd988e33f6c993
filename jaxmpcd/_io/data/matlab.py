"""MATLAB's files, with axes in the order that it shows. Cell and struct arrays are stacks."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from ..._errors import InputError
from .hdf5 import lazy_dataset
from .source import Source, Ticks, Variable, stack_frames

Named = Iterator[tuple[str, Variable]]


def open_matlab(path: Path) -> Source:
    from scipy import io

    if path.stat().st_size > psutil.virtual_memory().available / 4:
        raise InputError(f"{path} must be read whole, and is too large for that. Use -v7.3.")

    def walk(name: str, value: Any) -> Named:
        if isinstance(value, dict):
            for key, entry in value.items():
                yield from walk(f"{name}/{key}".lstrip("/"), entry)
        elif isinstance(value, list) or getattr(value, "dtype", None) == np.dtype(object):
            cells = value if isinstance(value, list) else value.flat
            yield from _stack_cells([dict(walk(name, cell)) for cell in cells])
        elif isinstance(value, np.ndarray | float | int) and np.size(value):
            yield name, Variable.of(np.asarray(value))

    return Source(path, "MATLAB", dict(walk("", io.loadmat(path, simplify_cells=True))))


def open_matlab_hdf5(path: Path) -> Source:
    import h5py

    def walk(name: str, item: Any, depth: int = 0) -> Named:
        if depth > 16 or item is None or item.attrs.get("MATLAB_empty"):
            return
        if isinstance(item, h5py.Group):
            for key in (key for key in item if not key.startswith("#")):
                yield from walk(f"{name}/{key}".lstrip("/"), item.get(key), depth + 1)
        elif h5py.check_ref_dtype(item.dtype):
            cells = (file[reference] if reference else None for reference in item[()].flat)
            yield from _stack_cells([dict(walk(name, cell, depth + 1)) for cell in cells])
        elif item.size and item.attrs.get("MATLAB_class") != b"char":  # its axes are in reverse
            read = lazy_dataset(item).read
            yield name, Variable(item.shape[::-1], item.dtype, lambda at: read(at[::-1]).T)

    with h5py.File(path, "r", locking=False) as file:
        return Source(path, "MATLAB", dict(walk("", file)))


def _stack_cells(cells: Sequence[dict[str, Variable]]) -> Named:
    """Each name's arrays, if they are alike. An empty cell is a frame that is missing."""
    for name in dict.fromkeys(name for cell in cells for name in cell):
        numbers = [i for i, cell in enumerate(cells) if name in cell]
        frames = [cells[i][name] for i in numbers]
        if len({frame.shape for frame in frames}) == 1:
            times = Ticks(np.array(numbers, float), "frame")
            yield name, stack_frames(frames, frames[0], times=times)
