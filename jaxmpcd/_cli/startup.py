"""Setting JAX up for the command line, before it first computes."""

import argparse
import contextlib
import glob
import re
import warnings
from pathlib import Path
from typing import Any

import platformdirs

from .._errors import InputError, RunError
from .._runner.cores import set_up_cpu


def start_jax(devices: int | None, hosts: argparse.Namespace | None = None) -> list[Any]:
    """The devices to use. On a CPU each core is one, and `devices` counts those of one process."""
    set_up_cpu(devices)  # JAX runs already if `main` was called from Python
    import jax

    if jax.config.values["jax_compilation_cache_dir"] is None:
        cache = platformdirs.user_cache_path("jaxmpcd")
        try:
            cache.mkdir(parents=True, exist_ok=True)
            jax.config.update("jax_compilation_cache_dir", str(cache))
        except OSError:
            pass  # a read-only home costs compile time, and nothing else
    _repair_when_unreadable(Path(jax.config.values["jax_compilation_cache_dir"] or ""))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    if hosts and "distributed" in hosts and (hosts.distributed or hosts.coordinator):
        _join(hosts)
    return jax.devices() if jax.process_count() > 1 else jax.devices()[:devices]


def _repair_when_unreadable(cache: Path) -> None:
    """JAX warns of a damaged entry in its cache, but writes it anew only if it is gone."""
    pattern, show = (
        "Error reading persistent compilation cache entry for '(.+?)'",
        warnings.showwarning,
    )

    def repair(message: Warning | str, *place: Any, **options: Any) -> None:
        if (found := re.match(pattern, str(message))) is None:
            return show(message, *place, **options)
        with contextlib.suppress(OSError):
            for entry in cache.glob(f"{glob.escape(found[1])}-*"):
                entry.unlink()

    warnings.filterwarnings("always", pattern)
    warnings.showwarning = repair  # type: ignore[assignment]


def _join(hosts: argparse.Namespace) -> None:
    import jax

    if hosts.coordinator and hosts.process_id not in range(hosts.processes or 0):
        raise InputError("--coordinator needs --processes N, and a --process-id from 0 to N - 1.")
    # Collectives on a CPU wait for ever if two programs differ even in their tracebacks, as a
    # cached one may from a fresh one.
    jax.config.update("jax_traceback_in_locations_limit", 0)
    try:
        jax.distributed.initialize(
            hosts.coordinator,
            hosts.processes,
            hosts.process_id,
            coordinator_bind_address=hosts.coordinator,
        )
    except ValueError as error:
        raise InputError(f"No cluster job was found: pass --coordinator. ({error})") from None
    except RuntimeError as error:
        raise RunError(f"Could not join the other processes: {error}") from None
