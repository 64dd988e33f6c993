"""A type checker for jaxtyping's import hook, which checks the shapes of arrays and nothing else.

A full checker would refuse the bad input that the tests pass on purpose, and NumPy arrays in place
of JAX's.
"""

import functools
import inspect
from typing import Any

import jax
import numpy as np
from jaxtyping import AbstractArray, Shaped


def _shape_of(annotation):
    is_array = inspect.isclass(annotation) and issubclass(annotation, AbstractArray)
    return Shaped[Any, annotation.dim_str] if is_array and hasattr(annotation, "dim_str") else None


def check(function):
    signature = inspect.signature(function)
    annotations = {name: p.annotation for name, p in signature.parameters.items()}
    shapes = {
        name: shape
        for name, annotation in (annotations | {"return": signature.return_annotation}).items()
        if (shape := _shape_of(annotation))
    }
    # A constructor converts what it is given, and a `Fields` may be a stack.
    if not shapes or function.__name__ == "__init__":
        return function

    def compare(name, value):
        if isinstance(value, jax.Array | np.ndarray) and not isinstance(value, shapes[name]):
            raise TypeError(f"{name} has the shape {value.shape}, not {shapes[name].dim_str!r}")

    @functools.wraps(function)
    def checked(*arguments, **options):
        for name, value in signature.bind(*arguments, **options).arguments.items():
            if name in shapes:
                compare(name, value)
        result = function(*arguments, **options)
        if "return" in shapes:
            compare("return", result)
        return result

    return checked
