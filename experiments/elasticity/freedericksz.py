"""The field at which an anchored layer begins to tilt, against Fréedericksz's threshold.

There H² f = D r q², where f is the director's share of the rods' response, r the mode's constant
over that of splay, and tan(qL/2) = 1/(q r ℓ) for an anchoring length ℓ. It takes 10 minutes.
"""

import jax.numpy as jnp
import numpy as np
from scipy.optimize import brentq

import jaxmpcd
from experiments.common import write_table
from experiments.elasticity.members import (
    QUIET,
    elastic_fluid,
    mean_of_members,
    rods_at,
    run_members,
    start_members,
    tilt_of,
)

WIDTH, AMPLITUDE, FRAMES = 24, 0.2, 12
PLANES = {"splay": (0, 1), "bend": (1, 0), "twist": (0, 2)}  # the easy axis, and the field's
CASES = [
    *({"mode": mode, "bend_ratio": ratio} for ratio in (0.5, 2.0) for mode in PLANES),
    {"mode": "splay", "length": 4.0},
    {"mode": "bend", "length": 2.0, "bend_ratio": 2.0},
    {"mode": "twist", "length": 8.0},
    {"mode": "splay", "length": 4.0, "relaxation": 0.2},
]


def profiles(model, state):
    director = jaxmpcd.fields(model, state).director
    planes = list(PLANES.values())[: 2 * model.dimension - 2]
    others = (0, 2)[: model.dimension - 1]
    return jnp.stack([tilt_of(director, plane).mean(others) for plane in planes])


def threshold(mode, length=0.0, members=6, **settings):
    size = (6, WIDTH, 6) if mode == "twist" else (16, WIDTH)
    settings |= {"twist_ratio": 0.5} if mode == "twist" else {}
    easy_axis, field = np.eye(len(size))[list(PLANES[mode])]
    walls = jaxmpcd.Walls("y", easy_axis=easy_axis, anchoring_length=length)
    model = elastic_fluid(size, 1, walls=[walls], field=field, **QUIET, **settings)
    fluid, ratio = jaxmpcd.material(model), float(getattr(model, f"{mode}_ratio", 1))
    q = brentq(lambda q: np.arctan2(1, q * ratio * length) - q * WIDTH / 2, 1e-3, 1)
    rate = float(fluid.diffusivity) * ratio * q**2
    expected = np.sqrt(rate * float(model.tumbling / fluid.flow_alignment))
    shape = np.cos(q * (np.indices(size)[1] + 0.5 - WIDTH / 2))
    across, every = shape[0].T.reshape(-1, WIDTH)[0], round(1.5 / (rate * FRAMES * float(model.dt)))

    def growth(factor):
        """Of the tilt, between the run's second and its last third."""
        own, tilts = model.replace(field=field * expected * factor**0.5), 0
        for sign in 1, -1:  # with the same noise, which then cancels
            start = rods_at(sign * AMPLITUDE * shape, len(size), PLANES[mode])
            series = run_members(
                own, start_members(own, start, members), every * FRAMES, every, profiles
            )[1]
            tilts += sign * np.asarray(series)[:, :, list(PLANES).index(mode)] @ across
        thirds = tilts.reshape(len(tilts), 3, -1).mean(2)
        return (thirds[:, 2] - thirds[:, 1]) / thirds[:, 1:].mean()

    below, above = growth(0.75), growth(1.25)
    square, error = mean_of_members(1 - (below + above) / (4 * (above - below).mean()))
    return {"over_theory": square**0.5, "error": error / 2}


if __name__ == "__main__":
    plain = {"mode": "", "bend_ratio": 1, "length": 0, "relaxation": 1}
    write_table("elasticity/freedericksz", [plain | case | threshold(**case) for case in CASES])
