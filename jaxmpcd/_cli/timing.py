"""Timings of the library. Each function runs in a process of its own, started by `bench`."""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import psutil

from .. import measure
from .._jobs.sweep.sweep import sweep
from .._model.model import Model
from .._model.state import State
from .._numerics.sharding import over_devices
from .._runner.limits import check_memory
from .._simulation.calls import advance
from .._simulation.simulate import simulate
from .._simulation.start import init
from .._step.fields import fields

ACTIVITY = 0.08
_LEAST_WORK = 5 * 10**7  # particle-steps, below which the clock is too coarse


def _seconds(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    jax.block_until_ready(work())
    return time.perf_counter() - began


def peak_bytes() -> int:
    """The most memory that this process has held."""
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def _in_turn(works: dict[str, Callable[[], Any]], rounds: int = 5) -> dict[str, float]:
    """The best times, over rounds that alternate so that a noisy machine slows all alike."""
    times = [{name: _seconds(work) for name, work in works.items()} for _ in range(rounds)]
    return {name: min(row[name] for row in times) for name in works}


def _fluid(size: Any, **settings: Any) -> tuple[Model, State]:
    model = Model(size, activity=ACTIVITY, **settings)
    return model, init(model, jax.random.key(0))


def throughput(devices: list[Any], size: list[int], steps: int) -> dict[str, Any]:
    jnp.zeros(1).block_until_ready()
    baseline = psutil.Process().memory_info().rss
    check_memory(Model(size), 1, devices)
    model, state = _fluid(size)
    particles = state.identity.size
    steps *= max(_LEAST_WORK // (particles * steps), 1)

    began = time.perf_counter()
    loop = jax.jit(lambda *arguments: over_devices(advance, devices, *arguments), donate_argnums=1)
    state = jax.block_until_ready(loop(model, state, 0))
    compiling = time.perf_counter() - began
    state = jax.block_until_ready(loop(model, loop(model, state, 2), 2))
    seconds = _seconds(lambda: loop(model, state, steps))

    peak = (devices[0].memory_stats() or {}).get("peak_bytes_in_use", peak_bytes() - baseline)
    return {
        "size": size,
        "activity": ACTIVITY,
        "particles": particles,
        "devices": len(devices),
        "platform": devices[0].platform,
        "jax": jax.__version__,
        "ns_per_particle_step": 1e9 * seconds / (particles * steps),
        "compile_seconds": compiling,
        "peak_bytes": peak,
    }


def features(_: list[Any], size: list[int]) -> dict[str, float]:
    """The cost of each, for a particle and step, over that of the periodic box."""
    plain = _fluid(size)
    side = round(plain[1].identity.size ** (1 / 3) / 20 ** (1 / 3))
    fluids = {"plain": plain, "channel": _fluid(size, walls=["y"]), "3d": _fluid((side,) * 3)}
    loop = jax.jit(advance)
    fluids = {name: (model, loop(model, state, 1)) for name, (model, state) in fluids.items()}
    model, state = fluids["plain"]

    def loss(model: Model, state: State, derivative: Any) -> jax.Array:
        return jnp.mean(simulate(model, state, 25, derivative=derivative)[0].velocity ** 2)

    gradient = jax.jit(jax.grad(loss), static_argnums=2)
    works: dict[str, Callable[[], Any]] = {n: partial(loop, *f, 25) for n, f in fluids.items()}
    works["gradient"] = lambda: gradient(model, state, "fixed-seed")
    works["mean"] = lambda: gradient(model, state, "mean")
    works["measuring"] = lambda: measure.statistics(fields(model, state))
    times = _in_turn(works)
    each = {name: times[name] / fluid[1].identity.size for name, fluid in fluids.items()}
    return {
        "channel": each["channel"] / each["plain"],
        "3d": each["3d"] / each["plain"],
        "gradient_of_25_steps": times["gradient"] / times["plain"],
        "gradient_of_the_mean": times["mean"] / times["plain"],
        "the_same_with_frozen_positions": times["mean"] / times["plain"],  # its released name
        "measuring_every_50_steps": 1 + times["measuring"] / (2 * times["plain"]),
    }


def _one_number(_: Model, state: State) -> jax.Array:
    return state.velocity[0, 0]


def sweeps(devices: list[Any]) -> dict[str, float]:
    """Eight members at L = 64, on one device and on all."""
    model, state = _fluid(64)
    key, grid = jax.random.key(0), {"activity": jnp.linspace(0.05, 0.3, 8)}

    def on(devices: list[Any]) -> Callable[[], Any]:
        return lambda: sweep(model, key, grid, steps=200, observe=_one_number, devices=devices)

    works = {
        "lone": lambda: simulate(model, state, 1600),
        "one": on(devices[:1]),
        "all": on(devices),
    }
    times = _in_turn(works)
    return {
        "sweep_member": times["one"] / times["lone"],
        "sweep_speedup": times["one"] / times["all"],
    }
