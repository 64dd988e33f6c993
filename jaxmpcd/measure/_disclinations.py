"""Disclination lines of a 3D director."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from .._errors import InputError
from .._model.fields import Fields
from .._numerics.matrix import largest_eigenpair
from .._numerics.vector import dot
from ._defects import fluid_plaquettes, smoothed_q
from ._lattice import domain_of, neighbour


@jax.jit
def _pierced_faces(frame: Fields) -> Bool[Array, "3 2 x y z"]:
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
    faces, cubes = [], fluid_plaquettes(frame)
    for axis, (a, b) in enumerate([(1, 2), (2, 0), (0, 1)]):
        near = flips[a] ^ flips[b] ^ neighbour(flips[a], b, 1, domain)
        near ^= neighbour(flips[b], a, 1, domain)
        faces.append(jnp.stack([near, neighbour(near, axis, 1, domain)]))
    return jnp.stack(faces) & (cubes & neighbour(cubes, 2, 1, domain))[None, None]


def line_density(frame: Fields) -> Float[Array, ""]:
    """Length per volume of the paths that join the middles of the pierced faces."""
    faces, cubes = _pierced_faces(frame), fluid_plaquettes(frame)
    straight = faces.all(1).sum()
    length = straight + (faces.sum() - 2 * straight) / 2 * 0.5**0.5
    return length / (cubes & neighbour(cubes, 2, 1, domain_of(frame))).sum()


def disclinations(frame: Fields) -> Float[np.ndarray, "segments 2 3"]:
    """The lines of a 3D frame, as the two ends of short segments. This cannot be jitted."""
    faces = np.asarray(_pierced_faces(frame)).reshape(6, *domain_of(frame).size)
    middles = np.array([side * axis for axis in np.eye(3) for side in (-0.5, 0.5)])
    cubes = np.argwhere(faces.any(0))
    crossed = faces[:, *cubes.T].T
    hubs = crossed @ middles / crossed.sum(1, keepdims=True)
    cube, face = np.nonzero(crossed)
    return np.stack([hubs[cube], middles[face]], 1) + cubes[cube, None] + 1.0
