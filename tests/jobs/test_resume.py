"""Runs that are killed, moved to other devices or spread over processes."""

import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import TINY, assert_same_fields, stored

# Runs a command line, and sends itself a signal at the given call of the given function.
SABOTEUR = """
import os, pkgutil, sys
owner, name, call, number = sys.argv[1:5]
owner, calls = pkgutil.resolve_name(owner), []
original = getattr(owner, name)
def sabotaged(*args, **kwargs):
    calls.append(1)
    if len(calls) == int(call):
        os.kill(os.getpid(), int(number))
    return original(*args, **kwargs)
setattr(owner, name, sabotaged)
from jaxmpcd._cli.main import main
sys.exit(main(sys.argv[5:]))
"""
RUN = f"run {TINY} --devices 2"
SWEEP = f"sweep {TINY} --activity 0.1 0.2 0.3"
STEP = "jaxmpcd._jobs.run.engine:Engine", "advance"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "where", "call", "number"),
    [
        (RUN, ("zarr:Group", "create_array"), 3, signal.SIGKILL),  # while making the store
        (RUN, STEP, 3, signal.SIGKILL),  # before the first checkpoint
        (
            f"{RUN} --checkpoint-every 0",
            ("zarr:Array", "__setitem__"),
            16,
            signal.SIGKILL,
        ),  # in a frame
        (
            f"{SWEEP} --checkpoint-every 0",
            ("tensorstore", "open"),
            40,
            signal.SIGKILL,
        ),  # in a checkpoint
        (RUN, STEP, 2, signal.SIGTERM),
        (SWEEP, STEP, 6, signal.SIGINT),
    ],
)
def test_a_killed_run_resumes_bit_for_bit(cli, line, where, call, number):
    words = [*where, str(call), str(int(number)), *line.split(), "--out", "killed"]
    ended = subprocess.run([sys.executable, "-c", SABOTEUR, *words], capture_output=True, text=True)
    assert ended.returncode == (-number if number == signal.SIGKILL else 128 + number), ended.stderr
    assert "Traceback" not in ended.stderr
    if number != signal.SIGKILL:
        assert list(Path("killed/checkpoints").glob("*/15"))
    cli("resume killed")
    cli(f"{line} --checkpoint-every 300 --out whole")
    assert_same_fields("killed", "whole")


@pytest.mark.slow
@pytest.mark.parametrize("line", [RUN, SWEEP])
def test_a_finished_run_extends_to_the_longer_one(cli, line):
    cli(f"{line} --steps 13 --out short")
    assert "cannot be less than 13" in cli("resume short --steps 7", 2)
    cli("resume short --steps 20")
    cli(f"{line} --out whole")
    assert_same_fields("short", "whole")


@pytest.mark.parametrize(("before", "after"), [(2, 1), (1, 2)])
def test_a_checkpoint_resumes_on_other_devices(cli, before, after):
    cli(f"{RUN} --temperature 1e-12 --start random --steps 1 --every 1 --devices {before} --out a")
    shutil.copytree("a", "b")
    assert f"on {after} cpu" in cli(f"resume a --steps 2 --devices {after}")
    cli("resume b --steps 2")
    # Each device has its own noise, which at this temperature is too small to matter.
    np.testing.assert_allclose(stored("a").velocity, stored("b").velocity, atol=1e-3)


def joining():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    return f"--devices 1 --coordinator {address} --processes 2 --process-id".split()


def on_two_processes(line, *sabotage):
    """With `sabotage`, process 1 is killed, and then process 0."""
    words = [*line.split(), *joining()]
    programs = ["-m", "jaxmpcd"], ["-c", SABOTEUR, *sabotage] if sabotage else ["-m", "jaxmpcd"]
    processes = [subprocess.Popen([sys.executable, *programs[i], *words, str(i)]) for i in range(2)]
    try:
        assert processes[1].wait(timeout=400) == (-signal.SIGKILL if sabotage else 0)
        assert sabotage or processes[0].wait(timeout=400) == 0
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.long
def test_a_sweep_on_two_processes_is_that_of_one(cli):
    on_two_processes(f"{SWEEP} --out two")
    cli(f"{SWEEP} --out one")
    assert_same_fields("two", "one")


@pytest.mark.long
def test_a_split_box_on_two_processes_is_killed_and_resumes_bit_for_bit(cli):
    # An odd number of particles, and enough steps for some to be handed over.
    line = "run --size 81x5 --density 11 --activity 0.3 --warmup 0 --steps 120 --every 20"
    on_two_processes(f"{line} --checkpoint-every 0 --out two", *STEP, "4", "9")
    assert list(Path("two/checkpoints/run/60").glob("ocdbt.process_1"))
    shutil.copytree("two", "one")
    shutil.copytree("two", "torn")
    on_two_processes("resume two")
    data = stored("two")
    assert (data.density.sum(("x", "y")) == 81 * 5 * 11).all()
    np.testing.assert_allclose((data.density * data.velocity).sum(("x", "y")), 0, atol=1e-3)
    cli(f"{line} --devices 2 --out whole")
    assert_same_fields("two", "whole")
    assert "damaged" not in cli("resume one --devices 2")
    assert_same_fields("one", "whole")
    # With one share damaged, both processes fall back, and to the same checkpoint.
    for piece in Path("torn/checkpoints/run/60/ocdbt.process_1/d").iterdir():
        piece.write_bytes(piece.read_bytes()[:10])
    on_two_processes("resume torn")
    assert_same_fields("torn", "whole")


@pytest.mark.long
def test_the_other_processes_end_while_the_first_still_analyses(cli):
    slow = """
import pathlib, sys, time, jaxmpcd._jobs.run.job as job, jaxmpcd._cli.main as cli
def late(*arguments, report=job.analyse_run, **options):
    while not pathlib.Path("gone").exists():
        time.sleep(0.1)
    return report(*arguments, **options)
job.analyse_run = late
sys.exit(cli.main(sys.argv[1:]))
"""
    words = [*f"run {TINY} --out a".split(), *joining()]
    first, second = (subprocess.Popen([sys.executable, "-c", slow, *words, i]) for i in "01")
    try:
        assert second.wait(timeout=250) == 0
        Path("gone").touch()
        assert first.wait(timeout=250) == 0
    finally:
        first.kill(), second.kill()
    assert Path("a/summary.json").exists()
