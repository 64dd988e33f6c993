"""Keeping compiled programs on disk, so that the next process starts at once."""

import contextlib
import glob
import re
import warnings
from pathlib import Path
from typing import Any

import platformdirs


def keep_programs() -> None:
    """In the user's cache folder, unless JAX has been given another."""
    import jax

    if jax.config.values["jax_compilation_cache_dir"] is None:
        cache = platformdirs.user_cache_path("jaxmpcd")
        with contextlib.suppress(OSError):  # a read-only home costs compile time, and nothing else
            cache.mkdir(parents=True, exist_ok=True)
            jax.config.update("jax_compilation_cache_dir", str(cache))
    _repair_when_unreadable(Path(jax.config.values["jax_compilation_cache_dir"] or ""))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    # Collectives on a CPU wait for ever if two processes' programs differ even in their
    # tracebacks, as a cached one may from a fresh one.
    jax.config.update("jax_traceback_in_locations_limit", 0)


def _repair_when_unreadable(cache: Path) -> None:
    """JAX warns of a damaged entry in its cache, but writes it anew only if it is gone."""
    pattern = "Error reading persistent compilation cache entry for '(.+?)'"
    show = warnings.showwarning

    def repair(message: Warning | str, *place: Any, **options: Any) -> None:
        if (found := re.match(pattern, str(message))) is None:
            return show(message, *place, **options)
        with contextlib.suppress(OSError):
            for entry in cache.glob(f"{glob.escape(found[1])}-*"):
                entry.unlink()

    warnings.filterwarnings("always", pattern)
    warnings.showwarning = repair  # type: ignore[assignment]
