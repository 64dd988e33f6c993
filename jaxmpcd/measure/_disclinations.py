"""Disclination lines of a 3D director."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from .._errors import InputError
from .._model.fields import Fields
from .._numerics.matrix import largest_eigenpair
from .._numerics.vector import dot
from ._compiled import jit_measurement
from ._defects import smoothed_q
from ._lattice import blur, domain_of, neighbour
from ._ordered import searched


@jit_measurement
def pierced_faces(frame: Fields) -> Bool[Array, "3 2 x y z"]:
    """For each cube of eight cells, whether a line crosses its near and far face on each axis.

    One does where the director, carried round the face's edges, comes back reversed.
    """
    domain = domain_of(frame)
    if len(domain.size) != 3:
        raise InputError("Disclination lines are for 3D. In 2D, use defects.")
    _, director = largest_eigenpair(smoothed_q(frame))
    flips = [
        dot(director, jax.tree.map(lambda n, axis=axis: neighbour(n, axis, 1, domain), director))
        < 0
        for axis in range(3)
    ]
    faces = []
    for axis, (a, b) in enumerate([(1, 2), (2, 0), (0, 1)]):
        near = flips[a] ^ flips[b] ^ neighbour(flips[a], b, 1, domain)
        near ^= neighbour(flips[b], a, 1, domain)
        faces.append(jnp.stack([near, neighbour(near, axis, 1, domain)]))
    return jnp.stack(faces) & searched(frame)[None, None]


def line_length(frame: Fields) -> Float[Array, ""]:
    """Of all lines. The faces that a line pierces nearby, by axis, are its components."""
    domain = domain_of(frame)
    steps = pierced_faces(frame).astype(float).mean(1)
    x, y, z = (blur(blur(blur(own, domain), domain), domain) for own in steps)
    # A staircase is longer than its line by the ratio of these two norms.
    shortening = jnp.sqrt(x**2 + y**2 + z**2) / jnp.maximum(x + y + z, 1e-9)
    return (steps.sum(0) * shortening).sum()


def disclinations(frame: Fields) -> Float[np.ndarray, "segments 2 3"]:
    """The lines of a 3D frame as short, unconnected segments. `lines` joins and smooths them.

    Args:
        frame: One 3D frame with a director. This cannot be jitted.

    Returns:
        The two ends of each segment, in cells.

    Examples:
        >>> measure.disclinations(ring).shape[1:]
        (2, 3)
    """
    faces = np.asarray(pierced_faces(frame)).reshape(6, *domain_of(frame).size)
    middles = np.array([side * axis for axis in np.eye(3) for side in (-0.5, 0.5)])
    cubes = np.argwhere(faces.any(0))
    crossed = faces[:, *cubes.T].T
    hubs = crossed @ middles / crossed.sum(1, keepdims=True)
    cube, face = np.nonzero(crossed)
    return np.stack([hubs[cube], middles[face]], 1) + cubes[cube, None] + 1.0
