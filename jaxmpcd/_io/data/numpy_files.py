"""NumPy's files. Nothing is unpickled."""

import functools
import shutil
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..._errors import InputError
from ..folder.inputs import check_version
from .source import Index, Source, Variable


def map_from_disk(
    file: Callable[[], Any], dtype: np.dtype, shape: tuple, offset: int, order: Any
) -> Variable:
    # A new map for each read, so that the pages of earlier frames are let go.
    def read(index: Index) -> np.ndarray:
        return np.array(np.memmap(file(), dtype, "r", offset, shape, order)[index])

    return Variable(shape, dtype, read)


def _numpy_array(stream: IO[bytes], file: Callable[[], Any]) -> Variable:
    old = np.lib.format.read_magic(stream) == (1, 0)
    header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    shape, fortran, dtype = header(stream)
    return map_from_disk(file, dtype, shape, stream.tell(), "F" if fortran else "C")


def open_npy(path: Path) -> Source:
    with path.open("rb") as stream:
        return Source(path, "NumPy", {"": _numpy_array(stream, lambda: path)})


def open_npz(path: Path) -> Source:
    @functools.cache
    def unpacked(entry: zipfile.ZipInfo) -> IO[bytes]:
        if entry.file_size > shutil.disk_usage(tempfile.gettempdir()).free:
            raise InputError(
                f"{path} needs {entry.file_size / 1e9:.1f} GB of temporary disk space."
            )
        scratch = tempfile.TemporaryFile()  # noqa: SIM115
        with zipfile.ZipFile(path) as archive, archive.open(entry) as stream:
            shutil.copyfileobj(stream, scratch)
        scratch.flush()
        return scratch

    check_version(path)
    variables = {}
    with zipfile.ZipFile(path) as archive:
        for entry in (entry for entry in archive.infolist() if entry.filename.endswith(".npy")):
            with archive.open(entry) as stream:
                variables[entry.filename[:-4]] = _numpy_array(
                    stream, functools.partial(unpacked, entry)
                )
    if not variables:
        raise InputError(f"{path} is an archive without arrays. Save a spreadsheet as CSV.")
    return Source(path, "npz", variables)
