"""Single pictures, animations and videos, as a viewer would show them."""

import math
import os
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..._errors import InputError
from ..config.data import Conventions
from ..config.map_file import open_picture, to_grey
from .source import MOST_PIXELS, Scratch, Source, Variable, stack_frames

VIDEOS = ".mp4 .m4v .mov .avi .mkv .webm .wmv .mpg .mpeg .ogv".split()


def open_image(path: Path, conventions: Conventions) -> Source:
    import imageio.v3 as imageio

    about = imageio.improps(path, plugin="pillow", index=...)  # type: ignore[arg-type]
    count, *sides = about.shape[:3]
    if math.prod(sides) > MOST_PIXELS:
        raise InputError(f"{path} is over the limit of {MOST_PIXELS:,} pixels.")
    if count > 1:
        frames = imageio.imiter(path, plugin="pillow", mode="RGB" if about.dtype == "u1" else None)
        return _keep_frames(path, map(np.atleast_3d, frames), conventions)
    pixels, opacity = open_picture(path)
    if conventions.images and pixels.ndim == 3:
        colours = pixels if opacity is None else np.where(opacity[..., None] < 0.5, np.nan, pixels)
        return Source(path, "picture", {"": Variable.of(colours, "yxc")})
    grey = to_grey(path, pixels, opacity)
    values = grey if opacity is None else np.where(opacity < 0.5, np.nan, grey)
    return Source(path, "picture", {"": Variable.of(values, "yx")._replace(dtype=grey.dtype)})


def open_video(path: Path, conventions: Conventions) -> Source:
    """Its rate is that of playing it, and says nothing of the experiment's."""
    import imageio.v2 as imageio

    if not conventions.images and not conventions.angle_unit:
        raise InputError(f"{path} is a video. For raw micrographs, pass --images.")
    os.environ.setdefault("IMAGEIO_FFMPEG_NO_PREVENT_SIGINT", "1")  # else it forks beside JAX
    # Some videos have pixels that are not square, and a playlist could name an address.
    options: dict = {
        "input_params": ["-protocol_whitelist", "file"],
        "output_params": ["-vf", "scale=iw*sar:ih"],
    }
    damaged = InputError(f"{path} is cut short or damaged, or is no video that ffmpeg knows.")
    try:
        video = imageio.get_reader(path.resolve(), "FFMPEG", **options)
    except OSError:
        raise damaged from None
    with video, path.open("rb") as file:
        about, source = video.get_meta_data(), _keep_frames(path, iter(video), conventions)
        kind, size = struct.unpack("<4sI", file.read(8))
    # A sound may outlast the pictures, and ffmpeg takes an AVI's duration from what is left of it.
    stated = 0 if "audio_codec" in about else about["duration"] * about["fps"]
    is_short = kind == b"RIFF" and path.stat().st_size < size < 2**32 - 1
    if is_short or source.variables[""].shape[0] < 0.9 * stated - 1:
        raise damaged
    return source


def _keep_frames(path: Path, frames: Iterator[np.ndarray], conventions: Conventions) -> Source:
    """They are decoded once, onto the disk, since seeking in a video may miss by a frame."""
    scratch = Scratch()
    files: list[str] = []
    for pixels in frames:
        is_grey = not conventions.images or (pixels == pixels[..., :1]).all()
        files.append(f"{len(files)}.npy")
        np.save(scratch.folder / files[-1], to_grey(path, pixels, None) if is_grey else pixels)
    if not files:
        raise InputError(f"{path} holds no pictures, or is cut short.")
    first = Variable.of(pixels, "yxc") if conventions.images else Variable.of(pixels[..., 0], "yx")

    def read(name: str, index: tuple) -> np.ndarray:
        values = np.load(scratch.folder / name)
        values = np.atleast_3d(values) if conventions.images else values
        return np.broadcast_to(values, first.shape)[index]

    return Source(path, "video", {"": stack_frames(files, first, read)})
