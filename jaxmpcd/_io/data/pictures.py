"""TIFF stacks and single pictures, as a viewer would show them and with ImageJ's calibration."""

import contextlib
import logging
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import InputError
from ..config.map_file import open_picture, to_grey
from .numpy_files import map_from_disk
from .source import MOST_PIXELS, Index, Source, Variable, stack_frames
from .units import in_unit

# By TIFF's orientation: whether rows and columns are swapped, and then which of them are reversed.
_TURNS = {2: (0, 0, 1), 3: (0, 1, 1), 4: (0, 1, 0)}
_TURNS |= {5: (1, 0, 0), 6: (1, 0, 1), 7: (1, 1, 1), 8: (1, 1, 0)}
_ALPHA = (1, 2)  # among TIFF's extra samples


def open_image(path: Path, keeps_colour: bool = False) -> Source:
    from PIL import Image

    with Image.open(path) as file:
        if math.prod(file.size) > MOST_PIXELS:
            raise InputError(f"{path} is over the limit of {MOST_PIXELS:,} pixels.")
    pixels, opacity = open_picture(path)
    if keeps_colour and pixels.ndim == 3:
        colours = pixels if opacity is None else np.where(opacity[..., None] < 0.5, np.nan, pixels)
        return Source(path, "picture", {"": Variable.of(colours, "yxc")})
    grey = to_grey(path, pixels, opacity)
    values = grey if opacity is None else np.where(opacity < 0.5, np.nan, grey)
    return Source(path, "picture", {"": Variable.of(values, "yx")._replace(dtype=grey.dtype)})


def open_tiff(path: Path) -> Source:
    import tifffile

    with _refuse_on_complaint(path):
        file = tifffile.TiffFile(path)
        each = [_series(path, file, series) for series in file.series]
    if len({series.keyframe.shape for series in file.series}) != 1:
        raise InputError(f"{path} holds no pictures, or some of different sizes.")
    page, whole = file.series[0].keyframe, each[0]
    if len(each) > 1:
        whole = _join_series(path, each, len(page.shape))
    whole = _decode(file, page, _orient(page, _hide_transparent(page, whole)))
    axes = _stated_axes(file) if len(each) == 1 else None
    if axes is not None and len(axes) == len(whole.shape):
        whole = whole._replace(axes=axes)
    return Source(path, "TIFF", {"": whole}, **_calibration(file, page))


@contextlib.contextmanager
def _refuse_on_complaint(path: Path) -> Iterator[None]:
    """Tifffile only logs that pages are lost, and goes on without them."""
    complaints: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        complaints.append(record.getMessage())
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(note)
    try:
        yield
    finally:
        logger.removeFilter(note)
    if any(re.search("page offset|corrupt|truncat|missing|series.*failed", c) for c in complaints):
        raise InputError(f"{path} is cut short or damaged: some of its frames are missing.")


def _series(path: Path, file: Any, series: Any) -> Variable:
    size, pages = path.stat().st_size, series.pages
    if series.dataoffset is not None:
        if series.dataoffset + series.nbytes > size:
            raise InputError(f"{path} is cut short.")
        dtype = series.dtype.newbyteorder(file.byteorder)
        return map_from_disk(lambda: path, dtype, series.shape, series.dataoffset, "C")
    if absent := sum(page is None for page in pages):
        raise InputError(f"{path} is cut short: {absent} of its {len(pages)} pictures are missing.")
    if max(np.add(pages[-1].dataoffsets, pages[-1].databytecounts)) > size:
        raise InputError(f"{path} is cut short.")
    outer = len(series.shape) - len(series.keyframe.shape)
    numbers = np.arange(len(pages)).reshape(series.shape[:outer])

    def read(index: Index) -> np.ndarray:
        chosen = np.asarray(numbers[index[:outer]])
        parts = [_decompress(path, pages[int(i)])[index[outer:]] for i in chosen.flat]
        return np.reshape(parts, chosen.shape + parts[0].shape)

    return Variable(series.shape, series.dtype, read)


def _decompress(path: Path, page: Any) -> np.ndarray:
    import tifffile
    from PIL import Image

    if page.compression in tifffile.TIFF.DECOMPRESSORS or _orientation(page) in _TURNS:
        return page.asarray()
    with Image.open(path) as file:  # it has the codecs, such as LZW, that tifffile leaves to others
        file.seek(page.index)
        return np.asarray(file).reshape(page.shape)


