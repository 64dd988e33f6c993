"""The energies of beads. Distances come squared, and angles in radians."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from ..._numerics.vector import Scalars, Vector, cross, dot, norm
from .groups import Group, Polymer

WCA_RANGE = 2 ** (1 / 6)  # in diameters
_MOST_REPULSION = 1000.0
# Within this angle of straight a dihedral is undefined, and its energy fades out.
_STRAIGHT = 0.05


def wca(square: Scalars, diameter: Scalars) -> Scalars:
    sixth = (diameter**2 / square) ** 3
    return jnp.where(sixth > 0.5, (2 * sixth - 1) ** 2, 0)


def fene(square: Scalars, spring: Scalars, longest: Scalars) -> Scalars:
    """Past the longest length, the root makes the force NaN too."""
    return -spring * longest**2 * jnp.log(jnp.sqrt(1 - square / longest**2))


def angle_between(a: Vector, b: Vector) -> Scalars:
    return jnp.arctan2(norm(cross(a, b)), dot(a, b))


def bending(a: Vector, b: Vector, stiffness: Scalars, angle: Scalars) -> Scalars:
    return stiffness / 2 * (angle_between(a, b) - angle) ** 2


def twisting(a: Vector, b: Vector, c: Vector, torsion: Scalars, dihedral: Scalars) -> Scalars:
    before, after = cross(a, b), cross(b, c)
    cosine = dot(before, after)
    angle = jnp.arctan2(norm(b) * dot(a, after), jnp.where(jnp.abs(cosine) < 1e-12, 1e-12, cosine))
    miss = (angle - dihedral + jnp.pi) % (2 * jnp.pi) - jnp.pi
    first, second = (jnp.expm1(-dot(n, n) / (_STRAIGHT * dot(b, b)) ** 2) for n in (before, after))
    return torsion / 2 * miss**2 * first * second


def misalignment(bond: Vector, director: Vector) -> Scalars:
    """ψ, the acute angle between them."""
    return jnp.arctan2(norm(cross(bond, director)), jnp.abs(dot(bond, director)))


def swimmer_repulsion(square: Scalars, diameter: Scalars, repulsion: Scalars) -> Scalars:
    """The force over the distance. A swimmer's forces are defined so, and not by energies."""
    inverse = diameter**2 / jnp.maximum(square, (diameter / 4) ** 2)
    return jnp.clip(48 * repulsion * inverse**4 * (inverse**3 - 0.5), 0, _MOST_REPULSION)


def bond_profile(group: Group) -> tuple[Float[Array, " lengths"], Float[Array, " lengths"]]:
    """A bond's energy, up to a constant, against its length."""
    if isinstance(group, Polymer):
        length = group.longest_bond * jnp.linspace(0.05, 0.999, 1000)
        energy = group.repulsion * wca(length**2, group.diameter)
        energy += fene(length**2, group.spring, group.longest_bond)
    else:
        length = group.diameter * jnp.linspace(0.05, 2, 2000)
        push = swimmer_repulsion(length**2, group.diameter, group.repulsion)
        tension = (group.spring * length / group.bond_scale - push) * length
        energy = jnp.cumsum(tension) * (length[1] - length[0])
    return length, energy


def rest_length(group: Group) -> Float[Array, ""]:
    length, energy = bond_profile(group)
    return length[energy.argmin()]
