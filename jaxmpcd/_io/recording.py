"""The frames of one fluid, read a few at a time from wherever they are kept."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from .._errors import InputError
from .._model.fields import Fields
from ..measure import Summary, defect_density, summarise
from ..measure._toolkit import statistics_of_each

_READ_BYTES = 2**24


class Scales(NamedTuple):
    """A cell and the unit of time in the laboratory's units, where they are known."""

    microns: float | None = None
    seconds: float | None = None

    def factor(self, length: int, time: int) -> float | None:
        """For a quantity with these powers, unless it needs a scale that is not known."""
        if (length and not self.microns) or (time and not self.seconds):
            return None
        return (self.microns or 1) ** length * (self.seconds or 1) ** time


class Provenance(NamedTuple):
    """Of an experiment's data, whose time is in frames."""

    description: str
    resolution: dict[str, float]  # cells between the samples of each field
    has_scale: bool  # whether the size of a pixel was given
    microns_per_cell: float | None
    seconds_per_frame: float | None

    @property
    def scales(self) -> Scales:
        return Scales(self.microns_per_cell, self.seconds_per_frame)


@dataclasses.dataclass(frozen=True, repr=False)
class Recording:
    """A sequence of `Fields` that need not fit in memory: index it, slice it or loop over it.

    `load` and `run` give one.

    Attributes:
        time: Of each frame, in τ, or for data in frames.
        status: "finished", or "unfinished" if its run has frames still to make.
        message: How many frames it has.
        has_fields: False for a run that stored only its statistics.
        dt: A run's time step, in τ.
        run_scales: The µm in a cell and the seconds in τ, if a run's config states them.
        data: For an experiment's data, how they were read, and their scales.
        cells_per_pixel: For data.
        first_micrograph: For raw images, the first of them that is not blank.
        smoothing: That of each of its `Fields`.
        along: Likewise.

    Examples:
        >>> _, stored = jaxmpcd.run(model, key, "recorded", steps=40, progress=False)
        >>> stored.status, stored[-1].density.shape
        ('finished', (24, 20))
    """

    time: Float[np.ndarray, " frames"]
    _read: Callable[[slice], dict[str, Any]]
    _periodic: tuple[bool, ...]
    has_fields: bool = True
    dt: float | None = None
    data: Provenance | None = None
    smoothing: float | None = None
    run_scales: Scales = dataclasses.field(default_factory=Scales)
    cells_per_pixel: float = 1.0
    first_micrograph: np.ndarray | None = None
    along: str | None = None
    _planned: int = 0

    @property
    def status(self) -> str:
        return "unfinished" if len(self) < self._planned else "finished"

    @property
    def message(self) -> str:
        if len(self) < self._planned:
            return f"The run is unfinished: it has {len(self)} of {self._planned} frames."
        return self.data.description if self.data else f"The run has {len(self)} frames."

    def __repr__(self) -> str:
        return self.message

    @property
    def scales(self) -> Scales:
        return self.run_scales if self.data is None else self.data.scales

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, index: int | slice) -> Fields:
        if not self.has_fields:
            raise InputError("This run stored its statistics only, and no fields.")
        if isinstance(index, slice):
            if (chosen := range(len(self))[index]) and chosen.step < 0:  # stores read only forward
                return self[chosen[-1] : chosen[0] + 1 : -chosen.step][::-1]
            values = self._read(slice(*index.indices(len(self))))
            return Fields(
                **values, periodic=self._periodic, smoothing=self.smoothing, along=self.along
            )
        first = range(len(self))[index]
        return self[first : first + 1][0]

    def __iter__(self) -> Iterator[Fields]:
        count = max(_READ_BYTES // sum(x.nbytes for x in jax.tree.leaves(self[0])), 1)
        for first in range(0, len(self), count):
            yield from self[first : first + count]

    def _from(self, first: int) -> "Recording":
        """Without the frames before this one."""

        def read(times: slice) -> dict[str, Any]:
            return self._read(slice(times.start + first, times.stop + first, times.step))

        return dataclasses.replace(self, time=self.time[first:], _read=read)

    def _without_masked_frames(self) -> "Recording":
        """Micrographs that failed their checks become gaps, which measurements allow for."""
        if self.first_micrograph is None:
            return self
        fields = ((frame.director, frame.velocity) for frame in self)
        known = np.array([[x is not None and np.isfinite(x).any() for x in own] for own in fields])
        kept = np.flatnonzero((known | (known.mean(0) < 0.5)).all(1))
        if len(kept) in (0, len(self)):
            return self

        def read(times: slice) -> dict[str, Any]:
            each = [self._read(slice(i, i + 1)) for i in kept[times]]
            return {name: np.concatenate([own[name] for own in each]) for name in each[0]}

        return dataclasses.replace(self, time=self.time[kept], _read=read)

    def statistics(self) -> dict[str, np.ndarray]:
        """`measure.statistics` of every frame."""
        if not self.has_fields:
            return self._read(slice(len(self)))
        return statistics_of_each(self, len(self))

    def summary(self) -> Summary:
        """`measure.summarise` of those."""
        return summarise(self.statistics())

    def find_warnings(self, summary: Summary) -> list[str]:
        """The warnings that need more than the frames' statistics."""
        if self.data is not None:
            return _warnings_for_data(self[0], summary)
        distance = (summary["rms_speed"].mean or 0) * (self.dt or 0)
        if distance > 1:
            return [f"The flow moves {distance:.2g} cells in a step: lower dt or the activity."]
        flow, both = (summary[name].mean or 0 for name in ("flow_speed", "rms_speed"))
        has_defects = (summary["defect_density"].mean or 0) > 0
        is_hidden = has_defects and 0 < flow < 0.6 * both and self.has_fields
        if is_hidden and self[0].averaged_velocity is None:
            return ["Thermal noise hides this flow in pictures: use --average, or a TimeAverage."]
        return []


def _warnings_for_data(frame: Fields, summary: Summary) -> list[str]:
    if frame.director is None or not (spacing := summary["defect_spacing"].mean):
        return []
    wider = max(2 * (frame.smoothing or 0), 1.5)
    found, kept = (
        float(defect_density(f)) for f in (frame, dataclasses.replace(frame, smoothing=wider))
    )
    if kept < 0.6 * found:
        return [
            f"Smoothing over {wider:g} cells removes {1 - kept / found:.0%} of the first frame's "
            "defects, which may be noise. Try a larger --smoothing, or a smaller --pixel-size."
        ]
    if spacing < 5:
        return [f"Defects are only {spacing:.2g} cells apart: raise --pixel-size."]
    return []
