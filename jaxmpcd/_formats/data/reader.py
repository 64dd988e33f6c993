"""The one reader of data files: their fields, resampled onto cells, a frame at a time."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._config.data import Conventions
from ..._errors import InputError
from ..._numerics.resampling import along_axes, onto_cells
from ..._storage.recording import Provenance, Recording
from . import plausibility
from .files import open_source
from .layers import Layer, Layers
from .source import Source, report_read_errors, simplify_name

log = logging.getLogger("jaxmpcd")
LEAST_CELLS = 8
MOST_CELLS = {2: 4096, 3: 512}  # along an axis


class _Tiles(NamedTuple):
    """Where samples lie, in pixels with y up: the first tile's corner, and the tiles' sides."""

    corner: np.ndarray
    spacing: np.ndarray


def read(path: Path, conventions: Conventions, box: tuple[int, ...] | None = None) -> Recording:
    """Given a `box`, the data must cover just that, and by default are scaled to it."""
    dimension = len(box) if box else 2
    main = Layers(open_source(path, conventions), conventions, dimension, None)
    shape = np.array(next(iter(main.found.values())).shape)
    extent = shape * (main.source.spacing or 1)
    tiles = _tiles(main, shape, None)
    placed = {name: (layer, tiles) for name, layer in main.found.items()}
    sources = [main]
    if conventions.velocity is not None:
        second = Layers(
            open_source(Path(conventions.velocity), conventions), conventions, dimension, "velocity"
        )
        if "velocity" not in second.found or len(second.found["velocity"].shape) != len(shape):
            raise InputError(f"{conventions.velocity} holds no velocity in {len(shape)}D.")
        placed["velocity"] = second.found["velocity"], _beside(second, tiles, extent)
        sources.append(second)
    _check_names(conventions, [layers.source for layers in sources])

    stated = conventions.pixel_size or _pixel_size(main.source)
    pixel = stated or (box[0] / extent[0] if box else 1.0)
    size = _size(path, extent * pixel, box)
    frames = _frames(path, [layer.frames for layer, _ in placed.values()])
    readers = {
        name: _on_cells(
            name, layer, size, (own.corner - tiles.corner) * pixel, own.spacing * pixel, pixel
        )
        for name, (layer, own) in placed.items()
    }

    def fields(times: slice) -> dict[str, np.ndarray]:
        return {
            name: np.array([frame(t) for t in range(frames)[times]], np.float32)
            for name, frame in readers.items()
        }

    first = {name: values[0] for name, values in fields(slice(1)).items()}
    masked = {name: float(np.isnan(values).mean()) for name, values in first.items()}
    for name in (name for name, share in masked.items() if share == 1):
        raise InputError(f"The first frame of {path} has no {name}: all of it is masked or NaN.")
    if "velocity" in first and len(size) == 2 and box is None:
        moving = sources[-1].source
        plausibility.check_flow(
            moving.path, first["velocity"], bool(conventions.y_axis or moving.y_axis)
        )
    if conventions.y_axis is None and any(kind in main.source.kind for kind in ("TIFF", "picture")):
        log.warning(
            "Taking y to grow with the row. If the first row is the top, pass --y-axis down."
        )

    lines = [
        f"Read {path} ({main.source.kind}): {frames} frame(s) of {_by(extent)} pixels, as "
        f"{_by(size)} cells at {pixel:.4g} for each pixel. y is "
        f"{'down' if main.flipped else 'up'} in the file.",
        *(
            f"  {name}: {layer.origin} on {_by(layer.shape)} points, {masked[name]:.1%} masked"
            for name, (layer, _) in placed.items()
        ),
    ]
    provenance = Provenance(
        "\n".join(lines),
        {name: float(own.spacing.max() * pixel) for name, (_, own) in placed.items()},
        stated is not None,
        conventions.microns_per_pixel and conventions.microns_per_pixel / pixel,
        conventions.seconds_per_frame,
    )
    return Recording(np.arange(frames, dtype=float), fields, (False,) * len(size), data=provenance)


def _by(sides: Any) -> str:
    return " × ".join(f"{side:.6g}" for side in sides)


def _tiles(layers: Layers, shape: np.ndarray, height: float | None) -> _Tiles:
    """A downward y is measured from the picture's `height`, by default one with even margins."""
    source = layers.source
    spacing = np.array(source.spacing or np.ones(len(shape)))
    corner = np.zeros(len(shape)) if source.first is None else np.array(source.first) - spacing / 2
    if layers.flipped and height is not None:
        corner[1] = height - corner[1] - shape[1] * spacing[1]
    return _Tiles(corner, spacing)


