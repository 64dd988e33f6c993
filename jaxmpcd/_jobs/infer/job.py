"""From a film to its material constants and a twin."""

import dataclasses
import os
from pathlib import Path
from typing import Any

import jax
import numpy as np

from ..._errors import InputError
from ..._io.config.data import Conventions
from ..._io.config.validation import conventions_of
from ..._io.data import reader
from ..._io.folder.names import TWIN
from ..._io.load import is_data, open_results
from ..._io.recording import Recording, Scales
from ..._model.fields import Fields
from ..._numerics.resampling import along_axes, onto_cells
from ..._runner.folder import check_free, check_no_simulation
from ..._runner.runner import Job, Session, carry_out
from ...measure import defect_density
from ...measure._toolkit import portray
from . import twin as twins
from .estimates import estimate_constants, widen
from .laws import Film
from .report import Inference, state_inference, write_inference

_MOST_CELLS, _MOST_FRAMES = 256, 200
_CELL_WIDTH = 12**-0.5  # the standard deviation of a mean over one cell


def infer(
    path: str | os.PathLike,
    out: str | os.PathLike | None = None,
    *,
    simulate_twin: bool = True,
    overwrite: bool = False,
    progress: bool = False,
    **conventions: Any,
) -> Inference:
    """The material constants of a 2D film, from its balance laws, and a model that has them.

    `infer("film.tif", images=True)` reads raw micrographs. Prepared fields need a director and a
    flow, and take the conventions of `load`. A run's folder will do too. Print the result.

    Args:
        path: A file, a folder of files, or a run's folder.
        out: A folder for the summary, the twin's config and the figures.
        simulate_twin: It takes a minute or two, and adds the estimator's bias to the errors.
        overwrite: Replace earlier results in `out`.
        progress: Whether to print how the film was read, and what is being done.
        **conventions: What the files do not say themselves, as for `load`.

    Returns:
        The constants with their errors, in pixels and frames, and the twin.

    Examples:
        >>> result = jaxmpcd.infer(film, simulate_twin=False)
        >>> result.material["active_rate"].mean > 0  # it is extensile
        True
    """
    job = InferJob(Path(path), conventions_of(conventions), simulate_twin)
    return carry_out(job, Session(None if out is None else Path(out), progress, overwrite))


@dataclasses.dataclass
class InferJob(Job):
    path: Path
    conventions: Conventions
    simulates: bool

    def check_folder(self, session: Session) -> None:
        check_no_simulation(session.out)
        check_free(session.out, session.overwrite)

    def prepare(self, session: Session) -> None:
        self.recording = recording = _open(self.path, self.conventions)
        self.resolution = _CELL_WIDTH
        if recording.data is not None:
            session.say(recording.message)
            if self.conventions.images:
                self.resolution = recording.data.resolution["director"]
        self.frames, self.interval, self.notes = _even_frames(self.path, recording)
        self.film = Film.of(self.frames, self.interval)
        self.found = estimate_constants(self.film, self.resolution)

    def work(self, session: Session) -> Inference:
        recording, frames, film, found = self.recording, self.frames, self.film, self.found
        interval = self.interval
        density = float(np.mean([defect_density(frame) for frame in frames[:: len(film.z) // 8]]))
        twin = twins.design_twin(
            found.estimates, film.z.shape[1:], density**-0.5 if density else None
        )
        portraits, biases = None, None
        if self.simulates:
            session.say(
                f"Simulating the twin for {twin.warmup + twin.frames * twin.every:,} steps."
            )
            simulated = twins.simulate_twin(twin)
            biases = twins.relative_biases(twin, simulated, film, self.resolution)
            for name, bias in biases.items():
                found.estimates[name] = widen(
                    found.estimates[name], bias * found.estimates[name].mean
                )
            if session.folder is not None:
                alike = _on_cells(frames, twin.cell, interval * twin.tau / twin.cell)
                pairs = (alike, 1 / twin.tau), (simulated, twin.every * float(twin.model.dt))
                portraits = [portray(*pair, twins.REACH) for pair in pairs]

        # A run's frames are what it stored, and its pixels are cells.
        frame = 1.0 if recording.data is not None else interval
        microns, seconds = recording.scales
        scales = Scales(
            microns and microns * recording.cells_per_pixel, seconds and seconds * frame
        )
        units = 1 / recording.cells_per_pixel, interval / frame
        result = state_inference(found, twin, biases, units, scales, self.notes)
        if session.folder is None:
            return result
        write_inference(session, result, twin, recording, portraits)
        notes = (
            f"Check the axes and the defects in {session.out / 'first_frame.png'}",
            f"Results are in {session.out}. `jaxmpcd run` takes its {TWIN}.",
        )
        return dataclasses.replace(result, _notes=notes)


def _open(path: Path, conventions: Conventions) -> Recording:
    if is_data(path):
        recording = reader.read(path, conventions, most_cells=_MOST_CELLS)
    elif (results := open_results(path, conventions)).axes:
        raise InputError(f"{path} is a sweep. Constants come from a single run.")
    else:
        recording = results.pick({})
    first = recording[0]
    if missing := [name for name in ("director", "velocity") if getattr(first, name) is None]:
        raise InputError(
            f"Constants need a director and a flow, and {path} has no {missing[0]}. Add --velocity "
            "FILE, or --images for raw micrographs."
        )
    if np.ndim(np.asarray(first.director)) != 3:
        raise InputError(f"The balance laws are for a flat film, and {path} is in 3D.")
    return recording


def _even_frames(path: Path, recording: Recording) -> tuple[Fields, float, list[str]]:
    """The longest stretch without a gap, the time between its frames, and a note if it is short."""
    gaps = np.diff(recording.time)
    interval = float(np.median(gaps)) if len(gaps) else 1.0
    breaks = np.flatnonzero(np.abs(gaps / interval - 1) > 0.1) + 1
    stretch = max(np.split(np.arange(len(recording)), breaks), key=len)[:_MOST_FRAMES]
    note = (
        f"Only frames {stretch[0]} to {stretch[-1]} of {path.name} are used: the longest evenly "
        f"spaced stretch, and at most {_MOST_FRAMES}."
    )
    frames = recording[stretch[0] : stretch[-1] + 1]
    return frames, interval, [note] if len(stretch) < len(recording) else []


def _on_cells(frames: Fields, side: float, speed: float) -> Fields:
    """On cells of another side, with velocities times `speed`."""
    film = Film.of(frames, 1.0)
    weights = [onto_cells(max(int(n / side), 8), n, 1 / side) for n in film.z.shape[1:]]

    def resample(stack: np.ndarray) -> np.ndarray:
        values = np.moveaxis(stack, 0, -1)
        share = along_axes(weights, np.isfinite(values).astype(float))
        mean = along_axes(weights, np.nan_to_num(values)) / np.where(share > 0.5, share, np.nan)
        return np.moveaxis(mean, -1, 0)

    def as_vectors(values: np.ndarray) -> np.ndarray:
        return np.stack([values.real, values.imag], -1)

    with np.errstate(invalid="ignore"):
        arrays = {
            "director": as_vectors(np.exp(0.5j * np.angle(resample(film.z)))),
            "velocity": as_vectors(speed * resample(film.flow)),
        }
    if frames.density is not None and frames.thermal is None:  # counts would bring shot noise
        arrays["density"] = resample(np.asarray(frames.density))
    return Fields(**jax.tree.map(np.float32, arrays), periodic=(False, False))
