"""Bead-spring chains: their energies, and their pull on the director."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from ..._model.inclusions import potentials
from ..._model.inclusions.groups import chain_of, lengths, per_bead, spans
from ..._model.model import Model
from ..._model.state import Chains
from ..._numerics.matrix import outer
from ..._numerics.neighbours import Pairs
from ..._numerics.sites import Sites
from ..._numerics.vector import Scalars, Vector, cross, dot, unit, where
from ..cells import Cells
from ..jeffery import traceless_entries
from .beads import LEAST_POPULATION, BeadDynamics


class BondAlignment(NamedTuple):
    director: Vector  # for the bond that begins at each bead, or zero
    turning: Vector  # of each cell's rods
    torque: Vector  # on each cell, times dt


def _part(vector: Vector, first: int, last: int | None) -> Vector:
    return Vector(x[first:last] for x in vector)


def _bonds(model: Model, bonds: Vector) -> Vector:
    """Between two chains there is no bond. A short one stands in, whose energies count nothing."""
    stand_in = Vector(per_bead(model.polymers, "longest_bond")[:-1] / 2 for _ in bonds)
    return where(jnp.asarray(spans(model.polymers, 2)), bonds, stand_in)


def _misalignment_energy(model: Model, bonds: Vector, director: Vector) -> Scalars:
    coupled = dot(director, director) > 0.5
    angle = potentials.misalignment(bonds, where(coupled, director, jax.lax.stop_gradient(bonds)))
    return jnp.where(coupled, per_bead(model.polymers, "coupling")[:-1] / 2 * angle**2, 0)


def bonded_energy(model: Model, bonds: Vector, director: Vector | None) -> Float[Array, ""]:
    groups, b = model.polymers, _bonds(model, bonds)

    def each(beads: int, *names: str) -> list[Array]:
        return [per_bead(groups, name)[: 1 - beads] for name in names]

    energies = {2: potentials.fene(dot(b, b), *each(2, "spring", "longest_bond"))}
    if director is not None:
        energies[2] += _misalignment_energy(model, b, director)
    pairs = _part(b, 0, -1), _part(b, 1, None)
    energies[3] = potentials.bending(*pairs, *each(3, "stiffness", "angle"))
    if any(group.torsion is not None for group in groups):
        triples = _part(b, 0, -2), _part(b, 1, -1), _part(b, 2, None)
        energies[4] = potentials.twisting(*triples, *each(4, "torsion", "dihedral"))
    return jnp.stack([jnp.where(spans(groups, n), u, 0).sum() for n, u in energies.items()]).sum()


def align_bonds(
    model: Model, chains: Chains, sites: Sites, cells: Cells, director: Vector
) -> BondAlignment:
    """The cell of a bond's first bead takes the opposite of its torque, and turns toward it."""
    groups = model.polymers
    follows = np.append(spans(groups, 2), False) & sites.read(cells.population >= LEAST_POPULATION)
    director = sites.read(director) * follows.astype(float)
    bonds, n = _bonds(model, chains.bonds(model.geometry.domain)), _part(director, 0, -1)
    slope = jax.grad(lambda b: _misalignment_energy(model, b, n).sum())(bonds)

    # (k ψ / 2)² is k / 2 times the energy.
    strength = (per_bead(groups, "rod_response") * per_bead(groups, "coupling"))[:-1] / 2
    pull = strength * _misalignment_energy(model, bonds, n) * model.dt
    each = pull, outer(unit(bonds)) * pull, cross(bonds, slope) * model.dt
    pull, toward, torque = sites.sums(jax.tree.map(lambda x: jnp.append(x, 0), each))
    # With this factor, one Euler step shrinks tan ψ by exp(−pull), however strong the pull.
    pull = pull + 1e-6
    done = -jnp.expm1(-pull)
    factor = done / (done / model.dimension + 1 - done) / pull
    return BondAlignment(director, traceless_entries(toward * factor), torque)


def dynamics(
    model: Model, chains: Chains, director: Vector | None, step: Int[Array, ""]
) -> BeadDynamics:
    """The forces on the beads during one step."""
    groups, domain = model.polymers, model.geometry.domain
    bonds, diameter = chains.bonds(domain), per_bead(groups, "diameter")
    director = None if director is None else _part(director, 0, -1)

    def repulsion(square: Scalars, own: Vector, theirs: Vector) -> Scalars:
        width, strength = (own + theirs) * 0.5
        return -2 * strength * jax.grad(lambda s: potentials.wca(s, width).sum())(square)

    traits = Vector([diameter, per_bead(groups, "repulsion")])
    reach = potentials.WCA_RANGE * diameter.max()

    def energy(moved: Vector) -> Float[Array, ""]:
        return bonded_energy(model, bonds + Vector(map(jnp.diff, moved)), director)

    middle = np.cumsum(beads := lengths(groups)) - (beads + 1) // 2
    is_middle = middle[chain_of(groups)] == np.arange(beads.sum())
    pinned = is_middle & (step < per_bead(groups, "pinned"))
    return BeadDynamics(
        Pairs(domain, Vector(chains.position), traits, reach, repulsion),
        lambda moved: -jax.grad(energy)(moved),
        per_bead(groups, "mass"),
        (step >= per_bead(groups, "held")) & ~pinned,
        max(group.substeps for group in groups),
    )
