"""NumPy's files. Nothing is unpickled."""

import shutil
import zipfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..._errors import InputError
from ..folder.inputs import check_version
from .source import Scratch, Source, Variable


def _numpy_array(stream: IO[bytes], file: Callable[[], Any]) -> Variable:
    """A new map for each read lets go of the pages of earlier frames."""
    old = np.lib.format.read_magic(stream) == (1, 0)
    header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    shape, _, dtype = header(stream)
    return Variable(shape, dtype, lambda index: np.array(np.load(file(), "r")[index]))


def open_npy(path: Path) -> Source:
    with path.open("rb") as stream:
        return Source(path, "NumPy", {"": _numpy_array(stream, partial(Path, path.resolve()))})


def open_npz(path: Path) -> Source:
    scratch, place = cache(Scratch), path.resolve()

    @cache
    def unpacked(entry: zipfile.ZipInfo) -> str:
        if entry.file_size > shutil.disk_usage(scratch().folder).free:
            raise InputError(f"{path} needs {entry.file_size / 1e9:.1f} GB of temporary space.")
        with zipfile.ZipFile(place) as archive:
            return archive.extract(entry, scratch().folder)

    check_version(path)
    variables = {}
    with zipfile.ZipFile(path) as archive:
        for entry in (entry for entry in archive.infolist() if entry.filename.endswith(".npy")):
            with archive.open(entry) as stream:
                variables[entry.filename[:-4]] = _numpy_array(stream, partial(unpacked, entry))
    if not variables:
        raise InputError(f"{path} is an archive without arrays. Save a spreadsheet as CSV.")
    return Source(path, "npz", variables)
