"""Keeping a second process out of a folder."""

import contextlib
import logging
import os
import socket
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import filelock
import psutil

from ..._errors import InputError
from .names import MARK

log = logging.getLogger("jaxmpcd")


@contextlib.contextmanager
def lock_folder(folder: Path) -> Iterator[None]:
    """Hold the folder, until the process ends at the latest, however it ends."""
    folder.mkdir(parents=True, exist_ok=True)
    with (_by_system if _has_locks(folder) else _by_name)(folder / MARK):
        yield


def _has_locks(folder: Path) -> bool:
    """Some Lustre and NFS mounts have none."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


def _busy_error(path: Path) -> InputError:
    return InputError(f"Another jaxmpcd process is working in {path.parent}.")


@contextlib.contextmanager
def _by_system(path: Path) -> Iterator[None]:
    lock = filelock.FileLock(path, blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise _busy_error(path) from None
    try:
        yield
    finally:
        lock.release()
        with contextlib.suppress(OSError):
            path.touch()


def _signature(process: int) -> str:
    try:
        found = psutil.Process(process)
        # With its time of birth, since process numbers are used again.
        born = found.create_time() - psutil.boot_time()
        alive = found.status() != psutil.STATUS_ZOMBIE
        return f"{socket.gethostname()} {process} {born:.2f}" if alive else ""
    except psutil.Error:
        return ""


@contextlib.contextmanager
def _by_name(path: Path) -> Iterator[None]:
    """The holder signs the file. Whether one on another host still lives cannot be told."""
    holder = path.read_text(errors="replace") if path.exists() else ""
    if len(words := holder.split()) == 3 and words[1].isdecimal():
        if holder == _signature(int(words[1])):
            raise _busy_error(path)
        if words[0] != socket.gethostname():
            log.warning(
                f"This file system has no locks, and process {words[1]} on {words[0]} did not "
                f"release {path.parent}. If that still runs, stop one of the two."
            )
    path.write_text(_signature(os.getpid()))
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            path.write_text("")
