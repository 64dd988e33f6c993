"""From the numbers of a continuum theory back to a model."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import Array

from ..._errors import InputError
from ..checks import as_bool, as_number, is_traced
from ..model import Model
from . import mixture
from .constants import MEAN_FREE_PATHS, RELAXATIONS, SPACING, constants, turbulence_estimates
from .elastic_limits import limits_of_frank_constant
from .transport import kinematic_viscosity, ordering

CHOSEN = "activity", "relaxation", "temperature", "alignment", "tumbling", "susceptibility"
# What the choice depends on, beside the continuum's numbers
KEPT = """density dt mass angular_momentum activity_rule nematic modulation_position
    modulation_width""".split()
_SHORTEST_LENGTH = 5 / SPACING  # defects under five cells apart are not resolved
_POTENTIAL = 10  # U/kT
# The active stress over the pressure. The density's spread is about a third of this.
_MOST_COMPRESSION = 0.15


def from_continuum(
    size: int | Sequence[int],
    *,
    active_length: float,
    flow_alignment: float = 1.0,
    corotation: float = 1.0,
    screening_length: float | None = None,
    reynolds: float = 3.0,
    mach: float = 0.3,
    contractile: bool = False,
    viscosity_ratio: float = 0.0,
    **others: Any,
) -> Model:
    """The model of a slow, nearly uniform fluid that takes the fewest steps for a turnover.

    It chooses the activity, relaxation, temperature, alignment, tumbling and susceptibility, and
    sets `rotational_friction` to 0. `print(material(model))` says how many steps a turnover takes.
    What cannot be reached is refused with the reason.

    Args:
        size: As for `Model`.
        active_length: In cells: √(K/|ζ|), or without elasticity √(ηD/|ζ|). Defects come ten
            or more times as far apart.
        flow_alignment: λ.
        corotation: χ. At 1 the director turns with the fluid.
        screening_length: √(η/ρΓ), in cells, if there is a substrate.
        reynolds: The largest Reynolds number that you accept, as estimated for turbulence.
        mach: The largest Mach number.
        contractile: Whether the active stress pulls, and does not push.
        viscosity_ratio: γ₁/η, from which it chooses `frank_constant`. At 0 there is no elastic
            stress.
        **others: Further arguments of `Model`, such as `walls` or `density`.

    Returns:
        The model.

    Examples:
        >>> slow = jaxmpcd.from_continuum(48, active_length=1.2, flow_alignment=0.8)
        >>> round(float(jaxmpcd.material(slow).active_length), 2)
        1.2
    """
    wanted = active_length, flow_alignment, corotation, screening_length, reynolds, mach
    if is_traced((wanted, viscosity_ratio)):
        raise InputError("from_continuum searches, so call it outside jit, grad and vmap.")
    ratio = float(as_number("viscosity_ratio", viscosity_ratio, "non-negative"))
    if "frank_constant" in others:
        raise InputError("from_continuum chooses frank_constant itself: give it viscosity_ratio.")
    chosen = chosen_names({"screening_length": screening_length})
    if taken := [name for name in chosen if name in others]:
        raise InputError(
            f"from_continuum chooses {taken[0]} itself. Change it after, with replace."
        )
    length = float(as_number("active_length", active_length, "positive"))
    if length < (shortest := _SHORTEST_LENGTH * math.sqrt(min(ratio or 1, 1))):
        raise InputError(
            f"An active_length of {length:g} cells cannot be reached: defects would be under five "
            f"cells apart. The least is {shortest:.2g}."
        )
    others.setdefault("rotational_friction", 0)  # its noise would heat a cold fluid
    base = Model(size, susceptibility=corotation, **others)
    if not base.nematic or any(s.activity is not None for s in base.species):
        raise InputError("from_continuum needs a nematic fluid whose species share one activity.")

    factor = ordering(base.replace(alignment=_POTENTIAL * base.temperature)).alignment_factor
    base = base.replace(tumbling=as_number("flow_alignment", flow_alignment) / factor)
    limits = (as_number(n, x, "positive") for n, x in (("reynolds", reynolds), ("mach", mach)))
    model = _candidate(base, length, ratio, *_best_point(base, length, ratio, *map(float, limits)))
    sign = -1 if as_bool("contractile", contractile) else 1
    values: dict[str, Any] = {"activity": sign * model.activity}
    if screening_length is not None:
        if (screening := as_number("screening_length", screening_length)) < 1:
            raise InputError("A screening_length under one cell cannot be reached.")
        values["friction"] = kinematic_viscosity(model) / screening**2
    return dataclasses.replace(model, **values)


def chosen_names(numbers: Mapping[str, Any]) -> list[str]:
    """The parameters that these arguments of `from_continuum` decide."""
    names = [*CHOSEN, "friction"] if numbers.get("screening_length") else [*CHOSEN]
    return [*names, "frank_constant"] if "viscosity_ratio" in numbers else names


def choose_parameters(fluid: Any, numbers: dict[str, Any]) -> dict[str, float]:
    """To four digits, for the continuum's `numbers`. The fluid is a model or a config."""
    model = from_continuum(fluid.size, **numbers, **{name: getattr(fluid, name) for name in KEPT})
    names = chosen_names(numbers)
    return {name: float(f"{float(getattr(model, name)):.4g}") for name in names}


