"""derivative="mean" beside paired ensembles, over features, observables and kinds of input.

python -m experiments.derivatives.mean_gradients [CASE ...]

A case is a function of one number p. It gives the model, an edit of the first state, and what to
measure in the last frame. Each is run at p = 0 ± 1, so the table shows the effect of that change.
"""

import sys

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

import jaxmpcd
from experiments.common import write_table
from jaxmpcd import Ball, Model, Solid, Species, Walls

if __name__ == "__main__":
    jaxmpcd.use_cores()  # before the models below start JAX

K = 2 * np.pi / 24


def stripes(depth, x, *_):
    return 1 + depth * jnp.cos(K * x)


def tilted(slope, x, y, _):
    return 1 + slope * jnp.sin(K * (y - 12))


def rods(angle):
    def edit(state):
        theta = angle(*state.position[:2])
        parts = jnp.cos(theta), jnp.sin(theta), 0 * theta
        return state.replace(orientation=jnp.stack(parts[: len(state.position)]))

    return edit


def stirred(axis, flow):
    return lambda s: s.replace(velocity=s.velocity.at[axis].add(flow(*s.position[:2])))


ALONG_X, BENT = rods(lambda x, y: 0 * x), rods(lambda x, y: 0.1 * jnp.sin(K * x))


def mode(field, shape):
    """The field's overlap with a function of (x, y), for each particle in a cell."""

    def overlap(frame):
        x, y, *_ = np.indices(frame.density.shape) + 0.5
        return jnp.mean(field(frame) * shape(x, y)) / 20

    return overlap


def count(frame):
    return frame.density


def momentum(axis):
    return lambda frame: frame.density * frame.velocity[..., axis]


def q_xy(frame):
    return 2 * frame.density * frame.order * frame.director[..., 0] * frame.director[..., 1]


def q_xx(frame):
    return frame.density * frame.order * (2 * frame.director[..., 0] ** 2 - 1)


def first_species(frame):
    return frame.density * frame.concentration[..., 0]


def even(x, y):
    return 1 + 0 * x


def cos_x(x, y):
    return np.cos(K * x)


def sin_x(x, y):
    return np.sin(K * x)


def striped(p, size=(24, 16), **settings):
    settings = {"activity": 0.05} | settings
    return Model(size, pattern=Partial(stripes, 0.5 + 0.25 * p), **settings)


STRIPES = {"density": mode(count, cos_x)}
GROWTH = {"bend": mode(q_xy, sin_x), "flow": mode(momentum(1), cos_x)}


def defect_pair(x, y):
    row = lambda centre: jnp.angle(jnp.sin(np.pi * (x + 1j * y - centre) / 24))  # noqa: E731
    return (row(8 + 12j) - row(16 + 12j)) / 2 + K * (y - 12) / 6 + np.pi / 2


OBSTACLE = Model((24, 16), nematic=False, force=(0.05, 0), solids=[Solid(Ball((12, 8), 4))])
LIT_DISC = Model(
    (24, 20),
    activity=0.05,
    solids=[Solid(~Ball((12, 10), 9), slip=True)],
    pattern=jaxmpcd.Pattern(Ball((9, 10), 4), edge=1.5),
)
MIXTURE = [Species(0.15, activity=0.2, mass=3), Species(0.85, activity=0)]
BOX = {"size": (12, 16), "walls": ["y"], "nematic": False, "force": (0, -0.1)}

