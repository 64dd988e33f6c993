"""What fluid a model is, in the terms of continuum theory."""

import dataclasses
import warnings
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..checks import as_integer, is_traced
from ..geometry.shapes import radius_of_ball
from ..model import Model, check_model
from . import mixture, phases, transport

Scalar = Float[Array, ""]
# Of slow turbulence with χ = λ = 1 and no friction, from experiments/validation/slow_turbulence.py:
SPACING = 10.0  # of the defects, in active lengths
SPEED = 1.6  # at most, in active lengths per active time

RELAXATIONS, MEAN_FREE_PATHS = (0.01, 1), (0.02, 0.3)
_TESTED = {
    "density": (8, 60),
    "the mean free path, dt √(kT/m),": MEAN_FREE_PATHS,
    "alignment over kT": (7, 40),
    "relaxation": RELAXATIONS,
    "the thermal scatter of the director, in radians,": (0, 0.35),
}
_ELASTIC = "frank_constant", "rotational_viscosity"
_PRINTED = {
    "viscosity": "η, dynamic",
    "kinematic_viscosity": "ν = η/ρ, in cells²/τ",
    "sound_speed": "in cells/τ",
    "screening_length": "√(ν/friction), in cells",
    "diffusivity": "D = K/γ₁, in cells²/τ",
    "frank_constant": "K, for splay",
    "rotational_viscosity": "γ₁ = K/D",
    "order": "S",
    "corotation": "χ",
    "flow_alignment": "λ of the director",
    "active_stress": "ζ, positive if extensile",
    "active_length": "√(K/|ζ|), or without elasticity √(ηD/|ζ|), in cells",
    "active_time": "η/|ζ|, in τ",
    "surface_tension": "σ",
    "interface_width": "from a share of 10% to one of 90%, in cells",
    "active_capillary_number": "|ζ|R/σ, if this phase were one round drop of radius R",
}


class Material(eqx.Module):
    """The constants of a fluid that obeys, in 2D,

        ρ Dv/Dt = −∇p + η ∇²v − ζ ∇·(nn) − ρ Γ v + ∇·σ_elastic
        Dθ/Dt = χ [ω/2 + λ (E_xy cos 2θ − ½ (E_xx − E_yy) sin 2θ)] + D ∇²θ

    Those of the director are None for an isotropic fluid.

    Attributes:
        viscosity: η, the dynamic one, in energy × τ per volume.
        kinematic_viscosity: ν = η/ρ, in cells²/τ.
        sound_speed: √(kT/m), in cells/τ. With a surface tension the fluid is stiffer.
        diffusivity: D = K/γ₁, in cells²/τ. Bend and twist relax faster by the model's ratios.
        frank_constant: K, for splay. At 0 there is no elastic stress.
        rotational_viscosity: γ₁ = K/D, in the unit of η.
        active_stress: ζ, in energy per volume, and positive if extensile. It includes the order,
            and not the factor of a pattern or a coupling.
        order: The mean-field S.
        flow_alignment: λ. It is the rods' `tumbling` times a factor that depends on their order.
        corotation: χ. Only at 1 does the director turn with the fluid.
        screening_length: √(η/ρΓ) in cells, or None without friction.
        surface_tension: σ, in energy per area. This and the next two are None without one.
        interface_width: In cells, over which a species' share goes from 10% to 90%.
        active_capillary_number: |ζ|R/σ, with the radius R of one round drop of all of this phase.

    Examples:
        >>> fluid = jaxmpcd.material(jaxmpcd.Model(64, relaxation=0.1, activity=0.02))
        >>> round(float(fluid.kinematic_viscosity), 2)
        0.45
    """

    viscosity: Scalar
    kinematic_viscosity: Scalar
    sound_speed: Scalar
    screening_length: Scalar | None
    active_stress: Scalar
    _dt: Scalar
    diffusivity: Scalar | None = None
    order: Scalar | None = None
    corotation: Scalar | None = None
    flow_alignment: Scalar | None = None
    frank_constant: Scalar | None = None
    surface_tension: Scalar | None = None
    interface_width: Scalar | None = None
    active_capillary_number: Scalar | None = None

    @property
    def rotational_viscosity(self) -> Scalar | None:
        if self.frank_constant is None or self.diffusivity is None:
            return None
        return self.frank_constant / self.diffusivity

    @property
    def active_time(self) -> Scalar:
        """η/|ζ|, in τ."""
        return self.viscosity / jnp.abs(self.active_stress)

    @property
    def active_length(self) -> Scalar | None:
        """√(K/|ζ|) in cells. Without elasticity it is √(ηD/|ζ|), as in a theory whose γ₁ is η."""
        if self.frank_constant is None or self.diffusivity is None:
            return None
        frank = self.frank_constant
        frank = jnp.where(frank > 0, frank, self.viscosity * self.diffusivity)
        return jnp.sqrt(frank / jnp.abs(self.active_stress))

    def __repr__(self) -> str:
        if is_traced(self) or jnp.ndim(self.viscosity):
            return super().__repr__()
        values = {name: getattr(self, name) for name in _PRINTED}
        lines = [
            f"  {name:<23} {float(value):<9.3g} {_PRINTED[name]}"
            for name, value in values.items()
            if value is not None
            and np.isfinite(value)
            and (self.frank_constant or name not in _ELASTIC)
        ]
        if self.diffusivity is not None and self.active_stress:
            reynolds, mach, steps = map(float, turbulence_estimates(self))
            lines.append(
                f"If it is turbulent and slow, expect up to about Re = {reynolds:.2g}, Mach = "
                f"{mach:.2g}, and {float(f'{steps:.2g}'):,.0f} steps for a turnover."
            )
        return "\n".join(["Material", *lines])


