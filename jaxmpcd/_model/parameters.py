"""The parameters of a fluid. A line here is also an argument of `Model`, a key and a flag."""

import dataclasses
from typing import Any, NamedTuple

from .declarations import Number, OptionalNumber, choice, number, other, switch, vector


class ActivityRule(NamedTuple):
    by_particle: bool  # whether a cell's dipole grows with its population
    modulated: bool  # whether it fades in a crowded cell


ACTIVITY_RULES = {
    "particle": ActivityRule(by_particle=True, modulated=False),
    "cell": ActivityRule(by_particle=False, modulated=False),
    "modulated-cell": ActivityRule(by_particle=False, modulated=True),
    "modulated-particle": ActivityRule(by_particle=True, modulated=True),
}


@dataclasses.dataclass(init=False, eq=False, repr=False)
class Parameters:
    size: Any = other(about="cells: one number for a square, else one for each axis", static=True)
    _: dataclasses.KW_ONLY
    density: float = number(20.0, "mean particles in a cell", sign="positive", static=True)
    dt: Number = number(0.1, "time step", "τ", "positive")
    temperature: Number = number(1.0, "kT", sign="positive")
    mass: Number = number(1.0, "mass of a particle", sign="positive")
    activity: Number = number(0.15, "α: positive extensile, negative contractile", "energy/cell")
    activity_rule: str = choice("particle", (*ACTIVITY_RULES,), "how a cell's dipole depends on N")
    alignment: Number = number(10.0, "U, the Maier-Saupe potential, an energy", sign="non-negative")
    tumbling: Number = number(2.0, "λ, the tumbling parameter")
    susceptibility: Number = number(0.5, "χ, the rods' response to flow", sign="non-negative")
    rotational_friction: Number = number(
        0.01, "γ_R, the torque of the rods' turns", "energy × τ", "non-negative"
    )
    modulation_position: Number = number(1.0, "σ_p of the modulated rules")
    modulation_width: Number = number(1.0, "σ_w of the modulated rules", sign="positive")
    nematic: bool = switch(True, "off gives an isotropic fluid, without rods or activity")
    angular_momentum: bool = switch(True, "whether collisions conserve it, as γ_R needs")
    force: OptionalNumber = vector(None, "body force per unit mass", "cells/τ²")
    friction: OptionalNumber = number(None, "substrate friction", "1/τ", "non-negative")
    field: OptionalNumber = vector(None, "aligning field H; rods turn at the rate H²", "τ^(−½)")
    relaxation: Number = number(
        1.0, "share of the rods redrawn in a step", "", "positive", idles=True
    )
    frank_constant: Number = number(
        0.0,
        "K, for splay: the elasticity that pushes fluid and bodies",
        "",
        "non-negative",
        idles=True,
    )
    bend_ratio: Number = number(1.0, "K₃/K₁, of bend to splay", "", "positive", idles=True)
    twist_ratio: Number = number(1.0, "K₂/K₁, of twist to splay, in 3D", "", "positive", idles=True)
    surface_tension: Number = number(
        0.0, "σ: with it, species do not mix", "energy/area", "non-negative", idles=True
    )
    interface_anchoring: str = choice(
        "none", ("none", "planar", "homeotropic"), "how rods meet an interface"
    )
