"""Setting JAX up for the command line, before it first computes."""

import argparse
from typing import Any

from .._errors import InputError, RunError
from .._runner.cache import keep_programs
from .._runner.cores import set_up_cpu


def start_jax(devices: int | None, hosts: argparse.Namespace | None = None) -> list[Any]:
    """The devices to use. On a CPU each core is one, and `devices` counts those of one process."""
    set_up_cpu(devices)  # JAX runs already if `main` was called from Python
    import jax

    keep_programs()
    if hosts and "distributed" in hosts and (hosts.distributed or hosts.coordinator):
        _join(hosts)
    return jax.devices() if jax.process_count() > 1 else jax.devices()[:devices]


def _join(hosts: argparse.Namespace) -> None:
    import jax

    if hosts.coordinator and hosts.process_id not in range(hosts.processes or 0):
        raise InputError("--coordinator needs --processes N, and a --process-id from 0 to N - 1.")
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
