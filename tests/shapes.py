"""Makes the package's functions check the jaxtyping shapes in their annotations, and nothing else.

A full type checker would refuse the bad input that the tests pass on purpose, and NumPy arrays in
place of JAX's.
"""

import ast
import functools
import importlib.machinery
import inspect
import sys
from typing import Any

import jax
import numpy as np
from jaxtyping import AbstractArray, Shaped, jaxtyped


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
    if not shapes:
        return function

    def compare(name, value):
        if isinstance(value, jax.Array | np.ndarray) and not isinstance(value, shapes[name]):
            raise TypeError(
                f"{function.__qualname__}: {name} is {value.shape}, not {shapes[name].dim_str!r}"
            )

    @functools.wraps(function)
    def checked(*arguments, **options):
        with jaxtyped("context"):  # in which an axis's name has one length
            for name, value in signature.bind(*arguments, **options).arguments.items():
                if name in shapes:
                    compare(name, value)
            result = function(*arguments, **options)
            if "return" in shapes:
                compare("return", result)
        return result

    return checked


class _Loader(importlib.machinery.SourceFileLoader):
    """Puts `check` beneath a function's own decorators, so that jitted ones are checked too."""

    def get_code(self, name):
        tree = ast.parse(self.get_source(name))
        classes = [node for node in tree.body if isinstance(node, ast.ClassDef)]
        for node in (node for holder in (tree, *classes) for node in holder.body):
            # A constructor converts what it is given.
            if isinstance(node, ast.FunctionDef) and node.name != "__init__":
                mark = ast.Name("__shape_check__", ast.Load())
                node.decorator_list.append(ast.copy_location(mark, node))
        return compile(tree, self.path, "exec", dont_inherit=True)

    def exec_module(self, module):
        module.__shape_check__ = check
        super().exec_module(module)


class _Finder:
    @staticmethod
    def find_spec(name, path, target=None):
        if not name.startswith("jaxmpcd."):
            return None
        if spec := importlib.machinery.PathFinder.find_spec(name, path, target):
            spec.loader = _Loader(name, spec.origin)
        return spec


def install():
    """Before the package's modules are imported."""
    sys.meta_path.insert(0, _Finder)
