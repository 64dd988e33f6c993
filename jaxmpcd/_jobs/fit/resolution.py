"""Seeing a simulation as an experiment's data were seen, so that their measurements compare."""

import dataclasses
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from ..._model.fields import Fields
from ..._numerics.matrix import largest_eigenpair, matrix
from ..._numerics.resampling import along_axes, onto_cells


class Resolution(NamedTuple):
    """`resolution` has the cells between samples, for each field that the data have.

    Without it the frames are those of a simulation, and stay whole.
    """

    smoothing: float | None = None
    resolution: tuple[tuple[str, float], ...] | None = None

    @classmethod
    def of(cls, smoothing: Any, resolution: dict[str, float] | None) -> "Resolution":
        return cls(smoothing, None if resolution is None else tuple(resolution.items()))

    def __call__(self, frame: Fields) -> Fields:
        if self.resolution is None:
            return dataclasses.replace(frame, smoothing=self.smoothing)
        spacing, director, velocity = dict(self.resolution), frame.director, frame.velocity
        if frame.averaged_velocity is not None:  # as PIV averages between two pictures
            velocity = frame.averaged_velocity
        assert velocity is not None
        d = velocity.shape[-1]
        if director is not None and spacing.get("director", 0) > 1:
            nn = _coarsen(director[..., None] * director[..., None, :], spacing["director"], d)
            q = matrix(d, lambda i, j: nn[..., i, j] - (i == j) / d)
            director = largest_eigenpair(q)[1].stack(-1)
        return dataclasses.replace(
            frame,
            density=None,
            order=None,
            concentration=None,
            thermal=None,
            viscosity=None,
            averaged_velocity=None,
            averaged_density=None,
            velocity=_coarsen(velocity, spacing.get("velocity", 1), d),
            director=director,
            periodic=(False,) * d,
            smoothing=self.smoothing,
        )


def _coarsen(values: Array, spacing: float, dimension: int) -> Array:
    """Averaged over tiles, and interpolated back as the reader of data does."""
    if spacing <= 1:
        return values
    matrices = []
    for cells in values.shape[:dimension]:
        tiles = max(round(cells / spacing), 1)
        there_and_back = onto_cells(cells, tiles, cells / tiles) @ onto_cells(
            tiles, cells, tiles / cells
        )
        matrices.append(jnp.asarray(there_and_back.toarray(), float))
    return along_axes(matrices, values)
