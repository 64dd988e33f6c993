"""A movie of the director, the flow and the density."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import imageio_ffmpeg
import numpy as np

from ..._errors import InputError, RunError
from ..._io.recording import Recording
from ...plot._frames import colour_limits
from .renderer import FrameRenderer

_BITS = 170_000  # for each frame, at most


def write_movie(
    recording: Recording,
    path: Path,
    flow: Any,
    fps: float,
    most: int,
    progress: Callable[[int, int], None],
) -> None:
    """At most `most` frames, evenly spaced, on colour scales that stay the same throughout."""
    if path.suffix.lower() not in (".mp4", ".gif"):
        raise InputError(f"A movie is .mp4 or .gif, not {path.name}.")
    indices = range(0, len(recording), -(-len(recording) // most))
    samples = [colour_limits(recording[i], flow) for i in indices[:: -(-len(indices) // 5)]]
    limits = {name: max(sample[name] for sample in samples) for name in samples[0]}

    def images() -> Iterator[np.ndarray]:
        renderer = FrameRenderer(recording[0], flow, limits)
        unit = "τ" if recording.data is None else "frames"
        for done, index in enumerate(indices):
            progress(done, len(indices))
            image = renderer.picture(recording[index], f"t = {recording.time[index]:.1f} {unit}")
            yield np.ascontiguousarray(image[: len(image) // 2 * 2, : image.shape[1] // 2 * 2, :3])
        progress(len(indices), len(indices))

    os.environ.setdefault("IMAGEIO_FFMPEG_NO_PREVENT_SIGINT", "1")  # else it forks beside JAX
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.resolve().with_name(f"partial-{path.name}")
    draft.touch()
    options = _codec_options(path, fps)
    writer = None
    try:
        for image in images():
            if writer is None:
                writer = imageio_ffmpeg.write_frames(draft, image.shape[1::-1], fps=fps, **options)
                writer.send(None)
            writer.send(image)
        if writer is not None:
            writer.close()
        if not draft.stat().st_size:
            raise RunError(f"ffmpeg could not write {path}.")
        draft.replace(path)
    finally:
        if writer is not None:
            writer.close()
        draft.unlink(missing_ok=True)


def _codec_options(path: Path, fps: float) -> dict[str, Any]:
    shared = {"macro_block_size": 2, "quality": None}
    if path.suffix.lower() == ".gif":
        palette = ["-vf", "split[a][b];[a]palettegen[p];[b][p]paletteuse"]
        return shared | {"codec": "gif", "pix_fmt_out": "pal8", "output_params": palette}
    rate = round(_BITS * fps)  # thermal noise would take any rate that it is given
    flags = f"-preset veryfast -crf 23 -maxrate {rate} -bufsize {rate}"
    return shared | {"output_params": flags.split()}
