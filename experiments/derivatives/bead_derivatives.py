"""Derivatives through beads at a fixed seed, beside paired ensembles."""

import jax
import jax.numpy as jnp

import jaxmpcd
from experiments.common import write_table
from jaxmpcd import Model, Polymer, Swimmer

MODEL = Model(
    (14, 12),
    density=10,
    activity=0.1,
    swimmers=[Swimmer(position=[3, 6], direction=[0, 1], diameter=2, bond_scale=2, substeps=10)],
    polymers=[Polymer(7, layout="hairpin", direction=[0.6, 0.8], substeps=20)],
)
CHANGES = {"swimmers.0.thrust": 4.0, "polymers.0.stiffness": 1.0, "polymers.0.coupling": 10.0}
SEEDS, AT = 64, jnp.array([20.0, 5.0, 50.0])


def observed(model, state):
    frame = jaxmpcd.fields(model, state)
    chain = frame.polymer_position[0].var(0)
    return jnp.stack([frame.swimmer_position[0, 1], chain.sum(), chain[0]])


def series(values, key):
    model = MODEL.replace(**dict(zip(CHANGES, values)))
    options = {"every": 10, "observe": observed, "derivative": "fixed-seed"}
    return jaxmpcd.simulate(model, jaxmpcd.init(model, key), 30, **options)[1]


@jax.jit
def both(change, keys):
    slopes = jax.lax.map(lambda k: jax.jvp(lambda x: series(x, k), (AT,), (change,))[1], keys[0])
    arms = jnp.stack([AT + change, AT - change])
    ends = jax.lax.map(lambda k: jax.lax.map(lambda x: series(x, k), arms), keys[1])
    return slopes, (ends[:, 0] - ends[:, 1]) / 2


if __name__ == "__main__":
    rows, names = [], ["the swimmer's travel", "Rg²", "the chain's spread across the director"]
    for i, (name, size) in enumerate(CHANGES.items()):
        found = both(jnp.zeros(3).at[i].set(size), jax.random.split(jax.random.key(i), (2, SEEDS)))
        for frame in range(3):
            row = {"by": name, "of": names[i], "steps": 10 * (frame + 1)}
            for kind, values in zip(("gradient", "ensembles"), found):
                own = values[:, frame, i] / size
                row |= {
                    kind: float(own.mean()),
                    f"{kind}_error": float(own.std(ddof=1)) / SEEDS**0.5,
                }
            rows.append(row)
    write_table("bead_derivatives", rows)
