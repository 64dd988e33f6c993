"""From a film to its material constants and a twin."""

import contextlib
import dataclasses
import logging
import os
from collections.abc import Iterator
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
from ..._runner.folder import check_free, check_no_simulation
from ..._runner.runner import Job, Session, carry_out
from ...measure import defect_density
from ...measure._toolkit import portray
from . import twin as twins
from .carrying import check_carrying
from .estimates import Resolution, allow_for_flaws, choose_widths, estimate_constants
from .film import Film, find_even_frames, resample
from .prediction import predict_flow
from .regression import is_resolved, widen
from .report import Inference, state_inference, write_inference
from .verdict import Evidence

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
        >>> found = jaxmpcd.infer(film, simulate_twin=False).material["active_rate"]
        >>> truth = 50 * slow.dt / jaxmpcd.material(slow).active_time  # a frame is 50 steps
        >>> bool(abs(found.mean / truth - 1) < 0.2)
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
        with _collect_warnings() as self.notes:
            self.recording = recording = _open(self.path, self.conventions)
            if recording.data is not None:
                session.say(recording.message)
            stretch, self.interval = find_even_frames(recording, _MOST_FRAMES)
            self.frames = recording[stretch]
        if stretch.stop - stretch.start < len(recording):
            self.notes.append(
                f"Only frames {stretch.start} to {stretch.stop - 1} of {self.path.name} are used: "
                f"the longest evenly spaced stretch, and at most {_MOST_FRAMES}."
            )
        # A structure tensor's coherence is no order parameter.
        self.film = Film.of(self.frames, self.interval, has_order=not self.conventions.images)
        self.resolution = _find_resolution(recording, bool(self.conventions.images))
        self.evidence = self._weigh()

    def _weigh(self) -> Evidence:
        widths = choose_widths(self.film)
        if self.recording.data is not None:  # a simulation's holes are solid
            self.film = self.film.without_holes(max(widths[0], 2 * self.resolution.flow))
        found, carrying = estimate_constants(self.film, widths), check_carrying(self.film)
        found = allow_for_flaws(found, self.film, self.resolution, carrying)
        screening = found.estimates["screening"]
        prediction = predict_flow(
            self.film, 0.3 * widths[0], screening.mean if is_resolved(screening) else 0
        )
        return Evidence(found, carrying, prediction)

    def work(self, session: Session) -> Inference:
        recording, film, found = self.recording, self.film, self.evidence.constants
        is_known = np.asarray(film.known.any((1, 2)))
        frames, interval = self.frames[_longest_run(is_known)], self.interval
        samples = frames[:: max(len(np.asarray(frames.director)) // 8, 1)]
        density = float(np.mean([defect_density(frame) for frame in samples]))
        twin = twins.design_twin(
            found.estimates, film.z.shape[1:], density**-0.5 if density else None
        )
        portraits, biases = None, None
        if self.simulates:
            session.say(
                f"Simulating the twin for {twin.warmup + twin.frames * twin.every:,} steps."
            )
            simulated = twins.simulate_twin(twin)
            biases = twins.relative_biases(twin, simulated, film, self.resolution.director)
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
        result = state_inference(self.evidence, twin, biases, units, scales, self.notes)
        if session.folder is None:
            return result
        write_inference(
            session, result, twin, recording, self.evidence.prediction, units, portraits
        )
        notes = (
            f"Check the axes and the defects in {session.out / 'first_frame.png'}",
            f"Compare the flow with its prediction in {session.out / 'figures/predicted_flow.png'}",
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


@contextlib.contextmanager
def _collect_warnings() -> Iterator[list[str]]:
    """Those of the reader, which belong with the result too."""
    messages: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            messages.append(record.getMessage())
        return True

    (logger := logging.getLogger("jaxmpcd")).addFilter(keep)
    try:
        yield messages
    finally:
        logger.removeFilter(keep)


def _find_resolution(recording: Recording, is_of_pictures: bool) -> Resolution:
    if recording.data is None:
        return Resolution(_CELL_WIDTH, _CELL_WIDTH)
    director, flow = (recording.data.resolution[name] for name in ("director", "velocity"))
    # PIV's windows overlap by half, and their vectors are interpolated.
    return Resolution(director if is_of_pictures else _CELL_WIDTH, flow / 2**0.5)


def _longest_run(is_known: np.ndarray) -> slice:
    runs = np.split(np.arange(len(is_known)), np.flatnonzero(np.diff(is_known)) + 1)
    longest = max((run for run in runs if is_known[run[0]]), key=len)
    return slice(longest[0], longest[-1] + 1)


def _on_cells(frames: Fields, side: float, speed: float) -> Fields:
    """On cells of another side, with velocities times `speed`."""
    film = Film.of(frames, 1.0)

    def as_vectors(values: np.ndarray) -> np.ndarray:
        return np.stack([values.real, values.imag], -1)

    with np.errstate(invalid="ignore"):
        arrays = {
            "director": as_vectors(np.exp(0.5j * np.angle(resample(film.z, side)))),
            "velocity": as_vectors(speed * resample(film.flow, side)),
        }
    if frames.density is not None and frames.thermal is None:  # counts would bring shot noise
        arrays["density"] = resample(np.asarray(frames.density), side)
    return Fields(**jax.tree.map(np.float32, arrays), periodic=(False, False))
