"""Folders on a file system that has no locks."""

import errno
import socket
from pathlib import Path

import pytest
from helpers import TINY

from jaxmpcd._io.folder.lock import MARK, lock_folder


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK])
def test_a_run_resumes_without_flock_and_still_keeps_others_out(cli, monkeypatch, number):
    def refuse(*_):
        raise OSError(number, "no locks")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    cli(f"run {TINY} --steps 10 --out a")
    with lock_folder(Path("a")):
        assert "Another jaxmpcd process" in cli("resume a", 2)
    Path("a", MARK).write_text(f"{socket.gethostname()} 1 -5.00")  # as a killed process leaves it
    assert "no locks" not in cli("resume a --steps 15")
    Path("a", MARK).write_text("elsewhere 7 1.00")
    assert "process 7 on elsewhere did not release" in cli("resume a --steps 20")
