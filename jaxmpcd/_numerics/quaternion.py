"""Rotations in 3D as unit quaternions (w, x, y, z)."""

import jax.numpy as jnp

from .vector import Vector, cross, dot, norm, unit


def turn_by(quaternion: Vector, rotation: Vector) -> Vector:
    """After a further turn about the `rotation` vector, by its length."""
    angle, w, axis = norm(rotation), quaternion[0], Vector(quaternion.parts[1:])
    cosine, sine = jnp.cos(angle / 2), rotation * (jnp.sin(angle / 2) / angle)
    turned = axis * cosine + sine * w + cross(sine, axis)
    return unit(Vector([cosine * w - dot(sine, axis), *turned]))


def rotate(quaternion: Vector, vector: Vector, way: int = 1) -> Vector:
    """A `way` of −1 undoes the rotation."""
    axis = Vector(quaternion.parts[1:]) * way
    swing = cross(axis, vector) * 2
    return vector + swing * quaternion[0] + cross(axis, swing)
