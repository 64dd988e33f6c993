"""Two designs for `steady_derivative`, at equal cost (L = 32)."""

import jax

import jaxmpcd
from experiments.common import write_table
from jaxmpcd import measure

PLAN = {"warmup": 600, "steps": 1000, "spread": 0.25}


def observe(model, state):
    frame = jaxmpcd.fields(model, state)
    return {"rms_speed": measure.rms_speed(frame), "defect_density": measure.defect_density(frame)}


def at_equal_cost(model):
    """Three parameters from 24 pairs: eight pairs for each in turn, or all moved in every pair."""
    names, key = ["activity", "alignment", "tumbling"], jax.random.key(2)
    together = jaxmpcd.steady_derivative(model, key, observe, names, replicas=24, **PLAN)
    for i, name in enumerate(names):
        own_key = jax.random.fold_in(key, i)
        alone = jaxmpcd.steady_derivative(model, own_key, observe, name, replicas=8, **PLAN)
        for design, slope in ("in turn", alone[name]), ("together", together[name]):
            for quantity, mean in slope.mean.items():
                about = {"of": quantity, "by": name, "design": design}
                yield about | {"mean": float(mean), "error": float(slope.error[quantity])}


if __name__ == "__main__":
    jaxmpcd.use_cores()
    write_table("gradient_designs", list(at_equal_cost(jaxmpcd.Model(32, activity=0.25))))
