"""Species that do not mix: what holds them apart, and what each keeps to itself."""

import math
import warnings
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from ..._errors import InputError
from ..._numerics.vector import Vector, dot, total
from ..checks import is_traced
from ..idle import is_used
from . import mixture
from .transport import Scalar

if TYPE_CHECKING:
    from ..model import Model

# The force that pulls a particle toward its own kind, in kT/cell. Across an interface, the ratio
# of two species then grows as exp(2 SORTING x).
SORTING = 2.0
INTERFACE_WIDTH = math.log(9) / SORTING  # from a share of 10% to one of 90%
# The bulk modulus over that of the ideal gas, times the mean free path. More would heat the fluid.
_STIFFNESS = 2.0
_LONGEST_PATH = 0.35  # cells. Sound then crosses a cell in a step.


def has_interfaces(model: "Model") -> bool:
    return is_used(model.surface_tension) and len(model.species) > 1


def are_apart(model: "Model") -> Bool[Array, ""]:
    """A sweep's tension is a leaf even where it is 0, and there the species must mix as ever."""
    return jnp.asarray(model.surface_tension > 0)


def _mean_free_path(model: "Model") -> Scalar:
    """Of the lightest species."""
    return model.dt * jnp.sqrt(model.temperature / mixture.by_species(model, "mass").stack().min())


def added_modulus(model: "Model") -> Scalar:
    """Beyond the ideal gas's, which a drop's own tension would squeeze by a tenth or more."""
    modulus = _STIFFNESS * model.density * model.temperature / _mean_free_path(model)
    return jnp.where(are_apart(model), modulus, 0)


def sound_speed(model: "Model") -> Scalar:
    added = added_modulus(model) / model.density
    return jnp.sqrt((model.temperature + added) / mixture.mean_mass(model))


def rod_weights(model: "Model") -> Vector:
    """How much each species' rods count in a cell's order. Isotropic ones must have no say."""
    alignment = mixture.by_species(model, "alignment")
    share = alignment / jnp.maximum(alignment.stack().max(), 1e-12)
    return Vector(jnp.where(are_apart(model), x * x + 1e-6, 1) for x in share)


def own_activities(model: "Model") -> Vector:
    """A species without any alignment has no axis along which to push."""
    pairs = zip(*(mixture.by_species(model, name) for name in ("activity", "alignment")))
    return Vector(jnp.where(alignment > 0, activity, 0) for activity, alignment in pairs)


def nematic_alignment(model: "Model") -> Scalar:
    """U, where there is order."""
    if not has_interfaces(model):
        return mixture.mean_over_species(model, "alignment")
    weights = rod_weights(model) * Vector(model.populations)
    return dot(weights, mixture.by_species(model, "alignment")) / total(weights)


def most_active_species(model: "Model") -> Array:
    """If none is active, the one with most order. Of equals, the first."""
    strength = jnp.abs(own_activities(model).stack()) * model.nematic
    return jnp.argmax(rod_weights(model).stack() * (strength + 1e-4))


def check_interfaces(model: "Model") -> None:
    if model.interface_anchoring != "none" and not model.nematic:
        raise InputError("interface_anchoring acts on rods, which an isotropic fluid lacks.")
    tension = model.surface_tension
    if len(model.species) < 2 and (is_traced(tension) or float(tension) > 0):
        raise InputError(
            "surface_tension acts between two species or more. For a drop, give "
            "species=[Species(region=shape), Species()]."
        )
    if (path := _known_path(model)) and path > _LONGEST_PATH:
        raise InputError(
            f"surface_tension needs a mean free path, dt √(kT/m), under {_LONGEST_PATH:g} cells "
            f"for the lightest species, and not {path:.2g}. Lower dt or the temperature."
        )


def warn_of_tension(model: "Model") -> None:
    if not (has_interfaces(model) and (path := _known_path(model))):
        return
    tension, kt = float(model.surface_tension), float(model.temperature)
    pressure = model.density * kt
    least, most = max(0.25 * pressure, 2 * kt), 0.5 * pressure / path
    if not 0.999 * least <= tension <= 1.001 * most:
        fault = "Below that, noise blurs interfaces" if tension < least else "More squeezes drops"
        warnings.warn(
            f"surface_tension = {tension:g} is outside the range from {least:.3g} to {most:.3g}, "
            f"in which this fluid has the tension that it is given. {fault}.",
            stacklevel=1,
        )


def _known_path(model: "Model") -> float | None:
    """None if there is no tension, or if what decides its limits is traced."""
    numbers = model.surface_tension, model.dt, model.temperature, mixture.by_species(model, "mass")
    if is_traced(numbers) or not float(model.surface_tension):
        return None
    with jax.core.eval_context():
        return float(_mean_free_path(model))
