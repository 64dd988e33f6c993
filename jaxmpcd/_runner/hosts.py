"""What the processes of a run must agree on: who writes, and when to save or stop."""

import contextlib
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils
from jaxtyping import PyTree


def is_leader() -> bool:
    return jax.process_index() == 0


def to_host(tree: PyTree) -> PyTree:
    """Arrays, whole, on every process."""
    if jax.process_count() == 1:
        return jax.device_get(tree)

    def whole(x: Any) -> np.ndarray:
        local = not isinstance(x, jax.Array) or x.is_fully_addressable
        return np.asarray(x if local else multihost_utils.process_allgather(x, tiled=True))

    return jax.tree.map(whole, tree)


def largest(*numbers: int) -> list[int]:
    """The largest of each number over the processes, all of which wait here."""
    if jax.process_count() == 1:
        return list(numbers)
    return np.max(multihost_utils.process_allgather(np.array(numbers, np.int32)), 0).tolist()


@contextlib.contextmanager
def together(elsewhere: Exception) -> Iterator[None]:
    """If the block fails in one process, the others raise this, and do not wait for ever."""
    try:
        yield
    except Exception:
        largest(1)
        raise
    if largest(0)[0]:
        raise elsewhere


def wait() -> None:
    """Until every process is here."""
    largest(0)


def disconnect() -> None:
    """Leave the job together. JAX aborts a process that stays 300 s longer than the others."""
    if jax.process_count() > 1:
        wait()
        jax.distributed.shutdown()