def _join_series(path: Path, each: list[Variable], rank: int) -> Variable:
    """Parts of one shape lie along a new axis. Others are a stack that was appended to."""
    if len({one.shape for one in each}) == 1:
        return stack_frames(each, each[0])._replace(is_stack=False)
    if any(len(one.shape) > rank + 1 for one in each):
        raise InputError(f"{path} holds several stacks. Save each in a file of its own.")
    pages = [(one, i) for one in each for i in np.ndindex(one.shape[:-rank])]
    first = each[0]._replace(shape=each[0].shape[-rank:])
    return stack_frames(pages, first, lambda page, at: page[0].read((*page[1], *at)))


def _hide_transparent(page: Any, variable: Variable) -> Variable:
    """Grey with an alpha channel becomes one channel. Tifffile calls any fourth sample alpha."""
    if page.axes != "YXS" or page.shape[-1] != 2 or page.extrasamples[-1] not in _ALPHA:
        return variable
    opaque = np.iinfo(page.dtype).max if page.dtype.kind in "iu" else 1

    def read(index: Index) -> np.ndarray:
        both = variable.read((*index, slice(None)))
        return np.where(both[..., 1] < opaque / 2, np.nan, both[..., 0])

    return variable._replace(shape=variable.shape[:-1], read=read)


def _orientation(page: Any) -> int:
    return int(page.tags.valueof("Orientation", 1))


def _orient(page: Any, variable: Variable) -> Variable:
    if (turn := _TURNS.get(_orientation(page))) is None:
        return variable
    row = len(variable.shape) - 2 - (page.axes == "YXS" and variable.shape[-3:] == page.shape)
    shape = list(variable.shape)
    shape[row : row + 2] = shape[row : row + 2][:: -1 if turn[0] else 1]

    def read(index: Index) -> np.ndarray:
        values = variable.read((*index[:row], *[slice(None)] * (len(index) - row)))
        own = values.ndim - (len(index) - row)
        values = values.swapaxes(own, own + 1) if turn[0] else values
        values = np.flip(values, tuple(own + i for i in (0, 1) if turn[1 + i]))
        return values[(..., *index[row:])]

    return variable._replace(shape=tuple(shape), read=read)


def _decode(file: Any, page: Any, variable: Variable) -> Variable:
    if (fill := page.tags.valueof("GDAL_NODATA")) is not None:
        fill = np.array(float(fill)).astype(page.dtype)
        variable = variable.convert(lambda values: np.where(values == fill, np.nan, values))
    about = file.imagej_metadata or {}
    if "cf" not in about:
        return variable
    if about["cf"] != 0:
        raise InputError(f"{file.filename} has a curved calibration. Save it as 32-bit in ImageJ.")
    unit = str(about.get("vunit", ""))
    variable = variable.convert(lambda values: about["c0"] + about["c1"] * values)
    return variable._replace(dtype=np.dtype(float), unit=unit if in_unit(unit, "rad") else None)


def _stated_axes(file: Any) -> str | None:
    """ImageJ calls the frames of a plain stack slices, so a z without a t is in doubt."""
    axes = file.series[0].axes.lower().replace("s", "c")
    is_clear = set(axes) <= set("tzcyx") and len(set(axes)) == len(axes)
    is_clear = is_clear and ("t" in axes or "z" not in axes)
    return axes if is_clear and (file.is_imagej or file.is_ome) else None


def _calibration(file: Any, page: Any) -> dict[str, Any]:
    """The scales of a `Source`."""
    if file.is_ome:
        about = dict(re.findall(r'(\w+)="([^"]*)"', file.ome_metadata))
        unit = in_unit(about.get("PhysicalSizeXUnit", "um").replace("&#181;", "u"), "um")
        sides = [float(about.get(f"PhysicalSize{axis}", 0)) for axis in "XY"]
        z_unit = in_unit(about.get("PhysicalSizeZUnit", "um").replace("&#181;", "u"), "um")
        depth = float(about.get("PhysicalSizeZ", 0)) * (z_unit or 0) / (unit or 1)
        interval, time_unit = about.get("TimeIncrement", 0), about.get("TimeIncrementUnit", "s")
    else:
        about = file.imagej_metadata or {}
        unit = in_unit(about.get("unit"), "um") if about.get("unit") != "inch" else None
        sides = [1 / count if count else 0 for count in page.resolution]
        depth = abs(float(about.get("spacing", 0)))
        interval, time_unit = about.get("finterval", 0), about.get("tunit", "s")
    if unit and all(sides) and abs(sides[0] / sides[1] - 1) > 0.02:
        raise InputError(f"{file.filename} has pixels that are not square. Rescale it first.")
    seconds = float(interval) and float(interval) * (in_unit(time_unit, "s") or 0)
    return {
        "microns_per_pixel": (unit or 0) * sides[0] or None,
        "seconds_per_frame": seconds or None,
        "z_step": depth / sides[0] if depth and sides[0] else None,
    }
