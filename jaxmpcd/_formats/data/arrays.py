"""Files of arrays: NumPy, MATLAB, HDF5, NetCDF, TIFF and pictures. Nothing is unpickled."""

import functools
import math
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
import psutil

from ..._config.map_file import grey_pixels
from ..._errors import InputError
from ..._storage.inputs import check_version
from .source import MOST_PIXELS, Index, Source, Variable, simplify_name

_AXES = {"time": "t", "frame": "t", "component": "c"} | {letter: letter for letter in "txyzc"}


def open_arrays(path: Path) -> Source | None:
    """The file, if it is of one of these kinds, which its first bytes tell."""
    with path.open("rb") as file:
        start = file.read(520)
    hdf = b"\x89HDF" in (start[:4], start[512:516])
    if hdf and path.suffix.lower() not in (".nc", ".nc4", ".cdf"):
        return _hdf5(path, matlab=start.startswith(b"MATLAB") or path.suffix.lower() == ".mat")
    readers: dict[tuple[bytes, ...], Callable[[Path], Source]] = {
        (b"PK\3\4", b"PK\5\6"): _npz,
        (b"\x93NUMPY",): _npy,
        (b"MATLAB",): _matlab,
        (b"CDF\1", b"CDF\2", b"\x89HDF"): _netcdf,
        (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): _tiff,
        (b"\x89PNG", b"\xff\xd8\xff"): _picture,
    }
    return next((read(path) for marks, read in readers.items() if start.startswith(marks)), None)


def stack_frames(
    frames: Sequence[Any], first: Variable, read: Callable[[Any, Index], Any]
) -> Variable:
    """Frames that are kept apart, as one array with a leading axis."""

    def piece(index: Index) -> Any:
        if isinstance(index[0], slice):
            return np.stack([read(frame, index[1:]) for frame in frames[index[0]]])
        return read(frames[index[0]], index[1:])

    axes = first.axes and "t" + first.axes
    return first._replace(shape=(len(frames), *first.shape), read=piece, axes=axes)


def _map_from_disk(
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
    return _map_from_disk(file, dtype, shape, stream.tell(), "F" if fortran else "C")


def _npy(path: Path) -> Source:
    with path.open("rb") as stream:
        return Source(path, "NumPy", {"": _numpy_array(stream, lambda: path)})


def _npz(path: Path) -> Source:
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


def _matlab(path: Path) -> Source:
    from scipy import io

    needed = sum(8 * math.prod(shape) for _, shape, _ in io.whosmat(path))
    if needed > psutil.virtual_memory().available / 2:
        raise InputError(f"{path} must be read whole, and needs {needed / 1e9:.0f} GB. Use -v7.3.")

    def walk(name: str, value: Any) -> Iterator[tuple[str, Variable]]:
        if isinstance(value, dict):
            for key, entry in value.items():
                yield from walk(f"{name}/{key}".lstrip("/"), entry)
        elif isinstance(value, np.ndarray) and value.dtype == object:  # a cell for each frame
            if len({np.shape(cell) for cell in value.flat}) == 1:
                yield name, Variable.of(np.stack(list(value.flat)))
        elif isinstance(value, np.ndarray | float | int):
            yield name, Variable.of(np.asarray(value))

    return Source(path, "MATLAB", dict(walk("", io.loadmat(path, simplify_cells=True))))


def _hdf5(path: Path, matlab: bool) -> Source:
    import h5py

    file, variables = h5py.File(path, "r", locking=False), {}

    def variable(array: Any) -> Variable:
        if not matlab:
            unit = array.attrs.get("units")
            unit = unit.decode() if isinstance(unit, bytes) else unit
            return Variable.of(array, _letters([d.label for d in array.dims]), unit)
        if h5py.check_ref_dtype(array.dtype):  # a cell for each frame
            cells = [variable(file[reference]) for reference in array[()].flat]
            return stack_frames(cells, cells[0], lambda cell, index: cell.read(index))
        # MATLAB writes its axes in reverse.
        return Variable(array.shape[::-1], array.dtype, lambda index: array[index[::-1]].T)

    def note(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.size and not name.startswith("#"):
            variables[name] = variable(item)

    file.visititems(note)
    return Source(path, "MATLAB" if matlab else "HDF5", variables)


def _letters(names: Sequence[Any]) -> str | None:
    letters = [_AXES.get(simplify_name(str(name)), "?") for name in names]
    return "".join(letters) if letters and "?" not in letters else None


def _netcdf(path: Path) -> Source:
    import xarray

    data = xarray.open_dataset(path, decode_times=False, decode_timedelta=False, cache=False)
    y_axis = None
    for name, index in data.indexes.items():
        if _letters([name]) in ("x", "y", "z") and len(index) > 1 and index.is_monotonic_decreasing:
            data = data.isel({name: slice(None, None, -1)})
            y_axis = "up" if _letters([name]) == "y" else y_axis
    variables = {
        str(name): Variable.of(array.variable, _letters(array.dims), array.attrs.get("units"))
        for name, array in data.data_vars.items()
    }
    return Source(path, "NetCDF", variables, y_axis=y_axis)


def _tiff(path: Path) -> Source:
    import tifffile

    file = tifffile.TiffFile(path)

    def variable(series: Any) -> Variable:
        if series.dataoffset is not None:
            dtype = series.dtype.newbyteorder(file.byteorder)
            return _map_from_disk(lambda: path, dtype, series.shape, series.dataoffset, "C")
        outer = len(series.shape) - len(series.keyframe.shape)
        pages = np.arange(len(series.pages)).reshape(series.shape[:outer])

        def read(index: Index) -> np.ndarray:
            chosen = np.asarray(pages[index[:outer]])
            parts = [series.pages[int(page)].asarray()[index[outer:]] for page in chosen.flat]
            return np.reshape(parts, chosen.shape + parts[0].shape)

        return Variable(series.shape, series.dtype, read)

    each = [variable(series) for series in file.series]
    if len({one.shape for one in each}) != 1:
        raise InputError(f"{path} holds no pictures, or some of different sizes.")
    whole = each[0] if len(each) == 1 else stack_frames(each, each[0], lambda one, at: one.read(at))
    return Source(path, "TIFF", {"": whole})


def _picture(path: Path) -> Source:
    import imageio.v3 as imageio

    if math.prod(imageio.improps(path, plugin="pillow").shape[:2]) > MOST_PIXELS:
        raise InputError(f"{path} is over the limit of {MOST_PIXELS:,} pixels.")
    return Source(path, "picture", {"": Variable.of(grey_pixels(path), "yx")})
