"""What 200 colloids and 2,000 beads add to a step at L = 200.

Run it on one core, as in `taskset -c 0 python -m ...`.
"""

import time

import jax

import jaxmpcd
from experiments.common import write_table
from jaxmpcd import Colloid, Model, Polymer

PLACES = [[10 * (i % 20) + 5, 20 * (i // 20) + 5 + 10 * (i % 2)] for i in range(200)]
CASES = {
    "plain": {},
    "200 colloids of radius 3": {"colloids": [Colloid(place, 3) for place in PLACES]},
    "100 chains of 20 beads": {"polymers": [Polymer(20, count=100)]},
}

if __name__ == "__main__":
    models = {name: Model(200, activity=0.08, **parts) for name, parts in CASES.items()}
    states = {name: jaxmpcd.init(model, jax.random.key(0)) for name, model in models.items()}
    advance = jax.jit(lambda model, state: jaxmpcd.simulate(model, state, 25)[0])
    seconds = dict.fromkeys(CASES, 0.0)
    for turn in range(9):  # in turn, so that a noisy machine slows all alike
        for name, model in models.items():
            began = time.perf_counter()
            states[name] = jax.block_until_ready(advance(model, states[name]))
            seconds[name] += (time.perf_counter() - began) * (turn > 0)
    rows = [{"case": name, "over_plain": own / seconds["plain"]} for name, own in seconds.items()]
    write_table("suspension_costs", rows)
