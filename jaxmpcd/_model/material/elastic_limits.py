"""The range of elastic constants that the step can follow, and that leaves the fluid cool.

experiments/elasticity/heating.py measures the temperatures on both sides of these limits.
"""

import warnings
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp

from ..._errors import InputError
from ..checks import is_traced
from ..idle import is_used
from . import mixture
from .elastic import flow_alignment, tabulated_ordering
from .transport import Scalar, director_diffusivity, kinematic_viscosity

if TYPE_CHECKING:
    from ..model import Model

_RATIOS = 0.2, 5.0
# Of the temperature of the director's noise over the fluid's, times √(γ₁/η)
_HARMLESS = 1.5


def check_elasticity(model: "Model") -> None:
    defaults = {"frank_constant": 0, "bend_ratio": 1, "twist_ratio": 1}
    known = {n: float(x) for n in defaults if not is_traced(x := getattr(model, n))}
    given = [name for name, value in known.items() if value != defaults[name]]
    if given and not model.nematic:
        raise InputError(f"{given[0]} acts on rods, which an isotropic fluid lacks.")
    if "twist_ratio" in given and model.dimension == 2:
        raise InputError("twist_ratio needs a 3D box: a director in a plane cannot twist.")
    for name in (name for name in given if name.endswith("ratio")):
        if not 0.999 * _RATIOS[0] <= known[name] <= _RATIOS[1]:
            raise InputError(
                f"{name} must lie between {_RATIOS[0]:g} and {_RATIOS[1]:g}, not {known[name]:g}."
            )
    if (limits := _known_limits(model)) and known["frank_constant"] > limits[0]:
        raise InputError(
            f"frank_constant = {known['frank_constant']:g} is too large for the step, whose "
            f"elastic waves grow above {limits[0]:.3g}. Lower it, or raise the density or the mass."
        )


def warn_of_elastic_heating(model: "Model") -> None:
    if (limits := _known_limits(model)) and (frank := float(model.frank_constant)) > limits[1]:
        warnings.warn(
            f"frank_constant = {frank:g} heats this fluid and its colloids, through the director's "
            f"noise. It is harmless up to {limits[1]:.2g}, and further at a higher temperature or "
            "alignment.",
            stacklevel=1,
        )


def _known_limits(model: "Model") -> list[float]:
    if not (model.nematic and is_used(model.frank_constant)) or is_traced(model):
        return []
    with jax.core.eval_context():
        return list(map(float, limits_of_frank_constant(model)))


@jax.jit
def limits_of_frank_constant(model: "Model") -> tuple[Scalar, Scalar]:
    """The largest that is stable, and the largest that is harmless."""
    nu, diffusivity, p = kinematic_viscosity(model), director_diffusivity(model), model.relaxation
    inertia = model.density * mixture.mean_mass(model)
    stiffest = jnp.maximum(jnp.maximum(model.bend_ratio, model.twist_ratio), 1)
    # Even without any turning by the flow, it carries the director's bends along.
    coupling = jnp.maximum(model.susceptibility * (1 + jnp.abs(flow_alignment(model))) / 2, 0.5)
    stable = inertia * (nu + diffusivity) / (coupling**2 * model.dt)
    sampling = tabulated_ordering(model).director_variance / model.density
    as_warm = 2 * model.temperature * model.dt * diffusivity / (sampling * p * (2 - p))
    harmless = (_HARMLESS * as_warm) ** (2 / 3) * (inertia * nu * diffusivity) ** (1 / 3)
    return stable / stiffest, jnp.minimum(harmless, stable / 4) / stiffest
