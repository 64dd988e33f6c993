"""Setting JAX up for a CPU. This loads no JAX until the environment is ready."""

import importlib.util
import os
import warnings
from typing import Any

from .._errors import InputError
from .._numerics.options import CPU_OPTIONS
from .cache import keep_programs
from .machine import cores


def use_cores(count: int | None = None) -> list[Any]:
    """Make each CPU core a JAX device, tune the compiler, and keep what it compiles.

    Call it before anything is computed. `run`, `sweep`, `fit`, `design` and `steady_mean` then use
    all the devices, and `simulate` those that you pass. Compiled programs go to the commands' cache
    on disk, so that a script starts at once the second time. A GPU or TPU gets only that cache.

    Args:
        count: By default, all the cores that this process may use.

    Returns:
        The devices.

    Examples:
        >>> import subprocess, sys
        >>> script = "import jaxmpcd; print(len(jaxmpcd.use_cores(2)))"
        >>> int(subprocess.check_output([sys.executable, "-c", script]))
        2
    """
    if count is not None and not (isinstance(count, int) and count > 0):
        raise InputError(f"use_cores takes a positive whole number, not {count!r}.")
    late = "JAX has already started. Call use_cores before anything is computed."
    if set_up_cpu(count):
        keep_programs()
    elif count is None:  # as when an example is pasted into a notebook that is under way
        warnings.warn(late, stacklevel=2)
    else:
        raise InputError(late)
    import jax

    return jax.devices()


def set_up_cpu(count: int | None) -> bool:
    """Whether JAX has, or will have, that many CPU devices. What the user has set stays."""
    if not _may_have_accelerator():
        # One thread for each device: XLA's own threads only slow these small loops down.
        os.environ.setdefault("PJRT_NPROC", "1")
    flags = os.environ.get("XLA_FLAGS", "")
    added = [f"--{name}={value}" for name, value in CPU_OPTIONS.items() if name not in flags]
    os.environ["XLA_FLAGS"] = " ".join([flags, *added]).strip()
    import jax

    try:
        jax.config.update("jax_num_cpu_devices", count or cores())
    except RuntimeError:
        return False
    return True


def _may_have_accelerator() -> bool:
    if platforms := os.environ.get("JAX_PLATFORMS"):
        return platforms.split(",")[0].strip() != "cpu"
    return any(importlib.util.find_spec(name) for name in ("jax_plugins", "libtpu"))
