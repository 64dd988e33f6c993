"""One frame of hydrodynamic fields, on the box's fixed cells."""

from collections.abc import Iterator

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float

from .checks import as_choice, as_number

WAYS = ("x", "y", "z", "round")
PARTS = ("colloid", "wall", "solid")


class Fields(eqx.Module):
    """One frame, indexed [x, y] or [x, y, z]; `frames[i]` picks one from a stack of them.

    Whatever a fluid or a data set lacks is None, and cells that are NaN are left out of every
    measurement. Cell (i, j) has its middle at (i + ½, j + ½).

    Attributes:
        density: The particles in each cell.
        velocity: Their mean velocity in cells/τ, or zero in an empty cell. For an experiment's
            data, time is counted in frames and not in τ, here and in every measurement.
        order: S, the largest eigenvalue of Q. It is 1 for one particle and 0 for none.
        director: The unit eigenvector, whose sign means nothing.
        concentration: The share of each species, in a mixture.
        fluid: The share of each cell that is not solid, if there are solids or colloids.
        colloid_position: The colloids' centres of mass, not wrapped. Of a pinned one, its pivot.
        colloid_rotation: Their first angle plus the integral of their spin: in 2D, their angle.
        thermal: kT over the mass of a particle. In a mixture, the mean of that over the cells.
        periodic: For each axis, whether it wraps round. None means that all do.
        polymer_position: The beads of each chain, in one piece that begins within the box. Chains
            that are shorter than the longest end in NaN.
        polymer_centre: Their mean, not wrapped.
        swimmer_position: Each swimmer's centre of mass, not wrapped.
        swimmer_axis: From its middle bead to its head.
        swimmer_velocity: That of its centre of mass, in cells/τ.
        tracer_position: Not wrapped.
        tracer_velocity: In cells/τ.
        time: In τ. It is None unless the frame has any of these paths, or is shown to a coupling.
        smoothing: The width, in cells, of the Gaussian over which Q is smoothed to find defects.
            None is [1, 2, 1] / 4 along each axis, about 0.7.
        viscosity: The kinematic one in cells²/τ, for the Reynolds number.
        averaged_velocity: With a `TimeAverage`, the mean over the interval before the frame, as is
            `averaged_density`. Pictures show these. Measurements use the instantaneous fields,
            whose thermal noise is known and can be taken out.
        light: Under a feedback policy, the factor on the activity that is being projected.
        along: The way that a channel runs, "x", "y" or "z", or "round" for a disc. If it is None,
            measurements find a simulation's from its walls and solids.
        colloid_force: With `Forces`, the mean over the interval before the frame, in energy/cell.
        colloid_torque: Likewise, about its centre.
        wall_force: On the lower and the upper wall of each pair, in the model's order.
        wall_torque: About the middle of the box.
        solid_force: On each solid.
        solid_torque: About its centre, or if it has none, about the middle of the box.
        colloid_axis: Each colloid's +x, in the box's frame.
        colloid_travel: How far it has come along that axis, in cells.
        colloid_outline: Segments that run anticlockwise round it, with their ends counted from its
            centre. In 3D they lie in the middle slice in z. Spare ones have no length.
        colloid_face: The anchoring on each segment: 0 for none, 1 planar, 2 homeotropic, and 3 for
            an angle or an easy axis.
        tension: The model's `surface_tension`, if its species do not mix.
        sound_speed: Of that stiffer fluid, in cells/τ. Otherwise it is the root of `thermal`.

    Examples:
        >>> frame.velocity.shape, frames.velocity.shape
        ((24, 20, 2), (100, 24, 20, 2))
        >>> angle = np.zeros((32, 16))  # of your own data
        >>> rods = np.stack([np.cos(angle), np.sin(angle)], -1)
        >>> own = jaxmpcd.Fields(director=rods, periodic=(False, False))
    """

    density: Float[Array, "*size"] | None = None
    velocity: Float[Array, "*size d"] | None = None
    order: Float[Array, "*size"] | None = None
    director: Float[Array, "*size d"] | None = None
    concentration: Float[Array, "*size species"] | None = None
    fluid: Float[Array, "*size"] | None = None
    colloid_position: Float[Array, "colloids d"] | None = None
    colloid_rotation: Float[Array, "colloids axial"] | None = None
    thermal: Float[Array, ""] | None = None
    periodic: tuple[bool, ...] | None = eqx.field(static=True, default=None)
    smoothing: float | None = eqx.field(static=True, default=None)
    polymer_position: Float[Array, "chains beads d"] | None = None
    polymer_centre: Float[Array, "chains d"] | None = None
    swimmer_position: Float[Array, "swimmers d"] | None = None
    swimmer_axis: Float[Array, "swimmers d"] | None = None
    swimmer_velocity: Float[Array, "swimmers d"] | None = None
    tracer_position: Float[Array, "tracers d"] | None = None
    tracer_velocity: Float[Array, "tracers d"] | None = None
    time: Float[Array, ""] | None = None
    viscosity: Float[Array, ""] | None = None
    averaged_velocity: Float[Array, "*size d"] | None = None
    averaged_density: Float[Array, "*size"] | None = None
    light: Float[Array, "*size"] | None = None
    along: str | None = eqx.field(static=True, default=None)
    colloid_force: Float[Array, "colloids d"] | None = None
    colloid_torque: Float[Array, "colloids axial"] | None = None
    wall_force: Float[Array, "walls d"] | None = None
    wall_torque: Float[Array, "walls axial"] | None = None
    solid_force: Float[Array, "solids d"] | None = None
    solid_torque: Float[Array, "solids axial"] | None = None
    colloid_axis: Float[Array, "colloids d"] | None = None
    colloid_travel: Float[Array, " colloids"] | None = None
    colloid_outline: Float[Array, "colloids segments 2 2"] | None = None
    colloid_face: Float[Array, "colloids segments"] | None = None
    tension: Float[Array, ""] | None = None
    sound_speed: Float[Array, ""] | None = None

    def __post_init__(self) -> None:
        for name in "density", "velocity", "order", "director":
            if np.ma.isMaskedArray(values := getattr(self, name)):
                object.__setattr__(self, name, np.ma.filled(values.astype(float), np.nan))
        if self.smoothing is not None:
            as_number("smoothing", self.smoothing, "non-negative")
        if self.along is not None:
            as_choice("along", self.along, WAYS)

    def __getitem__(self, index: int | slice | tuple | None) -> "Fields":
        return jax.tree.map(lambda leaf: leaf[index], self)

    def __iter__(self) -> Iterator["Fields"]:
        return (self[i] for i in range(len(jax.tree.leaves(self)[0])))


def axis_names(name: str, dimension: int) -> tuple[str, ...]:
    """What the axes of one frame of a field are called in files and in xarray."""
    space = ("x", "y", "z")[:dimension]
    return {
        "velocity": (*space, "component"),
        "averaged_velocity": (*space, "component"),
        "director": (*space, "component"),
        "concentration": (*space, "species"),
        "colloid_position": ("colloid", "component"),
        "colloid_rotation": ("colloid", "rotation_axis"),
        "colloid_axis": ("colloid", "component"),
        "colloid_travel": ("colloid",),
        "colloid_outline": ("colloid", "segment", "end", "in_plane"),
        "colloid_face": ("colloid", "segment"),
        "polymer_position": ("chain", "bead", "component"),
        "polymer_centre": ("chain", "component"),
        **{f"swimmer_{x}": ("swimmer", "component") for x in ("position", "axis", "velocity")},
        **{f"tracer_{x}": ("tracer", "component") for x in ("position", "velocity")},
        **{f"{part}_force": (part, "component") for part in PARTS},
        **{f"{part}_torque": (part, "rotation_axis") for part in PARTS},
        **dict.fromkeys(("thermal", "viscosity", "time", "tension", "sound_speed"), ()),
    }.get(name, space)
