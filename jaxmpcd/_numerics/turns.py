"""Rotations. A turn is (cos, sin) in 2D, and a unit quaternion (w, x, y, z) in 3D."""

import jax.numpy as jnp

from .matrix import matrix
from .vector import Vector, cross, dot, norm, unit


def turn_of(rotation: Vector) -> Vector:
    """About an axial vector, by its length."""
    if len(rotation) == 1:
        return Vector([jnp.cos(rotation[0]), jnp.sin(rotation[0])])
    angle = norm(rotation)
    return Vector([jnp.cos(angle / 2), *rotation * (jnp.sin(angle / 2) / angle)])


def turn_by(turn: Vector, rotation: Vector) -> Vector:
    """After a further rotation. It is normalised, so that it cannot drift."""
    if len(turn) == 2:
        return rotate(turn_of(rotation), turn)
    (cosine, *sines), w, axis = turn_of(rotation), turn[0], Vector(turn.parts[1:])
    sine = Vector(sines)
    turned = axis * cosine + sine * w + cross(sine, axis)
    return unit(Vector([cosine * w - dot(sine, axis), *turned]))


def rotate(turn: Vector, vector: Vector, way: int = 1) -> Vector:
    """A `way` of −1 undoes the turn."""
    axis = Vector(turn.parts[1:]) * way
    if len(turn) == 2:
        return vector * turn[0] + cross(axis, vector)
    swing = cross(axis, vector) * 2
    return vector + swing * turn[0] + cross(axis, swing)


def rotate_slightly(rotation: Vector, vector: Vector) -> Vector:
    """By Cayley's formula, which needs no sine. At half a radian it errs by 10⁻⁵."""
    square = dot(rotation, rotation) / 4
    half = rotation * ((1 + square * (1 / 3 + square * (2 / 15))) / 2)  # tan(angle / 2)
    swing = cross(half, vector)
    return vector + (swing + cross(half, swing)) * (2 / (1 + dot(half, half)))


def rotate_tensor(turn: Vector, tensor: Vector) -> Vector:
    """A symmetric matrix on axial vectors, which in 2D no turn changes."""
    if len(turn) == 2:
        return tensor
    rows = [rotate(turn, row) for row in tensor]
    return Vector(rotate(turn, column) for column in matrix(3, lambda i, j: rows[j][i]))


def x_axis(turn: Vector) -> Vector:
    """Where the turn takes +x."""
    return turn if len(turn) == 2 else rotate(turn, Vector([1.0, 0.0, 0.0]))
