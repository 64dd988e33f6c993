"""The energy in each degree of freedom of free bodies, along their own axes, over kT/2."""

import jax
import jax.numpy as jnp
import numpy as np

import jaxmpcd
from experiments.common import write_table
from jaxmpcd import Colloid, Ellipsoid, Model, measure
from jaxmpcd._numerics.turns import rotate
from jaxmpcd._numerics.vector import Vector

# Semi-axes, the bodies along each axis of the box, and the steps
CASES = [
    ((6, 3), (3, 2), 20_000),
    ((4, 2), (4, 3), 10_000),
    ((3, 1), (4, 4), 10_000),
    ((4, 3, 2), (2, 2, 1), 8000),
    ((3, 2, 1.5), (2, 2, 2), 5000),
]


def in_own_frame(_, state):
    bodies, turn = state.colloids, state.colloids.turn()
    spin = Vector(bodies.spin)
    spin = spin if len(spin) == 1 else rotate(turn, spin, -1)
    return jnp.concatenate([rotate(turn, Vector(bodies.velocity), -1).stack(), spin.stack()])


def rows():
    for semi_axes, counts, steps in CASES:
        axes, d, spacing = np.array(semi_axes, float), len(semi_axes), 2 * semi_axes[0] + 3
        places = spacing * (np.array(list(np.ndindex(counts))) + 0.5)
        colloids = [Colloid(place, shape=Ellipsoid([0] * d, axes)) for place in places]
        model = Model([spacing * n for n in counts], nematic=False, colloids=colloids)
        state, _ = jaxmpcd.simulate(model, jaxmpcd.init(model, jax.random.key(0)), 300)
        _, motion = jaxmpcd.simulate(model, state, steps, every=10, observe=in_own_frame)
        mass = model.density * np.pi * axes.prod() * (1 if d == 2 else 4 / 3)
        moments = (axes**2).sum(keepdims=True) / 4 if d == 2 else ((axes**2).sum() - axes**2) / 5
        # The total momentum is zero, which takes a body's share of the mass from its energy.
        free = 1 - mass / (state.identity.size + len(places) * mass)
        weights = mass * np.array([*[1 / free] * d, *moments])
        names = [f"along {axis}" for axis in "xyz"[:d]] + [
            f"about {a}" for a in "xyz"[-len(moments) :]
        ]
        for name, series in zip(names, weights[:, None] * np.square(motion).mean(2).T):
            energy, error = measure.mean_and_error(series)
            print(semi_axes, name, energy, error, flush=True)
            yield {"semi_axes": str(semi_axes), "motion": name, "energy": energy, "error": error}


if __name__ == "__main__":
    write_table("bodies/equipartition", rows())
