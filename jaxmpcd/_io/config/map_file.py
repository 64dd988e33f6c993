"""The files of a pattern's map: arrays, and pictures in shades of grey."""

import zipfile
from pathlib import Path

import numpy as np

from ..._errors import InputError, cause_of, check_format_version

MAP_VERSION = 1
_MOST_BYTES = 2**30


def read_map(path: Path) -> tuple[np.ndarray, float | None]:
    """The values, and the interval if the file has one. A picture runs from 0 to 1."""
    try:
        if path.suffix.lower() in (".npz", ".npy"):
            return _read_arrays(path)
        return _read_picture(path), None
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"Cannot read the map {path}: {cause_of(error)}") from None


def read_archive(path: Path) -> dict[str, np.ndarray]:
    with path.open("rb") as stream:
        if not zipfile.is_zipfile(stream):
            raise InputError(f"{path} is not an .npz file, or it is cut short.")
    with np.load(path) as file:
        if sum(entry.file_size for entry in file.zip.infolist()) > _MOST_BYTES:
            raise InputError(f"{path} is over the limit of 1 GiB.")
        return dict(file)


def _read_arrays(path: Path) -> tuple[np.ndarray, float | None]:
    file = np.load(path, mmap_mode="r")
    if isinstance(file, np.ndarray):
        return np.asarray(file).astype(float, casting="same_kind"), None
    file.close()
    arrays = {name.lower(): values for name, values in read_archive(path).items()}
    check_format_version(path, arrays.pop("version", 1), MAP_VERSION)
    interval = float(arrays.pop("interval")) if "interval" in arrays else None
    if "map" not in arrays and len(arrays) != 1:
        raise InputError(
            f"{path} must hold one array, or one called map: it has {', '.join(arrays)}."
        )
    values = arrays.get("map", next(iter(arrays.values())))
    return values.astype(float, casting="same_kind"), interval


def open_picture(path: Path) -> tuple[np.ndarray, np.ndarray | None]:
    """The pixels by row and column as a viewer shows them, and their opacity from 0 to 1."""
    from PIL import Image, ImageOps

    with Image.open(path) as file:
        image, clear = ImageOps.exif_transpose(file), file.info.get("transparency")
    if image.mode in ("P", "PA", "CMYK", "YCbCr") or (image.mode == "RGB" and clear is not None):
        image, clear = image.convert("RGBA"), None
    pixels = np.asarray(image)
    if image.mode in ("LA", "RGBA"):
        return pixels[..., :-1], pixels[..., -1] / 255
    return pixels, None if clear is None else (pixels != clear).astype(float)


def to_grey(path: Path, pixels: np.ndarray, opacity: np.ndarray | None) -> np.ndarray:
    if pixels.ndim == 2:
        return pixels
    if (np.ptp(pixels, axis=2) * (1 if opacity is None else opacity)).any():
        raise InputError(
            f"{path} is in colour. Save it in shades of grey, unless it is for --images."
        )
    return pixels[..., 0]


def _read_picture(path: Path) -> np.ndarray:
    """What is transparent is dark."""
    pixels, opacity = open_picture(path)
    image = to_grey(path, pixels, opacity)
    lit = image / {"u": 2 ** (8 * image.itemsize) - 1, "i": 65535}.get(image.dtype.kind, 1)
    if opacity is not None and np.ptp(opacity) and not (lit * opacity).any():
        raise InputError(f"{path} is black on a transparent ground. Give it a white one.")
    return (lit if opacity is None else lit * opacity)[::-1].T


def write_map(path: Path, values: np.ndarray, interval: float | None) -> None:
    timing: dict = {} if interval is None else {"interval": interval}
    np.savez(path, map=values, version=MAP_VERSION, **timing)


def write_picture(path: Path, lit: np.ndarray, zoom: int) -> None:
    """Values from 0 to 1 as the box is seen, with y up."""
    import imageio.v3 as imageio

    grey = np.rint(255 * np.clip(lit, 0, 1)).astype(np.uint8).T[::-1]
    imageio.imwrite(path, grey.repeat(zoom, 0).repeat(zoom, 1))
