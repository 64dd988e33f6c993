"""Frames in a Zarr store that xarray opens, written so that a kill spoils nothing.

Arrays have their full length from the start and read as NaN until written. Zarr replaces each
chunk atomically, and `step` is written last, so a frame is whole exactly if its step is not NaN.
"""

import json
import math
import shutil
import time
from collections.abc import Callable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ..._errors import InputError, check_format_version
from ..._step.inclusions.paths import PATHS

# 3 adds the viscosity and the averaged fields, 4 the light, 5 the statistics of a weak flow,
# 6 the forces on surfaces, 7 the colloids' axes, travel and outlines, and 8 interfaces.
STORE_VERSION = 8
_CHUNK_BYTES = 2**21
_FLUSH_SECONDS = 10
_UNBOUNDED = ("step", "colloid_rotation", "colloid_travel", *PATHS.values())

OBSERVED = "observed_"  # and a number: a leaf of what a user's function gave

Place = tuple[int, ...]


def package_versions() -> dict[str, str]:
    return {f"{name}_version": version(name) for name in ("jaxmpcd", "jax", "jaxlib", "equinox")}


def create(
    path: Path,
    axes: Mapping[str, list[Any]],
    variables: Mapping[str, tuple[tuple[str, ...], tuple[int, ...]]],
    dtype: str,
    attributes: Mapping[str, Any],
) -> None:
    """Make a store with no frames. `variables` gives the axis names and shape of one frame."""
    draft = path.with_name(f"{path.name}.partial")
    shutil.rmtree(draft, ignore_errors=True)
    # Format 2, since format 3 does not yet specify consolidated metadata or string coordinates.
    group = zarr.open_group(draft, mode="w", zarr_format=2)
    # As JSON text, since NetCDF takes no nested attributes.
    flat = {n: v if isinstance(v, str) else json.dumps(v) for n, v in attributes.items()}
    group.attrs.update({"format_version": STORE_VERSION, **package_versions(), **flat})

    def add(name: str, dimensions: tuple[str, ...], **options: Any) -> None:
        group.create_array(name, attributes={"_ARRAY_DIMENSIONS": list(dimensions)}, **options)

    frame_bytes = sum(4 * math.prod(shape) for _, shape in variables.values())
    length = min(max(_CHUNK_BYTES // frame_bytes, 1), 512)
    leading = tuple(map(len, axes.values()))
    for name, (names, shape) in {**variables, "step": ((), ())}.items():
        chunks = (*[1] * len(leading), length, *(max(n, 1) for n in shape))
        kind = "float64" if name in _UNBOUNDED or name.startswith(OBSERVED) else dtype
        layout = {"shape": (*leading, 0, *shape), "chunks": chunks, "dtype": kind}
        add(name, (*axes, "time", *names), fill_value=np.nan, **layout)
    add("time", ("time",), shape=(0,), chunks=(2**16,), dtype="float64", fill_value=np.nan)

    sizes = {axis: n for names, shape in variables.values() for axis, n in zip(names, shape)}
    coordinates = {axis: np.arange(sizes[axis]) + 0.5 for axis in "xyz" if axis in sizes}
    if "component" in sizes:
        coordinates["component"] = np.array(list("xyz"[: sizes["component"]]))
    for name, values in {**axes, **coordinates}.items():
        add(
            name,
            (name,),
            data=np.asarray(values),
            fill_value=None,
            config={"write_empty_chunks": True},
        )
    draft.rename(path)


def open_store(path: Path, mode: Any = "r") -> zarr.Group:
    try:
        group = zarr.open_group(path, mode=mode, zarr_format=2, use_consolidated=False)
        found = int(str(group.attrs["format_version"]))
    except Exception as error:
        raise InputError(f"{path} is damaged, or not a store of jaxmpcd ({error}).") from None
    check_format_version(path, found, STORE_VERSION)
    return group


def attribute(group: zarr.Group, name: str) -> Any:
    """One that has structure, which version 1 kept nested."""
    value = group.attrs[name]
    return json.loads(value) if isinstance(value, str) else value


def frame_arrays(group: zarr.Group) -> dict[str, Any]:
    """The arrays that have a frame for each time, with `step` last."""
    return {name: group[name] for name in (*attribute(group, "shapes")[0], "step")}


def shapes_of(group: zarr.Group) -> Callable[[Place], dict[str, list[int]]]:
    """The shapes of one member's frame, which in a sweep over sizes fills part of each array."""
    shapes, axes = attribute(group, "shapes"), dict(attribute(group, "axes"))
    if "point_shapes" in group.attrs:  # where chains differ too
        shapes, grid = attribute(group, "point_shapes"), [len(row) for row in axes.values()][:-1]
        return lambda place: shapes[np.ravel_multi_index(place[:-1], grid)]
    return lambda place: shapes[dict(zip(axes, place)).get("size", 0)]


def whole_frames(steps: np.ndarray) -> int:
    """How many frames are written before the first that is not."""
    return int(np.cumprod(np.isfinite(steps)).sum())


def drop_damaged_ends(path: Path) -> None:
    """Forget the frames of a last chunk that cannot be read, so that they are made again.

    New frames join that chunk. Damage further back is reported by whatever reads it.
    """
    arrays = frame_arrays(open_store(path, "r+"))
    steps, length = arrays["step"], arrays["step"].chunks[-1]

    def drop_if_damaged(name: str, place: Place, chunk: int) -> bool:
        frames = (*place, slice(chunk * length, (chunk + 1) * length))
        try:
            arrays[name][frames]
        except Exception:  # each codec has its own
            index = ".".join(map(str, (*place, chunk, *[0] * (arrays[name].ndim - steps.ndim))))
            (path / name / index).unlink(missing_ok=True)
            steps[frames] = np.nan
            return True
        return False

    for place in np.ndindex(steps.shape[:-1]):
        for chunk in range(math.ceil(steps.shape[-1] / length)):
            drop_if_damaged("step", place, chunk)
        while (count := whole_frames(steps[place])) and any(
            drop_if_damaged(name, place, (count - 1) // length) for name in arrays
        ):
            pass
        for name in arrays if count < steps.shape[-1] else ():
            drop_if_damaged(name, place, count // length)


class Writer:
    """Gathers each member's frames into whole chunks."""

    def __init__(self, path: Path, times: np.ndarray) -> None:
        group = open_store(path, "r+")
        self.arrays = frame_arrays(group)
        self.shapes = shapes_of(group)
        axis = self.arrays["step"].ndim - 1
        clock: Any = group["time"]
        for array, at in [(clock, 0), *((array, axis) for array in self.arrays.values())]:
            if array.shape[at] != len(times):
                array.resize((*array.shape[:at], len(times), *array.shape[at + 1 :]))
        for chunk in (path / "time").glob("[0-9]*"):  # it may be damaged, and is written anew
            chunk.unlink()
        clock[:] = times
        zarr.consolidate_metadata(path, zarr_format=2)
        self.pending: dict[Place, dict[int, Mapping[str, Any]]] = {}
        self.flushed = time.monotonic()

    def add(self, place: Place, index: int, frame: Mapping[str, Any]) -> None:
        self.pending.setdefault(place, {})[index] = frame
        if (index + 1) % self.arrays["step"].chunks[-1] == 0:
            self._write(place)
        elif time.monotonic() > self.flushed + _FLUSH_SECONDS:
            self.flush()

    def flush(self) -> None:
        for place in list(self.pending):
            self._write(place)
        self.flushed = time.monotonic()

    def _write(self, place: Place) -> None:
        frames = self.pending.pop(place)
        times = slice(min(frames), max(frames) + 1)
        for name, array in self.arrays.items():
            block = np.stack([frame[name] for frame in frames.values()])
            # Version 1 has other shells for the spectra of oblong boxes, which then stay NaN.
            if block.shape[1:] == tuple(self.shapes(place).get(name, ())):
                array[(*place, times, *map(slice, block.shape[1:]))] = block
