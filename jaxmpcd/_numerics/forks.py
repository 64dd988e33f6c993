"""JAX's threads do not survive a fork, so a child that computes would wait for ever."""

import functools
import os

from .._errors import InputError

_first_process = functools.cache(os.getpid)


def refuse_forked_process() -> None:
    """Call it before any computing. A child inherits the answer of its parent's first call."""
    if _first_process() != os.getpid():
        raise InputError(
            "JAX cannot run in a process that was forked after it started. Use the start method "
            '"spawn": AsyncVectorEnv(..., context="spawn") or multiprocessing.get_context("spawn").'
        )
