"""The one reader of data files: their fields, resampled onto cells, a frame at a time."""

import functools
import logging
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..._errors import InputError
from ..._numerics.holes import mend_vectors
from ..._numerics.resampling import along_axes, onto_cells
from ..config.data import Conventions
from ..micrographs.film import Micrographs
from ..recording import Provenance, Recording
from ..region import Region
from . import plausibility
from .arrays import DataFile, Layer
from .coordinates import Tiles, find_scale, format_sides, own_scale, place_beside, place_main
from .files import open_source
from .layers import Layers, leading_axis
from .names import role_of, simplify_name
from .source import Source, report_read_errors
from .times import describe_times, frame_times, match_frames, on_shared_clock
from .units import Scale

log = logging.getLogger("jaxmpcd")
LEAST_CELLS = 8
MOST_CELLS = {2: 4096, 3: 512}  # along an axis
_KEPT_CELLS = 10**7
_STILL = ("angle", "director", "nx", "qxx", "density")


def read(
    path: Path,
    conventions: Conventions,
    box: tuple[int, ...] | None = None,
    most_cells: int | None = None,
) -> Recording:
    """Given a `box`, the data must cover just that, and by default are scaled to it.

    Given `most_cells` along an axis, they are read to be differentiated. The cells are as fine as
    that and the data allow, bad vectors are replaced, and any order that the file has is read.
    """
    still = ["director", "density", "order"] if most_cells else ["director", "density"]
    files = _open_files(path, conventions, len(box) if box else 2, still)
    main, scale = files[0], find_scale(files)
    tiles = [place_main(main, scale)]
    tiles += [place_beside(second, scale, tiles[0]) for second in files[1:]]
    stamps = [frame_times(file, scale) for file in files]
    times, indices = match_frames(files, stamps)
    for file, stamp, index in zip(files, stamps, indices):
        if isinstance(file, Micrographs):
            file.times = on_shared_clock(file.times if stamp is None else stamp, index, times)
    chosen = _choose_frames(path, conventions, len(times))
    stated = conventions.pixel_size or _pixel_size(main.source)
    window = main.window if isinstance(main, Micrographs) else None
    region = Region(conventions, 2 * tiles[0].corner + tiles[0].extent, main.begins_at_top)
    view, extent = region.cut(tiles[0].corner, tiles[0].extent)
    pixel = stated or (box[0] / extent[0] if box else 1 / (window or 1))
    if most_cells:
        finest = window / 1.5 if window else tiles[0].spacing.max()
        pixel = 1 / max(finest, extent.max() / most_cells)
    size = _count_cells(path, extent * pixel, box)
    kept = region.at([start + (np.arange(n) + 0.5) / pixel for start, n in zip(view, size[:2])])

    readers, placed = {}, {}
    for file, own, index in zip(files, tiles, indices):
        for name, layer in file.found.items():
            corner, spacing = (own.corner - view) * pixel, own.spacing * pixel
            speed = pixel * _velocity_factors(file, own, scale) if name == "velocity" else 1
            mends = bool(most_cells) and name == "velocity" and isinstance(file, Layers)
            on_cells = _on_cells(name, layer, kept, size, corner, spacing, speed, mends)
            if window:  # the work is worth keeping, as far as memory allows
                on_cells = functools.lru_cache(_KEPT_CELLS // math.prod(size))(on_cells)
            readers[name] = on_cells, index[chosen]
            placed[name] = file, layer, own

    def fields(frames: slice) -> dict[str, np.ndarray]:
        # A frame at a time, since its fields may share work.
        rows = [
            [frame(int(index[i])) for frame, index in readers.values()]
            for i in range(len(chosen))[frames]
        ]
        return {n: np.array([row[j] for row in rows], np.float32) for j, n in enumerate(readers)}

    for start in range(len(chosen)):  # past any blank micrographs
        first = {name: values[0] for name, values in fields(slice(start, start + 1)).items()}
        if not window or np.isfinite(first["density"]).any():
            break
    else:
        raise InputError(f"The frames of {path} that were chosen are all blank.")
    _check_first_frame(path, first, {name: file for name, (file, *_) in placed.items()}, box)
    lines = [
        f"Read {path} ({main.source.kind}): {len(chosen)} frame(s) of "
        f"{format_sides(extent)} pixels, as {format_sides(size)} cells at {pixel:.4g} per "
        f"pixel. y is {'down' if main.flipped else 'up'} in the file.",
        *(
            f"  {name}: {layer.origin} on {format_sides(layer.shape)} points, "
            f"{format_sides(own.spacing)} pixels apart, {np.isnan(first[name]).mean():.1%} masked"
            for name, (_, layer, own) in placed.items()
        ),
        describe_times(times[chosen]),
        scale.microns_per_pixel and f"  A pixel is {scale.microns_per_pixel:.4g} µm.",
        scale.seconds_per_frame and f"  A frame is {scale.seconds_per_frame:.4g} s.",
    ]
    provenance = Provenance(
        "\n".join(str(line) for line in lines if line),
        {n: float(f.window * own.spacing.max() * pixel) for n, (f, _, own) in placed.items()},
        stated is not None,
        scale.microns_per_pixel and scale.microns_per_pixel / pixel,
        scale.seconds_per_frame,
    )
    micrograph = None
    if isinstance(main, Micrographs):
        micrograph = main.show(int(indices[0][chosen[start]]), view, np.divide(size, pixel))
    return Recording(
        times[chosen],
        fields,
        (False,) * len(size),
        data=provenance,
        cells_per_pixel=float(pixel),
        first_micrograph=micrograph,
    )


def _open_files(
    path: Path, conventions: Conventions, dimension: int, still: list[str]
) -> list[DataFile]:
    """The main file, and then the velocity's if it has a file or conventions of its own."""
    source = open_source(path, conventions)
    if conventions.images:
        return _open_micrographs(source, conventions)
    if not conventions.velocity_stands_apart:
        _check_names(conventions, [source])
        return [Layers(source, conventions, dimension, [*still, "velocity"])]
    own = conventions.of_the_velocity()
    second = open_source(Path(conventions.velocity or path), own)
    _check_names(conventions, [source, second])
    _check_names(own, [source, second])
    velocity = Layers(second, own, dimension, ["velocity"])
    names = [*source.variables, *(conventions.variables or ())]
    has_more = any(role_of(name) in _STILL for name in names)
    if conventions.velocity is None and not has_more:
        return [velocity]
    return [Layers(source, conventions, dimension, still), velocity]


def _open_micrographs(source: Source, conventions: Conventions) -> list[DataFile]:
    """The flow may come from another channel, from other pictures, or from a file of vectors."""
    if not conventions.velocity_stands_apart:
        return [Micrographs(source, conventions, ["director", "velocity"])]
    own, main = conventions.of_the_velocity(), Micrographs(source, conventions, ["director"])
    second = open_source(Path(own.velocity), own) if own.velocity else source
    if second is source or second.is_picture:
        return [main, Micrographs(second, own, ["velocity"], main.region)]
    return [main, Layers(second, own, 2, ["velocity"])]


def _choose_frames(path: Path, conventions: Conventions, count: int) -> np.ndarray:
    ends = [int(end) if end else None for end in (conventions.frame_range or ":").split(":")]
    if not len(chosen := np.arange(count)[slice(*ends)]):
        raise InputError(
            f"--frame-range {conventions.frame_range} leaves none of the {count} in {path}."
        )
    return chosen


def _velocity_factors(file: DataFile, tiles: Tiles, scale: Scale) -> np.ndarray:
    """For each component, to pixels per frame."""
    if isinstance(file, Micrographs) and not file.conventions.velocity_unit:
        return tiles.spacing  # its own pixels may be binned
    units = [file.conventions.velocity_unit or unit for unit in file.found["velocity"].units]
    what = f"The velocity in {file.source.path}"
    return np.array(own_scale(file, scale).factors(units, "velocity", what))


def _check_first_frame(
    path: Path, first: dict[str, np.ndarray], files: dict[str, DataFile], box: tuple | None
) -> None:
    # Micrographs say themselves why a frame is masked.
    read = [name for name in first if not isinstance(files[name], Micrographs)]
    if empty := [name for name in read if np.isnan(first[name]).all()]:
        raise InputError(
            f"The first frame of {path} has no {empty[0]}: all of it is masked or NaN. To skip "
            "it, pass --frame-range 1:."
        )
    if "velocity" in read and first["velocity"].ndim == 3 and box is None:
        source, given = files["velocity"].source, files["velocity"].conventions
        if not np.nan_to_num(first["velocity"]).any():
            log.warning(f"The first velocity in {source.path} is zero: --frame-range 1: skips it.")
        is_known = bool(given.y_axis or given.components or source.y_axis)
        plausibility.check_flow(source.path, first["velocity"], is_known)
    main = next(iter(files.values()))
    if "director" in read and main.dimension == 2:
        plausibility.check_angles(main.source, main.found["director"].frame(0))
    if main.conventions.y_axis is None and main.source.is_picture:
        log.warning(
            "Taking y to grow with the row. If the first row is the top, pass --y-axis down."
        )


def _check_names(conventions: Conventions, sources: list[Source]) -> None:
    names = [name for source in sources for name in source.variables]
    for role, name in (conventions.variables or {}).items():
        placing = role in ("x", "y", "z", "t") or name.isdecimal()
        if not placing and simplify_name(name) not in map(simplify_name, names):
            raise InputError(
                f"--variables {role}={name}: the data have only {', '.join(names)[:200]}."
            )


def _pixel_size(source: Source) -> float | None:
    for name, variable in source.variables.items():
        if simplify_name(name) == "pixelsize" and np.prod(variable.shape) == 1:
            with report_read_errors(source.path):
                stated = variable.whole().item()
            if not 0 < stated < 1e3:
                raise InputError(f"{name} in {source.path} is {stated:g}. Pass --pixel-size.")
            return stated
    return None


def _count_cells(path: Path, cells: np.ndarray, box: tuple[int, ...] | None) -> tuple[int, ...]:
    if box is not None:
        if len(box) != len(cells) or np.abs(cells - box).max() >= 1:
            raise InputError(
                f"{path} spans {format_sides(cells)} cells, but the box {format_sides(box)}. "
                "Check the size, axes and pixel size."
            )
        return box
    size = tuple(int(n + 1e-3) for n in cells)
    if min(size[:2]) < LEAST_CELLS or min(size) < 1 or max(size) > MOST_CELLS[len(size)]:
        raise InputError(
            f"{path} spans {format_sides(size)} cells, and {LEAST_CELLS} to "
            f"{MOST_CELLS[len(size)]} are needed along each axis. Check --pixel-size, --axes "
            "and --length-unit."
        )
    return size


def _on_cells(
    name: str,
    layer: Layer,
    kept: np.ndarray,
    size: tuple[int, ...],
    corner: np.ndarray,
    spacing: np.ndarray,
    speed: np.ndarray | int,
    mends: bool,
) -> Callable[[int], np.ndarray]:
    weights = [onto_cells(*axis) for axis in zip(size, layer.shape, spacing, corner)]

    def frame(time: int) -> np.ndarray:
        values = mend_vectors(layer.frame(time)) if mends else layer.frame(time)
        known = np.isfinite(values).all(-1, keepdims=True)
        share = along_axes(weights, known.astype(float))
        share = np.where(share >= 0.5, share, np.nan)
        mean = along_axes(weights, np.where(known, values, 0)) / share
        mean[~kept] = np.nan
        if name == "director":
            return leading_axis(mean)  # directors themselves cannot be averaged
        return mean * speed if name == "velocity" else mean[..., 0]

    return frame
