"""The cores and the memory that this process may use. A batch job has less than its machine."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

ROOT = Path("/")


def cores() -> int:
    own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quotas = [
        _numbers(group, "cpu.max") or _numbers(group, "cpu.cfs_quota_us", "cpu.cfs_period_us")
        for group in _groups("cpu")
    ]
    return min([own, *(math.ceil(quota[0] / quota[1]) for quota in quotas if len(quota) == 2)])


def free_memory() -> int:
    names = "memory.max", "memory.limit_in_bytes"
    limits = [n for group in _groups("memory") for name in names for n in _numbers(group, name)]
    return min([psutil.virtual_memory().available, *limits])


def _groups(controller: str) -> Iterator[Path]:
    """This process's control groups, of version 2 or 1, and all above them: any may set a limit."""
    try:
        lines = (ROOT / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for _, controllers, place in (line.split(":", 2) for line in lines):
        if not controllers or controller in controllers.split(","):
            own = Path(place.lstrip("/"))
            yield from (ROOT / "sys/fs/cgroup" / controllers / path for path in (own, *own.parents))


def _numbers(group: Path, *names: str) -> list[int]:
    """Those in the files, or none where there is no limit."""
    try:
        numbers = [int(word) for name in names for word in (group / name).read_text().split()]
    except (OSError, ValueError):
        return []
    return numbers if all(n > 0 for n in numbers) else []
