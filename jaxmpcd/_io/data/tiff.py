"""TIFF files: tifffile's series, as a viewer would show them and with their calibration."""

import contextlib
import logging
import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import InputError
from ..config.data import Conventions
from ..config.values import as_list
from .source import Index, Source, Ticks, Variable, usual_interval
from .units import in_unit

log = logging.getLogger("jaxmpcd")

# By TIFF's orientation: whether rows and columns are swapped, and then which of them are reversed.
_TURNS = {2: (0, 0, 1), 3: (0, 1, 1), 4: (0, 1, 0)}
_TURNS |= {5: (1, 0, 0), 6: (1, 0, 1), 7: (1, 1, 1), 8: (1, 1, 0)}
_ALPHA = (1, 2)  # among TIFF's extra samples
_PALETTE = 3  # among its photometric interpretations


def open_tiff(path: Path, conventions: Conventions) -> Source:
    import tifffile

    with _refuse_on_complaint(path), tifffile.TiffFile(path) as file:
        chosen = _choose_series(path, file, conventions)
        each, series = [file.series[i] for i in chosen], file.series[chosen[0]]
        planes = [plane for own in each for plane in _find_planes(path.resolve(), own)]
        about = file.imagej_metadata or {}
        show = _choose_display(series.keyframe, about, planes[len(planes) // 2](), conventions)
        scales, times = _calibration(file, series.keyframe, chosen[0])
    outer = series.shape[: series.ndim - series.keyframe.ndim]
    if len(each) > 1:  # parts of one shape lie along a new axis, and others were appended
        outer = (len(each), *outer) if len({own.shape for own in each}) == 1 else (len(planes),)
    inner, unit = show(planes[0]()).shape, about.get("vunit") if "cf" in about else None
    if math.prod(outer) > len(planes):  # a last axis of one is no part of a page
        outer, inner = outer[:-1], (*inner, 1)
    numbers = np.arange(len(planes)).reshape(outer)

    def read(index: Index) -> np.ndarray:
        wanted = np.asarray(numbers[index[: len(outer)]])
        parts = [show(planes[i]()).reshape(inner)[index[len(outer) :]] for i in wanted.flat]
        return np.reshape(parts, wanted.shape + parts[0].shape)

    whole = Variable(outer + inner, np.dtype(float) if "cf" in about else series.dtype, read)
    whole = whole._replace(unit=unit if in_unit(unit, "rad") else None)
    axes = series.axes.lower().replace("s", "c")
    # ImageJ calls the frames of a plain stack slices, so a z without a t is in doubt.
    is_clear = set(axes) <= set("tzcyx") and len(set(axes)) == len(axes) == len(whole.shape)
    if is_clear and ("t" in axes or ("z" not in axes and series.kind in ("imagej", "ome"))):
        whole = whole._replace(axes=axes)
    if times and whole.axes and (whole.axes[0], whole.shape[0]) == ("t", len(times.values)):
        whole = whole._replace(ticks=(times,))
    return Source(path, "TIFF", {"": whole}, **scales)


def _choose_series(path: Path, file: Any, conventions: Conventions) -> list[int]:
    """Series of like pictures are the parts of one stack, unless OME says that each is a film."""
    every, number = file.series, conventions.series
    listed = ", ".join(f"{i} is {own.axes} {own.shape}" for i, own in enumerate(every[:6]))
    advice = f"Choose with --series: {listed}."
    if number is not None:
        if number >= len(every):
            raise InputError(f"{path} has no series {number}. {advice}")
        return [number]
    if len(every) == 1:
        return [0]
    counts = [own.size // own.keyframe.size for own in every]
    names_them = len(conventions.axes or "") > max(own.ndim for own in every)
    if len({own.keyframe.shape for own in every}) == 1:
        if not file.is_ome or (names_them and len(set(counts)) == 1):
            return list(range(len(every)))
        if max(counts) == 1:
            log.warning(f"The {len(every)} images of {path} are taken as frames. {advice}")
            return list(range(len(every)))
    if sum(count > 1 for count in counts) != 1:
        raise InputError(f"{path} holds several images, or none. {advice}")
    film = int(np.argmax(counts))
    log.warning(f"{path} holds several images, of which only {film} is used. {advice}")
    return [film]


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


def _find_planes(path: Path, series: Any) -> list[Callable[[], np.ndarray]]:
    """A reader of each, which leaves no file open."""
    page, start = series.keyframe, None if series.is_multifile else series.dataoffset

    def map_plane(offset: int) -> np.ndarray:
        dtype = page.dtype.newbyteorder(page.parent.byteorder)
        return np.memmap(path, dtype, "r", offset, page.shape)

    def decode(own: Any) -> np.ndarray:
        with contextlib.closing(own.parent.filehandle) as handle:
            handle.open()
            return own.asarray()

    if start is not None and start + series.nbytes <= path.stat().st_size:
        return [partial(map_plane, i) for i in range(start, start + series.nbytes, page.nbytes)]
    pages = [] if start is not None else list(series.pages)
    last = pages[-1] if pages and None not in pages else None
    end = last is not None and max(np.add(last.dataoffsets, last.databytecounts))
    if last is None or end > last.parent.filehandle.size:
        raise InputError(f"{path} is cut short: some of its pictures are missing.")
    return [partial(decode, own) for own in pages]


def _choose_display(
    page: Any, about: dict, sample: np.ndarray, conventions: Conventions
) -> Callable:
    """From a plane as it is stored to its values. `about` is ImageJ's."""
    if about.get("cf", 0) != 0:
        raise InputError(f"{page.parent.filename} has a curved calibration. Save it as 32-bit.")
    fill, row = page.tags.valueof("GDAL_NODATA"), page.axes.index("Y")
    swaps, *flips = _TURNS.get(int(page.tags.valueof("Orientation", 1)), (0, 0, 0))
    # Tifffile calls any fourth sample alpha, so only that beside grey is believed.
    has_alpha = page.axes == "YXS" and page.shape[-1] == 2 and page.extrasamples[-1] in _ALPHA
    shades = None
    if page.photometric == _PALETTE and (conventions.images or not np.ptp(page.colormap, 0).any()):
        # A palette may only colour the values, as ImageJ's does. They are then the smoother.
        both = sample.astype(float), page.colormap.mean(0)[sample]
        plain, shaded = (np.diff(values).var() / (values.var() or 1) for values in both)
        shades = page.colormap.mean(0) / 257 if shaded < 0.8 * plain else None

    def show(values: np.ndarray) -> np.ndarray:
        if fill is not None:
            values = np.where(values == np.array(float(fill)).astype(page.dtype), np.nan, values)
        if has_alpha:
            opaque = np.iinfo(page.dtype).max if page.dtype.kind in "iu" else 1
            values = np.where(values[..., 1] < opaque / 2, np.nan, values[..., 0])
        values = values if shades is None else shades[values]
        values = float(about["c0"]) + float(about["c1"]) * values if "cf" in about else values
        values = values.swapaxes(row, row + 1) if swaps else values
        return np.flip(values, tuple(row + i for i in (0, 1) if flips[i]))

    return show


def _calibration(file: Any, page: Any, series: int) -> tuple[dict[str, Any], Ticks | None]:
    """The scales of a `Source`, and the frames' times if each has its own."""
    import tifffile

    def amount(value: Any, unit: Any, wanted: str) -> float:
        """Zero if it is not known."""
        factor = in_unit(str(unit), wanted) if value and unit != "inch" else 0
        if factor is None and not re.match("pixel|frame|None", str(unit), re.IGNORECASE):
            log.warning(f"The scale of {file.filename} is in {unit!s:.40}, which is not known.")
        return abs(float(value)) * factor if factor else 0

    stamps: dict[int, float] = {}
    if file.series[series].kind == "ome":
        about = as_list(tifffile.xml2dict(file.ome_metadata)["OME"]["Image"])[series]["Pixels"]
        names = [f"PhysicalSize{axis}" for axis in "XYZ"]
        x, y, z = (amount(about.get(n), about.get(f"{n}Unit", "um"), "um") for n in names)
        seconds = amount(about.get("TimeIncrement"), about.get("TimeIncrementUnit", "s"), "s")
        for plane in (own for own in as_list(about.get("Plane", [])) if "DeltaT" in own):
            unit = amount(1, plane.get("DeltaTUnit", "s"), "s")
            stamps.setdefault(plane["TheT"], plane["DeltaT"] * unit)
        z_step = z / x if x else 0
    else:
        about = file.imagej_metadata or {}
        sides = [1 / count if count else 0 for count in page.resolution]
        x, y = (amount(side, about.get("unit"), "um") for side in sides)
        seconds = amount(about.get("finterval"), about.get("tunit", "s"), "s")
        z_step = abs(float(about.get("spacing", 0))) / sides[0] if sides[0] else 0
    if x and y and abs(x / y - 1) > 0.02:
        raise InputError(f"{file.filename} has pixels that are not square. Rescale it first.")
    times, ticks = np.array([stamps[frame] for frame in sorted(stamps)]), None
    if len(set(times)) > 1:  # the increment is only what was asked for
        seconds = usual_interval(np.unique(times))
        ticks = Ticks((times - times[0]) / seconds, "frame") if all(np.diff(times) > 0) else None
    scales = {"microns_per_pixel": x, "seconds_per_frame": seconds, "z_step": z_step}
    return {name: value or None for name, value in scales.items()}, ticks
