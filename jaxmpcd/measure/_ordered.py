"""Where defects can be counted: in the fluid, up to its surfaces, and where it has order."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from .._model.fields import Fields
from .._numerics.grid import Domain
from .._numerics.vector import Vector, dot, total
from ._bulk import components
from ._compiled import jit_measurement
from ._lattice import blur, domain_of, field, in_fluid, neighbour
from ._thermal_noise import is_thermal

# In a simulation the cells nearby vote on whether they have this S. A core is too small to win.
_LEAST_ORDER = 0.39
_ENOUGH_RODS = 10  # for a whole vote
_IN_A_VOID = 0.1  # the weight of the whole fluid's vote, which decides where particles are few
_LEAST_LIKENESS = 0.4  # ⟨cos 2Δθ⟩ of neighbouring cells, in data


def corner_mean(values: Array, domain: Domain) -> Array:
    """Over the corners of each plaquette, or in 3D of each cube. The values may be a stack."""
    for axis in range(len(domain.size)):
        values = (values + neighbour(values, axis, 1, domain)) / 2
    return values


@jit_measurement
def has_order(frame: Fields) -> Bool[Array, "*size"]:
    """Of each plaquette or cube, within about a cell of it."""
    domain, cells = domain_of(frame), in_fluid(frame, "director")
    if frame.order is None:
        return jnp.ones(domain.size, bool)

    def sum_nearby(*values: Array) -> Array:
        return blur(blur(jnp.stack(values) * cells[None], domain), domain)

    order = field(frame, "order")
    if is_thermal(frame):
        # Of the N² pairs in N²S², those of a rod with itself give order to an isotropic cell.
        count = field(frame, "density")
        vote = jnp.sign(count * order**2 - 1 - _LEAST_ORDER**2 * (count - 1))
        vote *= jnp.clip((count - 1) / _ENOUGH_RODS, 0, 1)
        overall = (vote * cells).sum() / jnp.maximum(cells.sum(), 1)
        nearby, weight = sum_nearby(vote, jnp.ones_like(vote))
        # A second vote drops the specks on either side.
        won = sum_nearby(jnp.sign(nearby + _IN_A_VOID * overall * weight))[0]
        return corner_mean(won, domain) > 0
    # A core that is well resolved has a low order too, but a smooth director.
    n, d = components(frame, "director"), len(domain.size)
    cosines = (dot(n, Vector(neighbour(x, axis, 1, domain) for x in n)) for axis in range(d))
    likeness = (total(c**2 for c in cosines) - 1) / (d - 1)
    order, likeness, weight = corner_mean(sum_nearby(order, likeness, jnp.ones_like(order)), domain)
    return (order >= _LEAST_ORDER * weight) | (likeness >= _LEAST_LIKENESS * weight)


@jit_measurement
def searched(frame: Fields) -> Bool[Array, "*size"]:
    """The plaquettes or cubes that have order and touch the fluid, with no unknown corner."""
    domain, cells = domain_of(frame), in_fluid(frame, "director")
    known, fluid = corner_mean(jnp.stack([cells | is_solid(frame), cells]).astype(float), domain)
    return (known == 1) & (fluid > 0) & has_order(frame)


def is_solid(frame: Fields) -> Bool[Array, "*size"]:
    size = domain_of(frame).size
    return jnp.zeros(size, bool) if frame.fluid is None else field(frame, "fluid") < 0.5


@jit_measurement
def searched_fluid(frame: Fields) -> Float[Array, "*size"]:
    """The area or volume of fluid for which each plaquette or cube stands.

    A simulation's reaches its walls. In the rim of a picture, defects go unseen.
    """
    domain, found = domain_of(frame), searched(frame)
    share = jnp.ones(domain.size) if frame.fluid is None else field(frame, "fluid")
    for axis, wraps in enumerate(domain.periodic):
        if frame.thermal is not None and not wraps:
            index = jnp.indices(domain.size, sparse=True)[axis]
            share *= 1 + (index == 0) + (index == domain.size[axis] - 1).astype(float)
    return found * corner_mean(share, domain)
