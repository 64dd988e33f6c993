"""Check and time the first device that JAX finds, within eight minutes.

Beside the checkout, this needs only JAX, equinox, jaxtyping, NumPy and SciPy. The exit code is 1 if
a check fails. A timing is left out if it would not fit the device's memory, or the time.
"""

import argparse
import math
import os
import sys
import time

import jax
import jax.numpy as jnp
import numpy as np

import jaxmpcd
from experiments.validation.compare_reference import allowed_miss, build_model, observe, read_cases
from jaxmpcd import Ball, Colloid, Model, Polymer, Species

KEY = jax.random.key(0)
BYTES_FOR_A_PARTICLE = 250  # at the peak, with room to spare


def check_conservation():
    """Of momentum, in an active box that is not square, over the momentum of all the particles."""
    drifts = []
    for size in (48, 32), (12, 10, 8):
        model = Model(size, activity=0.2)
        first = jaxmpcd.init(model, KEY, "random")
        last, _ = jaxmpcd.simulate(model, first, 200)
        before, after = (np.asarray(state.velocity, float) for state in (first, last))
        drifts.append(np.abs((after - before).sum(1)).max() / np.abs(after).sum())
    return np.max(drifts) < 1e-5, f"momentum drifts by {drifts[0]:.1e} in 2D, {drifts[1]:.1e} in 3D"


def check_reference():
    """Against the C code at α = 0.3."""
    case = read_cases()["a0.3"]
    model = build_model(case)
    state, _ = jaxmpcd.simulate(model, jaxmpcd.init(model, KEY), int(case["warmup"]))
    steps, every = 2 * int(case["steps"]), int(case["every"])
    _, series = jaxmpcd.simulate(model, state, steps, every=every, observe=observe)
    passed, words = True, []
    for name, values in series.items():
        ours, theirs = float(values.mean()), float(case[name])
        passed &= abs(ours - theirs) <= allowed_miss(case, name)
        words.append(f"{name} {ours:.4g} for {theirs:.4g}")
    return passed, ", ".join(words)


def check_gradient():
    """Reverse mode against a paired difference of ensembles, for the flow that a bend drives."""
    model = Model((32, 24), activity=0.1)
    wave = np.cos(2 * np.pi * (np.arange(32) + 0.5) / 32)[:, None] * np.ones(24)
    angle = 0.4 * np.sin(2 * np.pi * (np.arange(32) + 0.5) / 32)[:, None] * np.ones(24)
    bent = jaxmpcd.Fields(director=np.stack([np.cos(angle), np.sin(angle)], -1))

    def flow(activity, state):
        own = model.replace(activity=activity)
        state, _ = jaxmpcd.simulate(own, state, 16, derivative="mean")
        return jnp.mean(jaxmpcd.fields(own, state).velocity[..., 1] * wave)

    states = [jaxmpcd.init(model, key, bent) for key in jax.random.split(KEY, 48)]
    slope = jax.jit(jax.grad(flow))
    slopes = np.array([slope(0.1, state) for state in states[:16]])
    truth = np.array([(flow(0.15, state) - flow(0.05, state)) / 0.1 for state in states[16:]])
    error = math.hypot(*(each.std(ddof=1) / math.sqrt(len(each)) for each in (slopes, truth)))
    miss, allowed = abs(slopes.mean() - truth.mean()), 0.1 * abs(truth.mean())
    words = f"{slopes.mean():.4f} for the ensembles' {truth.mean():.4f}, ± {error:.4f}"
    return error < allowed and miss < allowed + 3 * error, words


def check_repetition():
    """A seed must give its run again, bit for bit."""
    model = Model((160, 128), activity=0.1, walls=["y"], colloids=[Colloid([50.0, 50.0], 6.0)])
    ends = [jaxmpcd.simulate(model, jaxmpcd.init(model, KEY), 300)[0] for _ in range(2)]
    differing = int((ends[0].velocity != ends[1].velocity).any(0).sum())
    return not differing, f"{differing} particles differ between two runs of 300 steps"


def check_recomputation():
    """Reverse mode takes most steps twice, and must find the same particles both times."""
    model = Model((160, 128), activity=0.1)
    state = jaxmpcd.init(model, KEY, "random")

    def total(factor, activity):
        def observe(_, state):
            signs = jnp.cos(jnp.arange(state.identity.size))
            return factor * jnp.mean(state.weight * state.velocity[0] * signs)

        own = model.replace(activity=activity)
        series = jaxmpcd.simulate(own, state, 100, every=1, observe=observe, derivative="mean")[1]
        return series.sum(), series.std()

    # The derivative by the factor is the total itself, from the steps that were taken again.
    (first, scale), (again, _) = jax.jit(jax.value_and_grad(total, (0, 1), True))(1.0, 0.1)
    miss = abs(again - first) / scale
    return miss < 1e-3, f"the second pass differs by {miss:.1e} of a frame's scatter"


