"""Refusing polymers, swimmers and tracers that cannot be simulated rightly."""

import math
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from ..._errors import InputError
from ..._numerics.grid import Domain
from ..checks import AXES, as_integer, is_traced
from .groups import Group, Polymer, Swimmer, lengths
from .potentials import WCA_RANGE, bond_profile

MOST_BEADS = 50_000
# In radians of the fastest vibration. Verlet fails at 2, but the springs are far from linear.
_LONGEST_SUBSTEP = 0.6
_profile = jax.jit(bond_profile)


def as_tracers(tracers: Any, particles: int) -> int | tuple[int, ...]:
    """A count of tracers, or a tuple of their identities."""
    if np.ndim(tracers) == 0:
        return as_integer("tracers", np.asarray(tracers).item(), 0, particles)
    chosen = tuple(
        as_integer("A tracer", i, 0, particles - 1) for i in np.asarray(tracers).tolist()
    )
    if len(set(chosen)) < len(chosen):
        raise InputError("tracers names a particle twice.")
    return chosen


def check_groups(groups: Sequence[Group], domain: Domain, dt: Any, temperature: Any) -> None:
    if sum(group.count * group.beads for group in groups) > MOST_BEADS:
        raise InputError(f"The polymers or swimmers are over the limit of {MOST_BEADS:,} beads.")
    substeps = max((group.substeps for group in groups), default=0)
    for group in groups:
        twist = "torsion" if isinstance(group, Polymer) else "rotlet"
        if getattr(group, twist) is not None and len(domain.size) < 3:
            raise InputError(f"{group._owner}{twist} needs a 3D box.")
        if is_traced((group, dt, temperature)):
            continue
        if isinstance(group, Polymer) or len(lengths(groups)) > 1:
            _check_reach(group, domain)
        needed = math.ceil(float(dt) * _frequency(group, float(temperature)) / _LONGEST_SUBSTEP)
        if substeps < needed:
            raise InputError(
                f"{group._owner}sub-step of {float(dt) / substeps:.2g} is too long for its "
                f"springs: set substeps to {needed} or more, and to {4 * needed} for accuracy."
            )


def _check_reach(group: Group, domain: Domain) -> None:
    attracts = isinstance(group, Swimmer) and float(group.attraction) > 0
    range_ = float(group.attraction_range) if isinstance(group, Swimmer) and attracts else 0
    reach = float(group.diameter) * max(WCA_RANGE, range_)
    for axis, side, wraps in zip(AXES, domain.size, domain.periodic):
        if wraps and side < 2 * reach:
            raise InputError(
                f"{group._owner}beads act over {reach:.3g} cells, so the periodic axis {axis} must "
                f"be at least {math.ceil(2 * reach)} long."
            )


def _frequency(group: Group, temperature: float) -> float:
    """Of the fastest mode, with each bond as stiff as thermal motion often finds it."""
    with jax.core.eval_context():
        length, energy = (np.asarray(x, float) for x in _profile(group))
    reached = energy <= energy.min() + 3 * temperature
    stiffness = np.gradient(np.gradient(energy, length), length)[reached].max()
    if isinstance(group, Swimmer):
        square = stiffness * (1 / float(group.head_mass) + 1 / float(group.middle_mass))
        return math.sqrt(max(square, 0))
    torsion = 0 if group.torsion is None else float(group.torsion)
    angular = float(group.stiffness) + torsion / max(math.sin(float(group.angle)), 0.3) ** 2
    square = (
        4 * stiffness + (16 * angular + 4 * float(group.coupling)) / length[energy.argmin()] ** 2
    )
    return math.sqrt(square / float(group.mass))