def _beside(second: Layers, main: _Tiles, extent: np.ndarray) -> _Tiles:
    """A table has its own pixels. An array is taken to span the same picture."""
    shape, path = np.array(second.found["velocity"].shape), second.source.path
    if second.source.spacing is None:
        spacing = extent / shape
        if np.ptp(spacing) > 0.15 * spacing.mean():
            raise InputError(
                f"{path} has {_by(shape)} points, unlike a picture of {_by(extent)}. Check --axes."
            )
        return _Tiles(main.corner, spacing)
    tiles = _tiles(second, shape, 2 * main.corner[1] + extent[1])
    ends = tiles.corner + shape * tiles.spacing, main.corner + extent
    overlap = np.minimum(*ends) - np.maximum(tiles.corner, main.corner)
    if (overlap < 0.3 * np.maximum(extent, shape * tiles.spacing)).any():
        raise InputError(
            f"{path} covers {_by(shape * tiles.spacing)} pixels, and little of a picture of "
            f"{_by(extent)}. Its x and y must be in the picture's pixels."
        )
    return tiles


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
                stated = float(np.asarray(variable.read((0,) * len(variable.shape))))
            if not 0 < stated < 1e3:
                raise InputError(f"{name} in {source.path} is {stated:g}. Pass --pixel-size.")
            return stated
    return None


def _size(path: Path, cells: np.ndarray, box: tuple[int, ...] | None) -> tuple[int, ...]:
    if box is not None:
        if len(box) != len(cells) or np.abs(cells - box).max() >= 1:
            raise InputError(
                f"{path} spans {_by(cells)} cells, but the box {_by(box)}. Check the size, axes "
                "and pixel size."
            )
        return box
    size = tuple(int(n + 1e-3) for n in cells)
    if min(size[:2]) < LEAST_CELLS or min(size) < 1 or max(size) > MOST_CELLS[len(size)]:
        raise InputError(
            f"{path} spans {_by(size)} cells, and {LEAST_CELLS} to {MOST_CELLS[len(size)]} are "
            "needed along each axis. Check --pixel-size and --axes."
        )
    return size


def _frames(path: Path, counts: list[int]) -> int:
    if max(counts) - min(counts) > 1:  # PIV has one fewer than its pictures
        raise InputError(f"The fields of {path} have {min(counts)} and {max(counts)} frames.")
    return min(counts)


def _on_cells(
    name: str,
    layer: Layer,
    size: tuple[int, ...],
    corner: np.ndarray,
    spacing: np.ndarray,
    pixel: float,
) -> Callable[[int], np.ndarray]:
    weights = [onto_cells(*axis) for axis in zip(size, layer.shape, spacing, corner)]

    def frame(time: int) -> np.ndarray:
        values = layer.frame(time)
        known = np.isfinite(values).all(-1, keepdims=True)
        share = along_axes(weights, known.astype(float))
        mean = along_axes(weights, np.where(known, values, 0)) / np.where(
            share >= 0.5, share, np.nan
        )
        if name == "director":
            return _director(mean)
        return mean * pixel if name == "velocity" else mean[..., 0]

    return frame


def _director(entries: np.ndarray) -> np.ndarray:
    """Of the upper triangle of ⟨n n⟩, since directors themselves cannot be averaged."""
    if entries.shape[-1] == 3:
        angle = np.arctan2(2 * entries[..., 1], entries[..., 0] - entries[..., 2]) / 2
        return np.stack([np.cos(angle), np.sin(angle)], -1)
    matrices = np.zeros((*entries.shape[:-1], 3, 3))
    matrices[..., *np.triu_indices(3)] = np.nan_to_num(entries)
    return np.linalg.eigh(matrices, "U")[1][..., -1] + 0 * entries[..., :1]