def structure_length(fluid: Material) -> Scalar:
    """That of the shortest bend which activity makes grow, to which the defects' spacing is tied.

    Bend relaxes both by turning in place and through backflow, so it is √[(ηD + a²K) / |ζ|].
    """
    of_rods: Any = fluid.diffusivity, fluid.frank_constant, fluid.corotation, fluid.flow_alignment
    diffusivity, frank, corotation, alignment = of_rods
    coupling = corotation * (1 + jnp.abs(alignment)) / 2
    return jnp.sqrt((diffusivity + coupling**2 * frank / fluid.viscosity) * fluid.active_time)


def turbulence_estimates(fluid: Material) -> tuple[Scalar, Scalar, Scalar]:
    """The Reynolds and Mach numbers, and the steps in which the flow crosses a defect spacing."""
    length = structure_length(fluid)
    speed, spacing = SPEED * length / fluid.active_time, SPACING * length
    return (
        speed * spacing / fluid.kinematic_viscosity,
        speed / fluid.sound_speed,
        spacing / (speed * fluid._dt),
    )


def material(model: Model, species: int | None = None) -> Material:
    """The model's viscosity, director diffusivity, active stress and more. Print it to see them.

    They come from kinetic theory, with no simulation, and work under `jax.grad` and `jax.vmap`.
    Outside the range where they were measured, this warns.

    Args:
        model: The fluid.
        species: The one whose pure phase is meant. By default a mixture counts as evenly mixed,
            and with a `surface_tension` it is the most active phase.

    Returns:
        The constants, in cells, τ and particle masses.

    Examples:
        >>> round(float(jaxmpcd.material(model).order), 2)
        0.88
    """
    check_model(model, geometry=False)
    if species is not None:
        species = as_integer("species", species, 0, len(model.populations) - 1)
    if not is_traced(model):
        for doubt in _outside_tested_range(_phase_of(model, species)[0]):
            warnings.warn(f"The material's constants may be off: {doubt}.", stacklevel=2)
    return constants(model, species)


def _phase_of(model: Model, species: Any) -> tuple[Model, Scalar | float]:
    """A model of one species alone, and the volume that it fills."""
    is_own: Any = species is not None
    if phases.has_interfaces(model) and not is_own:
        species, is_own = phases.most_active_species(model), phases.are_apart(model)
    if species is None:
        return model, sum(model.populations) / model.density
    names: Any = "mass", "activity", "alignment"
    values = {name: mixture.by_species(model, name) for name in names}
    values |= {"activity": phases.own_activities(model)} if phases.has_interfaces(model) else {}
    own = {
        name: jnp.where(is_own, each.stack()[species], mixture.mean_over_species(model, name))
        for name, each in values.items()
    }
    pure = model._copy_with(**own, species=(), populations=(sum(model.populations),))
    return pure, jnp.array(model.populations, float)[species] / model.density


@jax.jit
def constants(model: Model, species: int | None = None) -> Material:
    pure, volume = _phase_of(model, species)
    fluid = _of_one_phase(pure)
    if not phases.has_interfaces(model):
        return fluid
    radius = radius_of_ball(volume, model.dimension)
    inertia = model.density * pure.mass
    return dataclasses.replace(
        fluid,
        sound_speed=jnp.sqrt(fluid.sound_speed**2 + phases.added_modulus(model) / inertia),
        surface_tension=model.surface_tension,
        interface_width=jnp.where(phases.are_apart(model), phases.INTERFACE_WIDTH, jnp.inf),
        active_capillary_number=jnp.abs(fluid.active_stress) * radius / model.surface_tension,
    )


def _of_one_phase(model: Model) -> Material:
    mass, nu = mixture.mean_mass(model), transport.kinematic_viscosity(model)
    of_the_flow = (
        model.density * mass * nu,
        nu,
        jnp.sqrt(model.temperature / mass),
        None if model.friction is None else jnp.sqrt(nu / model.friction),
    )
    if not model.nematic:
        return Material(*of_the_flow, jnp.zeros_like(nu), model.dt)
    rods = transport.ordering(model)
    return Material(
        *of_the_flow,
        transport.active_stress(model),
        model.dt,
        transport.director_diffusivity(model),
        rods.order,
        model.susceptibility,
        model.tumbling * rods.alignment_factor,
        jnp.asarray(model.frank_constant, float),
    )


def _outside_tested_range(model: Model) -> list[str]:
    values: list = [model.density, model.dt * (model.temperature / mixture.mean_mass(model)) ** 0.5]
    if model.nematic and (potential := mixture.mean_over_species(model, "alignment")):
        values += [potential / model.temperature, model.relaxation]
        values += [transport.director_scatter(model) ** 0.5]
    doubts = [
        f"{name} is {float(value):.3g}, and they were tested from {low:g} to {high:g}"
        for (name, (low, high)), value in zip(_TESTED.items(), values)
        if not 0.999 * low <= value <= 1.001 * high
    ]
    if len({float(mass) for mass in mixture.by_species(model, "mass")}) > 1:
        doubts.append("they were not tested for species of different masses")
    if model.polymers or model.swimmers or model.colloids:
        doubts.append("they are the solvent's, without what is suspended in it")
    return doubts
