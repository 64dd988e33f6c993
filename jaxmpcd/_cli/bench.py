"""`jaxmpcd bench`. Each timing gets a fresh process, with its own devices and memory."""

import argparse
import importlib
import json
import math
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import Any

import jax

from .._errors import RunError
from .._io.config.validation import validate
from .._io.niamh.timing import check_binary, time_niamh
from .._runner.machine import cores
from .._runner.result import format_table
from .startup import start_jax


def measure_speed(arguments: argparse.Namespace) -> str:
    sizes = [validate({"size": size}).size for size in arguments.size]
    if arguments.niamh:
        check_binary(arguments.niamh)
    results = []
    for size in sizes:
        print(f"Timing {_name(size)}", file=sys.stderr, flush=True)
        rows = [
            _apart("timing.throughput", n, size, arguments.steps)
            for n in arguments.devices or sorted({1, cores()})
        ]
        if arguments.niamh:
            theirs = time_niamh(arguments.niamh, size, rows[0]["activity"])
            for row in rows:
                row["niamh_ns_per_particle_step"] = theirs
                row["ratio"] = theirs / row["ns_per_particle_step"]
        results += rows
    report: dict[str, Any] = results[-1] | {"results": results}
    if arguments.full:
        report["costs"] = _apart("timing.features", 1, sizes[-1]) | _apart("timing.sweeps", cores())
        report["costs"]["run_saving_every_100_steps"] = _saving_cost(sizes[-1])
    if arguments.waits or arguments.full:
        print("Timing first results", file=sys.stderr, flush=True)
        report["waits"] = {}
        for name in "script", "gradient", "ensemble", "commands":
            report["waits"] |= _apart(f"waits.time_{name}", None)
    return json.dumps(report) if arguments.json else _describe(report)


def _name(size: list[int]) -> str:
    return "x".join(map(str, size))


def _apart(name: str, devices: int | None, *arguments: Any) -> dict[str, Any]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        try:
            return pool.submit(_measure, name, devices, *arguments).result()
        except BrokenExecutor:
            raise RunError("The timing process died. It may have run out of memory.") from None


def _measure(name: str, devices: int | None, *arguments: Any) -> dict[str, Any]:
    """Without a count of devices, JAX stays as a plain script finds it."""
    os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"  # for the commands that it starts
    jax.config.update("jax_enable_compilation_cache", False)
    if devices is not None:
        if hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:devices])
        arguments = start_jax(devices), *arguments
    module, function = name.split(".")
    return getattr(importlib.import_module(f".{module}", __package__), function)(*arguments)


def _saving_cost(size: list[int]) -> float:
    """The time that more steps add to `jaxmpcd run`, over that of the bare loop."""

    def run(steps: int) -> float:
        with tempfile.TemporaryDirectory() as folder:
            flags = f"--size {_name(size)} --activity 0.08 --warmup 0 --steps {steps} --every 100"
            command = [sys.executable, "-m", "jaxmpcd", "run", *flags.split(), f"--out={folder}"]
            began = time.perf_counter()
            subprocess.run(command, check=True, capture_output=True)
            return time.perf_counter() - began

    def loop() -> float:
        return _apart("timing.throughput", cores(), size, 1024)["ns_per_particle_step"]

    short, long, bare = map(min, zip(*((run(100), run(1124), loop()) for _ in range(3))))
    return 1e9 * (long - short) / (1024 * 20 * math.prod(size)) / bare


def _describe(report: dict[str, Any]) -> str:
    title = (
        f"JAX {report['jax']} on {report['platform']}; density 20, activity {report['activity']}"
    )
    columns = {
        "size": lambda r: _name(r["size"]),
        "devices": lambda r: r["devices"],
        "ns/particle/step": lambda r: f"{r['ns_per_particle_step']:.1f}",
        "compile (s)": lambda r: f"{r['compile_seconds']:.1f}",
        "peak (MB)": lambda r: f"{r['peak_bytes'] / 1e6:.0f}",
        "bytes/particle": lambda r: f"{r['peak_bytes'] / r['particles']:.0f}",
    }
    if "ratio" in report:
        columns["C code (ns)"] = lambda r: f"{r['niamh_ns_per_particle_step']:.0f}"
        columns["times the C code"] = lambda r: f"{r['ratio']:.0f}"
    rows = [[cell(row) for cell in columns.values()] for row in report["results"]]
    lines = [title, format_table(list(columns), rows)]
    for part, heading in ("costs", "ratio"), ("waits", "CPU seconds"):
        if part in report:
            figures = [(name, f"{value:.2f}") for name, value in report[part].items()]
            lines.append(format_table(["", heading], figures))
    return "\n".join(lines)
