"""What a particle costs with each feature, in a box and in one of ten times the particles.

Run it on one core, as in `taskset -c 0 python -m ...`. Names of cases as arguments choose those.
"""

import sys
import time
from functools import partial

import jax
import jax.numpy as jnp

import jaxmpcd
from experiments.common import write_table
from jaxmpcd import Ball, Colloid, Model, Polymer, Solid, Species, Swimmer

SIDES = 100, 316
STEPS = 16


class Fuel(jaxmpcd.Coupling):
    rate: jax.Array

    def init(self, model, key):
        return jnp.ones(model.size)

    def update(self, model, fields, memory, key):
        return memory * jnp.exp(-self.rate * fields.density / model.density)

    def effects(self, model, memory):
        return {"activity": memory}


def models(side):
    """Functions that make each. Inclusions are as dense at any size."""
    fluid, area = partial(Model, side, activity=0.08), side**2
    places = [[x, y] for x in range(10, side - 9, 20) for y in range(10, side - 9, 20)]
    return {
        "nematic": fluid,
        "isotropic": partial(Model, side, nematic=False),
        "3D": partial(Model, (round(area ** (1 / 3)),) * 3, activity=0.08),
        "isotropic 3D": partial(Model, (round(area ** (1 / 3)),) * 3, nematic=False),
        "walls": partial(fluid, walls=["y"]),
        "isotropic walls": partial(Model, side, nematic=False, walls=["y"]),
        "solid": partial(fluid, solids=[Solid(Ball([side / 2] * 2, side / 8))]),
        "mixture": partial(fluid, species=[Species(0.5), Species(0.5, activity=0.0)]),
        "colloids": partial(fluid, colloids=[Colloid(place, 3) for place in places]),
        "polymers": partial(fluid, polymers=[Polymer(20, count=area // 400)]),
        "swimmers": partial(fluid, swimmers=[Swimmer(count=area // 400)]),
        "tracers": partial(fluid, tracers=area // 10),
        "coupling": partial(fluid, couplings=[Fuel(jnp.array(0.01))]),
    }


def forward(model, state, **options):
    return jaxmpcd.simulate(model, state, STEPS, **options)[0]


def reverse(model, state, derivative):
    def loss(model):
        return jnp.mean(forward(model, state, derivative=derivative).velocity ** 2)

    return jax.grad(loss)(model)


def tangent(model, state, derivative):
    def velocity(activity):
        return forward(model.replace(activity=activity), state, derivative=derivative).velocity

    return jax.jvp(velocity, (model.activity,), (jnp.ones(()),))


# Other ways to run the nematic fluid
WAYS = {
    "2 slabs": lambda model, state: forward(model, state, devices=jax.devices()),
    "forward mode, fixed-seed": partial(tangent, derivative="fixed-seed"),
    "forward mode, mean": partial(tangent, derivative="mean"),
    "reverse mode, fixed-seed": partial(reverse, derivative="fixed-seed"),
    "reverse mode, mean": partial(reverse, derivative="mean"),
}


def compiled(name, side):
    """A call that runs the case, and its particle-steps."""
    model = models(side)["nematic" if name in WAYS else name]()
    state = jaxmpcd.init(model, jax.random.key(0))
    # Timed from a later state: a large box is sorted at step 0, and then only once in 256 steps.
    state = jax.jit(forward)(model, state)
    return partial(jax.jit(WAYS.get(name, forward)), model, state), state.identity.size * STEPS


def best_times(works, rounds=4):
    """In ns for a particle and step. The works take turns, and the first round compiles."""
    best = [float("inf")] * len(works)
    for _ in range(rounds):
        for i, (call, work) in enumerate(works):
            began = time.perf_counter()
            jax.block_until_ready(call())
            best[i] = min(best[i], 1e9 * (time.perf_counter() - began) / work)
    return best


if __name__ == "__main__":
    jaxmpcd.use_cores(2)
    plain, rows = compiled("nematic", SIDES[0]), []
    for name in sys.argv[1:] or [*models(SIDES[0]), *WAYS]:
        # The first call pays for freeing the memory of the large box before it.
        _, base, small, large = best_times([plain, plain, *(compiled(name, n) for n in SIDES)])
        rows.append({"case": name, "ns": small, "over_nematic": small / base})
        rows[-1]["at_ten_times_the_size"] = large / small
        print(rows[-1], flush=True)
    write_table(f"features-jax-{jax.__version__}", rows)
