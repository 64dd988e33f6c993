"""Timing an existing binary of the C code on the benchmark's fluid."""

import json
import math
import os
import subprocess
import tempfile
import time
from pathlib import Path

from ..._errors import InputError, RunError

_LEAST_WORK = 6 * 10**6  # particle-steps


def check_binary(binary: Path) -> None:
    if not hasattr(os, "openpty"):
        raise InputError("--niamh needs a Unix terminal, which this system lacks.")
    if not (binary.is_file() and os.access(binary, os.X_OK)):
        raise InputError(f"--niamh: {binary} is not a program that can be run.")


def time_niamh(binary: Path, size: list[int], activity: float) -> float:
    """Nanoseconds for a particle and step, between the lines that it prints at each step.

    That leaves out its start-up, which takes as long as several steps. It writes no fields.
    """
    particles = 20 * math.prod(size)
    settings = {"domain": size, "simSteps": max(_LEAST_WORK // particles, 4), "collOp": 16, "lc": 1}
    settings |= {"seed": 1, "debugOut": 3, "species": [{"dens": 20, "act": activity}]}
    reader, terminal = os.openpty()  # into a pipe, it would print in blocks
    stamps, last = [], ""
    with tempfile.TemporaryDirectory() as folder, os.fdopen(reader, errors="replace") as lines:
        Path(folder, "input.json").write_text(json.dumps(settings))
        command = [str(binary.resolve()), "-i", "input.json", "-o", "./"]
        with subprocess.Popen(command, cwd=folder, stdout=terminal, stderr=terminal):
            os.close(terminal)
            try:
                for line in lines:
                    last = line.strip() or last
                    if line.startswith("Begin time step"):
                        stamps.append(time.perf_counter())
            except OSError:
                pass  # how Linux reports that a terminal has closed
    if len(stamps) < 3:
        raise RunError(f"{binary} did not step like the C code. Its last words: {last or 'none'}")
    return 1e9 * (stamps[-1] - stamps[1]) / (len(stamps) - 2) / particles
