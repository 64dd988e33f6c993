"""Stage 4: each rod is drawn from exp[(d/2) U S (u·n)² / kT], by the inverse CDF."""

import functools
import warnings
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._errors import InputError
from .._model.idle import is_used
from .._model.material import mixture, phases
from .._model.model import Model
from .._numerics.fusion import materialise_result
from .._numerics.grid import Grid
from .._numerics.matrix import largest_eigenpair
from .._numerics.noise import Words, direction, uniform
from .._numerics.patches import Patches, interpolate, patches_of
from .._numerics.tangents import on_differentiation
from .._numerics.vector import Scalars, Vector, complete_basis, dot, total
from .boundaries.surfaces import Surfaces
from .cells import Cells, PerCell
from .effects import Effects

# The quantiles are tabulated on a square of this many intervals, and interpolated. The CDF of
# the draws is then within 1e-4 of the exact one for every U S / kT up to 100.
_INTERVALS = 256
_SCALE = 4.0


class OrientationLaw(NamedTuple):
    """The Maier-Saupe distribution of each cell."""

    director: Vector  # zero in a cell that does not collide
    spread: PerCell
    phase_spreads: list[PerCell] | None  # of each species, if they do not mix


def orientation_law(
    model: Model, grid: Grid, cells: Cells, surfaces: Surfaces, effects: Effects
) -> OrientationLaw | None:
    """What the rods will be drawn from. The draw shares the pass over the particles of stage 6."""
    if surfaces.q is None or surfaces.anchored is None:
        return None
    order, director = largest_eigenpair(surfaces.q)
    collides = surfaces.anchored | (cells.population >= 2)
    alignment = model.alignment
    if any(species.alignment is not None for species in model.species):
        alignment = dot(Vector(cells.concentration), mixture.by_species(model, "alignment"))
    factor = None if effects.alignment is None else grid.resample(effects.alignment)

    def spread_at(alignment: Scalars) -> PerCell:
        return spread(model, alignment if factor is None else alignment * factor, order)

    each = None
    if cells.centres is not None:
        own = mixture.by_species(model, "alignment")
        each = [spread_at(jnp.where(phases.are_apart(model), x, alignment)) for x in own]
    return OrientationLaw(director * collides.astype(float), spread_at(alignment), each)


def refuse_derivative_by_relaxation(model: Model) -> Model:
    """Whether a rod is redrawn is a yes or no, through which autodiff would give zero."""

    def notice(varying: list[bool]) -> None:
        message = "Autodiff cannot give the derivative by relaxation"
        if all(varying):  # the gradient by a whole model, of which the rest is right
            warnings.warn(f"{message}: it is held fixed, and its gradient is zero.", stacklevel=1)
        elif varying[0]:
            raise InputError(f"{message}. Use steady_derivative or fit.")

    if not is_used(model.relaxation):
        return model
    share, *_ = on_differentiation([model.relaxation, model.dt, model.mass], notice)
    return eqx.tree_at(lambda own: own.relaxation, model, share)


def spread(model: Model, alignment: Scalars, order: Scalars) -> Scalars:
    """The law's width, from 1 when isotropic to 0 when aligned. Quantiles are smooth in it."""
    strength = model.dimension / 2 * alignment * order / model.temperature
    return jnp.sqrt(_SCALE / (_SCALE + jnp.maximum(strength, 0)))


def strength_of(spread: Scalars) -> Scalars:
    """(d/2) U S / kT."""
    return _SCALE * (1 / spread**2 - 1)


@materialise_result
def draw_orientation(director: Vector, spread: Float[Array, " n"], words: Words) -> Vector:
    """A unit vector on the director's side, which is differentiable in both arguments."""
    dimension = len(director)
    quantile = uniform(words) if dimension == 2 else jnp.sqrt(uniform(words))
    t = interpolate(_patches(dimension), spread, jnp.sqrt(1 - quantile))
    around = [jnp.where(words & 1 == 1, t, -t)] if dimension == 2 else direction(words) * t
    sideways = total(axis * part for axis, part in zip(complete_basis(director), around))
    return (director * (1 - t * t) + sideways * 2) / (1 + t * t)


@functools.cache
def _patches(dimension: int) -> Patches:
    """Bilinear patches of tan(θ/2), over the spread and √(1 − CDF^(1/(d−1)))."""
    ticks = np.linspace(0, 1, _INTERVALS + 1)
    table = np.zeros((len(ticks), len(ticks)))
    for row, width in enumerate(ticks[1:], 1):
        angle = np.linspace(0, min(np.pi / 2, 3 * width), 4001)
        sine = np.sin((angle[1:] + angle[:-1]) / 2)
        weight = np.exp(-_SCALE * (width**-2 - 1) * sine**2) * sine ** (dimension - 2)
        cdf = np.append(0, np.cumsum(weight)) / weight.sum()
        table[row] = np.tan(np.interp(1 - ticks**2, cdf ** (1 / (dimension - 1)), angle) / 2)
    return patches_of(table)