# name: (steps, p → (model, edit), observables)
CASES = {
    "stripes, by depth": (100, lambda p: (striped(p), ALONG_X), STRIPES),
    "stripes, cell rule": (100, lambda p: (striped(p, activity_rule="cell"), ALONG_X), STRIPES),
    "stripes, modulated-cell, by σ_p": (
        100,
        lambda p: (
            striped(
                0, activity_rule="modulated-cell", modulation_position=0.2 + 0.3 * p, activity=0.08
            ),
            ALONG_X,
        ),
        STRIPES,
    ),
    "stripes, modulated-particle": (
        100,
        lambda p: (
            striped(
                p, activity_rule="modulated-particle", modulation_position=0.2, modulation_width=0.5
            ),
            ALONG_X,
        ),
        STRIPES,
    ),
    "stripes, by temperature": (
        100,
        lambda p: (striped(0, temperature=1 + 0.15 * p, alignment=10 + 1.5 * p), ALONG_X),
        STRIPES,
    ),
    "stripes between walls": (
        100,
        lambda p: (striped(p, walls=["x"], friction=0.1), ALONG_X),
        STRIPES,
    ),
    "stripes in 3D": (80, lambda p: (striped(p, (24, 5, 4)), ALONG_X), STRIPES),
    "stripes in a mixture": (
        100,
        lambda p: (striped(p, species=MIXTURE), ALONG_X),
        STRIPES | {"active species": mode(first_species, cos_x)},
    ),
    "a bend, by α": (100, lambda p: (Model((24, 16), activity=0.05 + 0.01 * p), BENT), GROWTH),
    "a bend, by the field": (
        100,
        lambda p: (Model((24, 16), activity=0.05, field=(0.3 + 0.1 * p, 0)), BENT),
        GROWTH,
    ),
    "a bend, by friction": (
        100,
        lambda p: (Model((24, 16), activity=0.06, friction=0.15 + 0.07 * p), BENT),
        GROWTH,
    ),
    "a bend in 3D, by λ": (
        80,
        lambda p: (Model((24, 5, 4), activity=0.05, tumbling=2 + 0.5 * p), BENT),
        GROWTH,
    ),
    "a bend, by its start": (
        100,
        lambda p: (
            Model((24, 16), activity=0.04),
            rods(lambda x, y: (0.1 + 0.05 * p) * jnp.sin(K * x)),
        ),
        GROWTH,
    ),
    "a bend carried by a flow": (
        60,
        lambda p: (
            Model((24, 16), activity=0, rotational_friction=0.2),
            lambda s: stirred(0, lambda x, y: 0.1 * p)(rods(lambda x, y: 0.5 * jnp.sin(K * x))(s)),
        ),
        {"bend's phase": mode(q_xy, cos_x)},
    ),
    "a defect, by a slope of α": (
        100,
        lambda p: (Model(24, activity=0.08, pattern=Partial(tilted, 0.3 * p)), rods(defect_pair)),
        {"Q ahead of it": mode(q_xy, lambda x, y: np.exp(-((x - 6) ** 2 + (y - 12) ** 2) / 18))},
    ),
    "sound, by its start": (
        60,
        lambda p: (
            Model((24, 16), nematic=False),
            stirred(0, lambda x, y: 0.15 * p * jnp.sin(K * x)),
        ),
        {"density": mode(count, cos_x)},
    ),
    "sound, by displacement": (
        100,
        lambda p: (
            Model((24, 16), nematic=False),
            lambda s: s.replace(
                position=s.position.at[0].add(0.5 * p * jnp.sin(K * s.position[0]))
            ),
        ),
        {"density": mode(count, cos_x)},
    ),
    "sound, by mass": (
        100,
        lambda p: (
            Model((24, 16), nematic=False, mass=1 + 0.2 * p),
            stirred(0, lambda x, y: 0.3 * jnp.sin(K * x)),
        ),
        {"density": mode(count, cos_x)},
    ),
    "shear, by dt": (
        100,
        lambda p: (
            Model((24, 16), nematic=False, friction=0.1, dt=0.1 + 0.02 * p),
            stirred(1, lambda x, y: jnp.sin(K * x)),
        ),
        {"flow": mode(momentum(1), sin_x)},
    ),
    "settling, by temperature": (
        200,
        lambda p: (Model(**BOX, temperature=1 + 0.2 * p), None),
        {"height": mode(count, lambda x, y: y - 8)},
    ),
    "Couette flow, by a wall's speed": (
        150,
        lambda p: (
            Model(
                (16, 10),
                activity=0,
                walls=[Walls("y", anchoring="planar", velocity=[(0, 0), (0.6 + 0.3 * p, 0)])],
            ),
            ALONG_X,
        ),
        {"flow": mode(momentum(0), even), "tilt": mode(q_xy, even)},
    ),
    "an obstacle, by the force": (
        150,
        lambda p: (OBSTACLE.replace(force=jnp.array([0.05 + 0.02 * p, 0])), None),
        {"flow": mode(momentum(0), even), "density": mode(count, sin_x)},
    ),
    "a lit spot in a slip disc, by its place": (
        80,
        lambda p: (LIT_DISC.replace(**{"pattern.region.centre": jnp.array([9 + p, 10])}), ALONG_X),
        {"density": mode(count, lambda x, y: np.exp(-((x - 13) ** 2 + (y - 10) ** 2) / 18))},
    ),
    "order, by U": (
        50,
        lambda p: (Model(12, activity=0, alignment=7.0 + p * 0.5), ALONG_X),
        {"Q": mode(q_xx, even)},
    ),
}


NOISY = ("a bend, by friction", "a bend in 3D, by λ", "a defect, by a slope of α")


def measured(name):
    steps, set_up, observables = CASES[name]

    def loss(p, key):
        model, edit = set_up(p)
        state = jaxmpcd.init(model, key)
        state = state if edit is None else edit(state)
        last, _ = jaxmpcd.simulate(model, state, steps, derivative="mean")
        return {label: f(jaxmpcd.fields(model, last)) for label, f in observables.items()}

    return loss


def compare(name):
    runs, pairs = (160, 1280) if name in NOISY else (32, 128)
    checks = jaxmpcd.check_gradient(
        measured(name), 0.0, 1.0, jax.random.key(0), runs=runs, pairs=pairs
    )
    for label, check in checks.items():
        print(f"{name}, {label}. {check}", flush=True)
        columns = dict(
            zip(("mean", "mean_error", "ensembles", "error"), (*check.gradient, *check.ensembles))
        )
        yield {"case": name, "of": label, **columns, "verdict": check.verdict}


if __name__ == "__main__":
    names = [name for name in CASES if any(word in name for word in sys.argv[1:] or [""])]
    rows = [row for name in names for row in compare(name)]
    if not sys.argv[1:]:
        write_table("mean_gradients", rows)