def continuum_numbers(model: Model) -> dict[str, Any]:
    """Those arguments of `from_continuum` that a model's constants give, to four digits."""
    fluid = constants(model)
    names = "active_length", "flow_alignment", "corotation", "screening_length"
    known = {
        name: x for name in names if (x := getattr(fluid, name)) is not None and np.isfinite(x)
    }
    if fluid.rotational_viscosity:
        known["viscosity_ratio"] = fluid.rotational_viscosity / fluid.viscosity
    numbers = {name: float(f"{float(x):.4g}") for name, x in known.items()}
    return numbers | {"contractile": bool(fluid.active_stress < 0)}


def _candidate(base: Model, length: float, ratio: float, relaxation: Any, path: Any) -> Model:
    """With this mean free path, and the activity that gives the active length."""
    temperature = mixture.mean_mass(base) * (path / base.dt) ** 2
    model = base.replace(
        relaxation=relaxation,
        temperature=temperature,
        alignment=_POTENTIAL * temperature,
        activity=1,
    )
    if ratio:
        fluid: Any = constants(model)
        model = model.replace(frank_constant=ratio * fluid.viscosity * fluid.diffusivity)
    at_unit_activity: Any = constants(model).active_length
    return model.replace(activity=(at_unit_activity / length) ** 2)


def _best_point(
    base: Model, length: float, ratio: float, reynolds: float, mach: float
) -> tuple[float, float]:
    """Among the relaxations and mean free paths at which the constants were tested."""

    def figures(relaxation: Array, path: Array) -> tuple:
        model = _candidate(base, length, ratio, relaxation, path)
        fluid = constants(model)
        compression = fluid.active_stress / (model.density * model.temperature)
        is_cool = model.frank_constant <= limits_of_frank_constant(model)[1] if ratio else True
        return *turbulence_estimates(fluid), compression, is_cool

    axes = np.geomspace(*RELAXATIONS, 100), np.geomspace(*MEAN_FREE_PATHS, 60)
    points = [axis.ravel() for axis in np.meshgrid(*axes)]
    re, ma, steps, compression, is_cool = map(np.asarray, jax.jit(jax.vmap(figures))(*points))
    if not is_cool.any():
        raise InputError(f"viscosity_ratio = {ratio:g} cannot be reached: it would heat the fluid.")
    is_even = is_cool & (compression <= _MOST_COMPRESSION)
    if not (allowed := is_even & (re <= reynolds)).any():
        least = f": the least is {re[is_even].min():.2g}" if is_even.any() else ""
        raise InputError(f"reynolds = {reynolds:g} cannot be reached at an even density{least}.")
    if not (ma[allowed] <= mach).any():
        raise InputError(
            f"mach = {mach:g} cannot be reached: the least is {ma[allowed].min():.2g}. It falls in "
            "proportion as active_length grows."
        )
    steps = np.where(allowed & (ma <= mach), steps, np.inf)
    # Of those that are about as quick, the coldest has the least thermal noise.
    best = np.argmin(np.where(steps <= 1.25 * steps.min(), points[1], np.inf))
    return float(points[0][best]), float(points[1][best])
