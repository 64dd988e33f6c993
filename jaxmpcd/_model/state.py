"""Everything that changes from step to step."""

import dataclasses
import enum
from typing import Any, Literal, Self, get_args

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray, PyTree

from .._numerics.grid import Domain
from .._numerics.turns import turn_by, turn_of
from .._numerics.vector import Vector
from .checks import as_choice

Derivative = Literal["mean", "fixed-seed"]
PARTICLES = "position", "velocity", "orientation", "identity", "weight"


@dataclasses.dataclass(frozen=True)
class Choice:
    """Whether the user asked for the derivative at a fixed seed, and so needs no warning of it.

    All choices compare equal, so that making one keeps the structure of a loop's carry.
    """

    fixed_seed: bool = dataclasses.field(default=False, compare=False)


class Bodies(eqx.Module):
    """The motion of the colloids' centres. Positions are not wrapped.

    `rotation` is the first angle plus ∫ spin dt, and `travel` is ∫ velocity · axis dt. These grow
    without bound, so the remainders keep what rounding leaves out of them.
    """

    position: Float[Array, "d colloids"]
    velocity: Float[Array, "d colloids"]
    rotation: Float[Array, "axial colloids"]
    spin: Float[Array, "axial colloids"]
    position_remainder: Float[Array, "d colloids"]
    rotation_remainder: Float[Array, "axial colloids"]
    attitude: Float[Array, "4 colloids"] | None  # in 3D, a unit quaternion
    travel: Float[Array, " colloids"]
    travel_remainder: Float[Array, " colloids"]

    def turn(self) -> Vector:
        """From each body's frame to the box's."""
        if self.attitude is not None:
            return Vector(self.attitude)
        return turn_by(turn_of(Vector(self.rotation)), Vector(self.rotation_remainder))

    def centres(self, domain: Domain) -> Float[Array, "d colloids"]:
        """The positions within the box, to full precision however far they have travelled."""
        axes = zip(self.position, domain.size, domain.periodic)
        within = jnp.stack([x % length if wraps else x for x, length, wraps in axes])
        return within + self.position_remainder


class Beads(eqx.Module):
    """Points within the box. `laps` counts how often each has crossed the periodic faces."""

    position: Float[Array, "d beads"]
    velocity: Float[Array, "d beads"]
    laps: Int[Array, "d beads"]

    def bonds(self, domain: Domain) -> Vector:
        """From each bead to the next."""
        axes = zip(self.position, self.laps, domain.size)
        return Vector(jnp.diff(x) + jnp.diff(laps).astype(float) * n for x, laps, n in axes)

    def move_to(self, position: Vector, domain: Domain) -> Self:
        within = domain.wrap(position)
        laps = jnp.rint(((position - within) * Vector(1 / n for n in domain.size)).stack())
        laps = self.laps + laps.astype(jnp.int32)
        return dataclasses.replace(self, position=within.stack(), laps=laps)


class Chains(Beads):
    """The beads of all polymers, chain after chain. They are NaN after a `Fault`."""

    fault: Int[Array, ""]
    lengths: tuple[int, ...] = eqx.field(static=True, kw_only=True)


class Dumbbells(Chains):
    """Each swimmer's middle, and then its head."""

    running: Bool[Array, " swimmers"]
    ramp: Int[Array, " swimmers"]  # the steps by which it has shrunk


class Tracers(Beads):
    place: Int[Array, " beads"]  # where each was last found among the particles


class Fault(enum.IntEnum):
    NONE = 0
    NOT_FINITE = 1
    TORN = 2
    UNPLACED = 3


class State(eqx.Module):
    """The particles, what is suspended among them, the step count and the random key.

    `init` makes one. Components come first: `x, y = state.position`.

    Attributes:
        position: In cells.
        velocity: In cells/τ.
        orientation: Each particle's unit rod, or None in an isotropic fluid.
        identity: The index that each particle had at the start. Large boxes reorder their particles
            from time to time.
        step: The steps that have been taken.
        key: Seeds the next step.
        weight: It is there only while the derivative of the mean is chosen. It is always 1, and its
            derivative is the density's. Multiply by it to differentiate a sum over particles of
            anything that depends only on their position, velocity, rod and species. A label of your
            own, such as one looked up by `identity`, has no right derivative.
        colloids: Their `position`, `velocity` and `spin`, or None.
        polymers: Their beads' `position` and `velocity`, or None. So too `swimmers` and `tracers`.
        memory: An entry for each of the model's couplings.

    Examples:
        >>> state.position.shape
        (2, 9600)
        >>> pushed = state.replace(velocity=state.velocity.at[0].add(0.1))
    """

    position: Float[Array, "d n"]
    velocity: Float[Array, "d n"]
    orientation: Float[Array, "d n"] | None
    identity: Int[Array, " n"]
    colloids: Bodies | None
    step: Int[Array, ""]
    key: PRNGKeyArray
    weight: Float[Array, " n"] | None = None
    polymers: Chains | None = None
    swimmers: Dumbbells | None = None
    tracers: Tracers | None = None
    memory: tuple[PyTree, ...] = ()
    _choice: Choice = eqx.field(static=True, default=Choice(), repr=False, compare=False)

    @property
    def particles(self) -> dict[str, Any]:
        """The fields that have an entry for each particle."""
        return {name: getattr(self, name) for name in PARTICLES}

    @property
    def derivative(self) -> Derivative:
        """The kind of derivative that `step`, `simulate` and `fields` take through this state."""
        return "fixed-seed" if self.weight is None else "mean"

    def with_derivative(self, derivative: Derivative) -> "State":
        """A copy that takes this kind of derivative: "mean" or "fixed-seed"."""
        return set_derivative(self, derivative).replace(_choice=Choice(derivative == "fixed-seed"))

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        return dataclasses.replace(self, **changes)


def set_derivative(state: State, derivative: Derivative) -> State:
    """Give the particles their weights, or take them away."""
    if as_choice("derivative", derivative, get_args(Derivative)) == state.derivative:
        return state
    weight = jnp.ones_like(state.position[..., 0, :]) if derivative == "mean" else None
    return state.replace(weight=weight)
