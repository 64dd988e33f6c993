"""Flow coupling: du/dt = χ[W·u + λ(E·u − u (u·E·u))], and the pull of an external field."""

from .._model.model import Model
from .._numerics.matrix import add_identity, matrix, outer, trace
from .._numerics.vector import Vector, total, unit


def turning(model: Model, gradient: Vector) -> Vector:
    """The `entries` of A in u → u + A·u."""
    along, across = (model.tumbling + 1) / 2, (model.tumbling - 1) / 2
    rate = matrix(model.dimension, lambda a, b: along * gradient[a][b] + across * gradient[b][a])
    rate = rate * model.susceptibility
    if model.field is not None:
        rate = rate + outer(Vector(model.field))
    return traceless_entries(rate) * model.dt


def traceless_entries(rate: Vector) -> Vector:
    """Of its traceless part, row by row, without the last."""
    rate = add_identity(rate, -trace(rate) / len(rate))
    return Vector([entry for row in rate for entry in row][:-1])


def turn(orientation: Vector, turning: Vector) -> Vector:
    """One Euler step. Normalising supplies the term in u·E·u."""
    d = len(orientation)
    every = [*turning, -total(turning.parts[:: d + 1])]
    change = matrix(d, lambda a, b: every[a * d + b]) @ orientation
    return unit(orientation + change)