def seconds(work):
    began = time.perf_counter()
    jax.block_until_ready(work())
    return time.perf_counter() - began


def best_seconds(work):
    """After the call that compiles."""
    return min([seconds(work) for _ in range(3)][1:])


def copy_rate():
    """Bytes read and written in a second, for an array that fits no cache."""
    values, double = jnp.ones(2**27), jax.jit(lambda x: 2 * x, donate_argnums=0)

    def copy():
        nonlocal values
        for _ in range(8):
            values = double(values)
        return values

    return 8 * 2 * values.nbytes / best_seconds(copy)


def time_step(model):
    """Seconds for a particle and step. A large box is sorted once in 256 steps."""
    state = jaxmpcd.init(model, KEY)
    state, _ = jax.block_until_ready(jaxmpcd.simulate(model, state, 2))
    rough = seconds(lambda: jaxmpcd.simulate(model, state, 2)) / 2
    steps = int(np.clip(2 / rough, 4, 2048))
    return seconds(lambda: jaxmpcd.simulate(model, state, steps)) / (steps * state.identity.size)


def time_ensemble(model, members=32, steps=50):
    states = jax.jit(jax.vmap(lambda key: jaxmpcd.init(model, key)))(jax.random.split(KEY, members))
    run = jax.jit(jax.vmap(lambda state: jaxmpcd.simulate(model, state, steps)[0]))
    return best_seconds(lambda: run(states)) / (steps * states.identity.size)


def time_gradient(model, steps=25):
    def loss(model, state):
        return jnp.mean(jaxmpcd.simulate(model, state, steps, derivative="mean")[0].velocity ** 2)

    state, gradient = jaxmpcd.init(model, KEY), jax.jit(jax.grad(loss))
    return best_seconds(lambda: gradient(model, state)) / (steps * state.identity.size)


def cases():
    """A name, a timer and a model. The largest come last, since they are the first to be cut."""

    def square(particles, **parts):
        return Model(round(math.sqrt(particles / 20)), activity=0.08, **parts)

    yield from ((f"nematic, 1e{n}", time_step, square(10**n)) for n in (4, 5, 6))
    yield "colloid, 1e6", time_step, square(10**6, colloids=[Colloid([50.0, 50.0], 6.0)])
    drop = [Species(region=Ball([112.0, 112.0], 50.0)), Species(alignment=0.0)]
    yield "drop, 1e6", time_step, square(10**6, species=drop, surface_tension=20.0)
    yield "polymers, 1e6", time_step, square(10**6, polymers=[Polymer(20, count=125)])
    yield "32 members of 1e5", time_ensemble, square(10**5)
    yield "gradient, 1e6", time_gradient, square(10**6)
    # To set beside the 0.29 ns that is reported for HOOMD-blue on an A100.
    isotropic = Model((100,) * 3, density=10, nematic=False, angular_momentum=False)
    yield "isotropic 3D, 1e7", time_step, isotropic
    yield "nematic 3D, 1e7", time_step, Model((80,) * 3, activity=0.08)
    yield from ((f"nematic, 1e{n}", time_step, square(10**n)) for n in (7, 8))


def main(minutes):
    deadline, device = time.monotonic() + 60 * minutes, jax.devices()[0]
    print(f"{device.device_kind} ({device.platform}), JAX {jax.__version__}", flush=True)
    failed = False
    checks = check_conservation, check_repetition, check_reference, check_gradient
    for check in *checks, check_recomputation:
        passed, words = check()
        failed |= not passed
        print(f"{check.__name__:20}{'passed' if passed else 'FAILED'}: {words}", flush=True)

    free = os.sysconf("SC_AVPHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    memory, rate = (device.memory_stats() or {}).get("bytes_limit", free), copy_rate()
    print(f"Memory is copied at {rate / 1e9:.0f} GB/s, counting what is read and what is written.")
    print(f"{'Particles':20}{'ns for a particle and step':>28}{'bytes copied in that time':>28}")
    longest = each = 0.0
    for name, timer, model in cases():
        particles, began = sum(model.populations), time.monotonic()
        if particles * BYTES_FOR_A_PARTICLE > memory:
            print(f"{name:20}{'too large for the memory':>28}")
        elif began + 3 * longest + 20 * particles * each > deadline:
            print(f"{name:20}{'no time is left':>28}")
        else:
            cost = timer(model)
            print(f"{name:20}{1e9 * cost:28.3f}{rate * cost:28.0f}", flush=True)
            if timer is time_step:
                longest, each = max(longest, time.monotonic() - began), cost
    return failed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=8, help="for all of it (default: 8)")
    sys.exit(main(parser.parse_args().minutes))
