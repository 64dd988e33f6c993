"""The peak memory of a whole process that takes a gradient through 1,000 steps at L = 64."""

import resource

import jax

import jaxmpcd
from experiments.common import write_table


def speed(model, state):
    last, _ = jaxmpcd.simulate(model, state, 1000, derivative="mean")
    return jaxmpcd.measure.rms_speed(jaxmpcd.fields(model, last))


if __name__ == "__main__":
    model = jaxmpcd.Model(64, activity=0.08)
    jax.block_until_ready(jax.jit(jax.grad(speed))(model, jaxmpcd.init(model, jax.random.key(0))))
    kibibytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # on Linux
    write_table(
        "gradient_memory", [{"jax": jax.__version__, "peak_gigabytes": kibibytes * 1024 / 1e9}]
    )
