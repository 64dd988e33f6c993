"""Active nematic fluids by multi-particle collision dynamics, in JAX."""

import ast
import importlib
import pathlib

# The public names are in __init__.pyi. They load on first use, so that the command line can choose
# its devices before JAX starts, and a bare simulation needs none of the libraries for files.
_stub = ast.parse(pathlib.Path(__file__).with_suffix(".pyi").read_text())
_homes = {
    line.names[0].name: line.module for line in _stub.body if isinstance(line, ast.ImportFrom)
}
__all__ = sorted(_homes)

__version__ = "0.4.0"


def __getattr__(name: str) -> object:
    if name not in _homes:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = importlib.import_module(f".{_homes[name] or name}", __name__)
    return getattr(module, name) if _homes[name] else module


def __dir__() -> list[str]:
    return list(__all__)
