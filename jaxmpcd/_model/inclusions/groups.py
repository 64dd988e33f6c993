"""Polymers and swimmers: groups of identical chains, whose beads collide with the fluid."""

import dataclasses
import math
from collections.abc import Sequence
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from ..._errors import InputError
from ..checks import Part, is_traced
from ..declarations import Number, OptionalNumber, choice, number, switch, vector, whole

LAYOUTS = ("walk", "rod", "hairpin", "arc")


class Polymer(Part):
    """Identical chains, whose beads are joined by FENE springs and kept apart by a WCA potential.

    Lengths are in cells, times in τ, and angles in radians. Masses and energies are in the model's
    units, in which a particle's mass and kT are 1 by default.

    Args:
        beads: In each chain.
        count: The number of chains. Default: 1.
        stiffness: k of the bending energy ½ k (θ − `angle`)². Default: 5.
        angle: The rest angle of a bend, where 0 is straight. Default: 0.
        torsion: In 3D, k of the energy ½ k (φ − `dihedral`)². By default there is none.
        dihedral: The rest dihedral angle, where 0 is cis. Default: 0.
        coupling: k of the energy ½ k ψ², for the angle between a bond and the director.
            Default: 50.
        rod_response: The rods turn toward a bond at this times (k ψ / 2)² sin ψ cos ψ.
            Default: 0.1.
        spring: The FENE bond's constant. Default: 120.
        longest_bond: The length at which that bond diverges. Default: 1.5.
        diameter: Of a bead. Default: 1.
        mass: Of a bead. Default: 10.
        layout: The shape at the start: a random "walk", a "rod", a "hairpin", or an "arc" that
            bends by `angle`. Default: "walk".
        position: Of one chain's centre, or of a walk's first bead. By default one laid-out chain
            is in the middle of the box, and all others are anywhere.
        direction: Of a laid-out chain, which by default is x in the middle and random elsewhere.
        held: The steps for which all beads stay still. Default: 0.
        pinned: The steps for which the middle bead does. Default: 0.
        substeps: Of velocity Verlet, in each step of the fluid. If groups differ, all use the
            largest. Default: 50.
        repulsion: ε of the WCA potential. Default: 1.
        dipole: The force with which each bead pushes the fluid of its cell apart along the chain,
            in energy/cell. It is extensile if it is positive. By default the chain is passive.
        blocks: The chain is cut into so many equal blocks, whose dipoles alternate in sign. Beads
            that are left over at its end have none. Default: 1.

    Examples:
        >>> solution = jaxmpcd.Model(24, polymers=[jaxmpcd.Polymer(10, count=3, stiffness=0)])
    """

    _owner = "A polymer's "
    beads: int = whole()
    _: dataclasses.KW_ONLY
    count: int = whole(1)
    stiffness: Number = number(5.0, sign="non-negative")
    angle: Number = number(0.0, sign="non-negative")
    torsion: OptionalNumber = number(None, sign="non-negative")
    dihedral: Number = number(0.0)
    coupling: Number = number(50.0, sign="non-negative")
    rod_response: Number = number(0.1, sign="non-negative")
    spring: Number = number(120.0, sign="positive")
    longest_bond: Number = number(1.5, sign="positive")
    diameter: Number = number(1.0, sign="positive")
    mass: Number = number(10.0, sign="positive")
    layout: str = choice("walk", LAYOUTS)
    position: OptionalNumber = vector(None)
    direction: OptionalNumber = vector(None)
    held: int = whole(0, "non-negative")
    pinned: int = whole(0, "non-negative")
    substeps: int = whole(50)
    repulsion: Number = number(1.0, sign="positive")
    dipole: OptionalNumber = number(None)
    blocks: int = whole(1)

    def _check(self) -> None:
        _check_pose(self)
        if self.dipole is not None and self.beads < max(self.blocks, 2):
            raise InputError("An active polymer needs two beads or more, and one for each block.")
        if self.layout == "walk" and self.direction is not None:
            raise InputError('A walk has no direction: choose a layout such as "rod".')
        if not is_traced(self.angle) and float(self.angle) >= math.pi:
            raise InputError("A polymer's angle is in radians, and below π.")


