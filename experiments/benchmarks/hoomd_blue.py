"""The isotropic fluid beside HOOMD-blue's, with Andersen's rule in 34³ cells at density 20.

Give it a Python that has `hoomd`, and one core: `taskset -c 0 python -m ... path/to/python`.
HOOMD-blue's rule does not conserve angular momentum, so here it does not either.
"""

import subprocess
import sys
import time

import jax

import jaxmpcd
from experiments.common import write_table

SIDE, DENSITY, STEPS = 34, 20, 40
COUNT = SIDE**3 * DENSITY
THEIRS = f"""
import sys, time
import hoomd, numpy as np
from hoomd import mpcd

first, rng = hoomd.Snapshot(), np.random.default_rng(0)
first.configuration.box = [{SIDE}] * 3 + [0] * 3
first.particles.types = first.mpcd.types = ["A"]
first.mpcd.N = {COUNT}
first.mpcd.position[:] = rng.uniform(-{SIDE} / 2, {SIDE} / 2, ({COUNT}, 3))
first.mpcd.velocity[:] = rng.normal(size=({COUNT}, 3))
run = hoomd.Simulation(hoomd.device.CPU(), seed=1)
run.create_state_from_snapshot(first)
run.operations.integrator = mpcd.Integrator(
    dt=0.1,
    streaming_method=mpcd.stream.Bulk(period=1),
    collision_method=mpcd.collide.AndersenThermostat(period=1, kT=1.0),
    mpcd_particle_sorter=mpcd.tune.ParticleSorter(trigger=20),
)
for _ in sys.stdin:
    began = time.perf_counter()
    run.run({STEPS})
    print(time.perf_counter() - began, flush=True)
"""

if __name__ == "__main__":
    jaxmpcd.use_cores(1)
    model = jaxmpcd.Model((SIDE,) * 3, density=DENSITY, nematic=False, angular_momentum=False)
    state, ours, theirs = jaxmpcd.init(model, jax.random.key(0)), [], []
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.argv[1], "-c", THEIRS], **pipes) as other:
        for _ in range(4):
            print(file=other.stdin, flush=True)
            theirs.append(float(other.stdout.readline()))
            began = time.perf_counter()
            state = jax.block_until_ready(jaxmpcd.simulate(model, state, STEPS)[0])
            ours.append(time.perf_counter() - began)
    ours, theirs = (1e9 * min(times) / (COUNT * STEPS) for times in (ours, theirs))
    row = {"ns": ours, "hoomd_blue_ns": theirs, "ratio": theirs / ours}
    write_table(f"hoomd_blue-jax-{jax.__version__}", [row])
