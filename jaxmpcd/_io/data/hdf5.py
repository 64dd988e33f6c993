"""HDF5 and NetCDF, with the CF conventions for coordinates, units, packing and fill values."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .names import counts_frames, simplify_name
from .source import Index, Source, Ticks, Variable
from .units import stated_unit

_AXES = {"time": "t", "frame": "t", "component": "c"} | {letter: letter for letter in "txyzc"}
_PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")
_LIMITS = ("valid_range", "valid_min", "valid_max")
_FILLS = {"int16": -32767, "int32": -2147483647}  # NetCDF's, where a file states none


def open_hdf5(path: Path) -> Source:
    import h5py

    variables = {}

    def ticks(dimension: Any) -> Ticks | None:
        scales = [s for s in dimension.values() if s.ndim == 1 and s.dtype.kind in "iuf"]
        return _ticks(scales[0].name, scales[0], scales[0].attrs) if scales else None

    def note(name: str, array: Any) -> None:
        if isinstance(array, h5py.Dataset) and array.size:
            axes, scales = _letters([d.label for d in array.dims]), tuple(map(ticks, array.dims))
            variable = lazy_dataset(array)._replace(axes=axes, ticks=scales)
            variables[name] = _decode(variable, array.attrs)

    with h5py.File(path, "r", locking=False) as file:
        file.visititems(note)
    return Source(path, "HDF5", variables)


def lazy_dataset(array: Any) -> Variable:
    """Each read opens the file anew, so that none is left open."""
    import h5py

    path, name = Path(array.file.filename).resolve(), array.name

    def read(index: Index) -> np.ndarray:
        with h5py.File(path, "r", locking=False) as file:
            return file[name][index]

    return Variable(array.shape, array.dtype, read)


def open_netcdf(path: Path) -> Source:
    import xarray

    reopen = partial(xarray.open_dataset, path.resolve(), decode_cf=False, cache=False)

    def ticks(name: Any) -> Ticks | None:
        known = name in data.coords and data[name].dtype.kind in "iuf"
        return _ticks(name, data[name].variable, data[name].attrs) if known else None

    def describe(array: Any) -> Variable:
        def read(index: Index) -> np.ndarray:
            with reopen() as again:
                return again[array.name].variable[index].to_numpy()

        axes, scales = _letters(array.dims), tuple(map(ticks, array.dims))
        variable = Variable(array.shape, array.dtype, read, axes, ticks=scales)
        unwritten = {"_FillValue": _FILLS[kind]} if (kind := array.dtype.name) in _FILLS else {}
        return _decode(variable, unwritten | array.attrs)

    with reopen() as data:
        return Source(path, "NetCDF", {str(n): describe(own) for n, own in data.data_vars.items()})


def _letters(names: Sequence[Any]) -> str | None:
    letters = [_AXES.get(simplify_name(str(name)), "?") for name in names]
    return "".join(letters) if letters and "?" not in letters else None


def _ticks(name: str, array: Any, attributes: Mapping[str, Any]) -> Ticks:
    variable = _decode(Variable.of(array), attributes)
    return Ticks(variable.whole(), variable.unit or ("frame" if counts_frames(name) else None))


def _decode(variable: Variable, attributes: Mapping[str, Any]) -> Variable:
    import xarray

    variable = variable._replace(unit=stated_unit(attributes.get("units", attributes.get("unit"))))
    packing = {name: np.squeeze(attributes[name])[()] for name in _PACKING if name in attributes}
    if variable.dtype.kind not in "iuf" or not (packing or set(_LIMITS) & set(attributes)):
        return variable
    ends = attributes.get("valid_min", -np.inf), attributes.get("valid_max", np.inf)
    low, high = attributes.get("valid_range", ends)

    def read(index: Any) -> np.ndarray:
        raw = np.asarray(variable.read(index))
        decoded = xarray.decode_cf(xarray.Dataset({"values": ("i", raw.ravel(), packing)}))
        values = decoded["values"].to_numpy().reshape(raw.shape)
        return np.where((raw < low) | (raw > high), np.nan, values)

    return variable._replace(read=read, dtype=np.dtype(float) if packing else variable.dtype)