class Swimmer(Part):
    """Identical dumbbells, each a middle bead and a head, which push the fluid at a phantom tail.

    Lengths are in cells, and times in τ. Masses and energies are in the model's units, in which a
    particle's mass and kT are 1 by default. So a force is in energy/cell, and a torque an energy.

    Args:
        count: The number of swimmers. Default: 1.
        thrust: The force along the axis, from the middle to the head. Default: 20.
        tail: How many body lengths behind the middle the fluid takes the opposite force. Above −½
            it is a pusher, and below a puller. Default: 1.
        force_free: Without it there is no tail, and the thrust comes from outside. Default: True.
        rotlet: In 3D, the torque along the axis on the head's cell. The tail's takes the opposite.
            By default there is none.
        head_mass: The mass of the head. Default: 20.
        middle_mass: That of the middle bead. Default: 20.
        spring: k of the bond's tension k r² / `bond_scale`. Default: 30.
        bond_scale: The length in that tension. Default: 4.
        diameter: Of a bead, within which beads repel. Default: 4.
        repulsion: ε of the WCA force between beads. Default: 1.
        attraction: D, the pull D r between beads of different swimmers. Default: 0.
        attraction_range: Its range, in diameters. Default: 1.5.
        soft: The pull falls off by 1 − (r / range)². Default: True.
        interacts: Without it, swimmers pass through each other. Default: True.
        run_steps: The mean steps in a run. By default it never tumbles.
        tumble_steps: And those in a tumble, in which it shrinks, stops, and so turns quickly. Give
            both or neither.
        ramp_steps: From one size to the other. Default: 2.
        shrink: The factor on lengths in a tumble. Default: 0.1.
        softening: The factor on the spring in a tumble. Default: 0.1.
        field: B, which gives the torque (unit axis) × B. By default there is none.
        position: Of one swimmer's centre. By default it is anywhere.
        direction: Of the axis at the start. By default it is random.
        held: The steps for which it stays still, though it pumps. Default: 0.
        substeps: As for a `Polymer`. Default: 20.

    Examples:
        >>> pullers = jaxmpcd.Model(32, nematic=False, swimmers=[jaxmpcd.Swimmer(3, tail=-2)])
    """

    _owner = "A swimmer's "
    beads: ClassVar[int] = 2
    count: int = whole(1)
    _: dataclasses.KW_ONLY
    thrust: Number = number(20.0)
    tail: Number = number(1.0)
    force_free: bool = switch(True)
    rotlet: OptionalNumber = number(None)
    head_mass: Number = number(20.0, sign="positive")
    middle_mass: Number = number(20.0, sign="positive")
    spring: Number = number(30.0, sign="positive")
    bond_scale: Number = number(4.0, sign="positive")
    diameter: Number = number(4.0, sign="positive")
    repulsion: Number = number(1.0, sign="positive")
    attraction: Number = number(0.0, sign="non-negative")
    attraction_range: Number = number(1.5, sign="positive")
    soft: bool = switch(True)
    interacts: bool = switch(True)
    run_steps: OptionalNumber = number(None, sign="positive")
    tumble_steps: OptionalNumber = number(None, sign="positive")
    ramp_steps: int = whole(2)
    shrink: Number = number(0.1, sign="positive")
    softening: Number = number(0.1, sign="positive")
    field: OptionalNumber = vector(None)
    position: OptionalNumber = vector(None)
    direction: OptionalNumber = vector(None)
    held: int = whole(0, "non-negative")
    substeps: int = whole(20)

    def _check(self) -> None:
        _check_pose(self)
        if (self.run_steps is None) != (self.tumble_steps is None):
            raise InputError("A swimmer's run_steps and tumble_steps go together: give both.")
        for steps in self.run_steps, self.tumble_steps:
            if steps is not None and not is_traced(steps) and float(steps) < 1:
                raise InputError("A swimmer's run_steps and tumble_steps must be at least 1.")


Group = Polymer | Swimmer


def _check_pose(group: Group) -> None:
    if group.position is not None and group.count > 1:
        raise InputError(f"{group._owner}position is for a count of 1: give each its own table.")
    if not (
        group.direction is None or is_traced(group.direction) or np.asarray(group.direction).any()
    ):
        raise InputError(f"{group._owner}direction must not be zero.")


def lengths(groups: Sequence[Group]) -> Int[np.ndarray, " chains"]:
    """The beads of each chain. A state holds them chain after chain, and group after group."""
    return np.array([group.beads for group in groups for _ in range(group.count)], int)


def chain_of(groups: Sequence[Group]) -> Int[np.ndarray, " beads"]:
    return np.repeat(np.arange(len(beads := lengths(groups))), beads)


def spans(groups: Sequence[Group], beads: int) -> np.ndarray:
    """For each run of so many beads in a row, whether it lies within one chain."""
    chain = chain_of(groups)
    return chain[beads - 1 :] == chain[: max(len(chain) - beads + 1, 0)]


def block_signs(polymers: Sequence[Polymer]) -> Int[np.ndarray, " beads"]:
    """Of each bead's dipole."""

    def of_chain(own: Polymer) -> np.ndarray:
        block = np.arange(own.beads) // max(own.beads // own.blocks, 1)
        return (-1) ** block * (block < own.blocks) * (own.dipole is not None)

    return np.concatenate([np.tile(of_chain(own), own.count) for own in polymers])


def per_chain(groups: Sequence[Group], name: str, otherwise: float = 0.0) -> Array:
    return _repeat_attribute(groups, name, otherwise, [group.count for group in groups])


def per_bead(groups: Sequence[Group], name: str, otherwise: float = 0.0) -> Array:
    return _repeat_attribute(
        groups, name, otherwise, [group.count * group.beads for group in groups]
    )


def _repeat_attribute(
    groups: Sequence[Group], name: str, otherwise: float, counts: list[int]
) -> Array:
    values = (otherwise if (value := getattr(g, name)) is None else value for g in groups)
    return jnp.concatenate([jnp.full(count, value) for count, value in zip(counts, values)])


def swimmer_masses(swimmers: Sequence[Swimmer]) -> Float[Array, " beads"]:
    return jnp.stack([per_chain(swimmers, f"{b}_mass") for b in ("middle", "head")], 1).ravel()
