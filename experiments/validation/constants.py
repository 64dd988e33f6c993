"""Measure the constants that `material` states, over its tested range. This takes 4 minutes."""

import sys

import jax
import jax.numpy as jnp
import numpy as np

import jaxmpcd
from experiments.common import advance, write_table
from jaxmpcd import Fields, Model

# Narrower than the shear wave is long, which keeps that from rolling up into vortices.
FLAT, CUBE = (128, 24), (32, 12, 12)
K = 2 * np.pi / 32
SETTINGS = [
    {},
    {"relaxation": 0.1},
    {"relaxation": 0.03, "temperature": 0.25, "alignment": 2.5, "susceptibility": 1, "tumbling": 1},
    {"relaxation": 0.01, "temperature": 0.04, "alignment": 0.4, "rotational_friction": 0},
    {"relaxation": 0.3, "dt": 0.3},
    {"relaxation": 0.5, "dt": 0.05, "mass": 3, "alignment": 40},
    {"relaxation": 0.2, "temperature": 2, "alignment": 14},
    {"relaxation": 0.1, "density": 8, "activity_rule": "cell"},
    {"relaxation": 0.05, "density": 60, "activity_rule": "modulated-particle", "size": (64, 24)},
    {"relaxation": 0.2, "density": 10, "angular_momentum": False, "dt": 0.2},
    {"size": CUBE},
    {"size": CUBE, "relaxation": 0.05, "mass": 2, "alignment": 20},
    {"size": CUBE, "relaxation": 0.2, "density": 8, "dt": 0.2, "alignment": 7},
    {"size": CUBE, "relaxation": 0.1, "angular_momentum": False, "activity_rule": "modulated-cell"},
]


def ripple(x, *_):
    return jnp.sin(K * x)


def at_angle(model, angle, seed):
    """A state whose rods lie in the plane of x and y, at an angle that may depend on x."""
    x = np.indices(model.size)[0] + 0.5
    parts = [np.cos(angle(x)), np.sin(angle(x)), 0 * x][: model.dimension]
    return jaxmpcd.init(model, jax.random.key(seed), Fields(director=np.stack(parts, -1)))


def with_shear_wave(state, amplitude):
    return state.replace(velocity=state.velocity.at[1].add(amplitude * ripple(state.position[0])))


def wave(state, values, shape=np.sin, k=K):
    return 2 * np.mean(np.asarray(values) * shape(k * np.asarray(state.position[0])))


def decay_rate(model, states, amplitude, expected):
    """Over about one e-folding."""
    steps = round(1 / (expected * float(model.dt)))
    ratios = [amplitude(advance(model, s, steps)) / amplitude(s) for s in states]
    return -np.log(np.mean(ratios)) / (steps * float(model.dt))


def viscosity(model, stated):
    rest = [at_angle(model, lambda x: 0 * x, seed) for seed in range(2)]
    states = [advance(model, with_shear_wave(s, 2 * stated.sound_speed), 5) for s in rest]
    rate = decay_rate(
        model, states, lambda s: wave(s, s.velocity[1]), float(stated.kinematic_viscosity) * K**2
    )
    return rate / K**2 * model.density * float(model.mass)


def director_wave(state):
    """The amplitude of the angle, from slices a cell thick."""
    x, (u, v, *_) = np.asarray(state.position[0]).astype(int) % 32, np.asarray(state.orientation)
    angle = np.arctan2(np.bincount(x, 2 * u * v), np.bincount(x, u * u - v * v)) / 2
    return 2 * np.mean(angle * np.sin(2 * K * (np.arange(32) + 0.5)))


def settling_steps(model):
    return round(3 / float(model.relaxation)) + 10


def diffusivity(model, stated):
    """Opposite waves share a seed, and without backflow also the thermal flow that bends them."""
    model = model.replace(rotational_friction=0)
    first = [at_angle(model, lambda x, a=a: a * np.sin(2 * K * x), 3) for a in (0.5, -0.5)]
    states = [advance(model, state, settling_steps(model)) for state in first]
    expected = float(stated.diffusivity) * 4 * K**2
    return decay_rate(model, states, director_wave, expected) / (4 * K**2)


def active_stress_and_order(model, activity):
    """Rods at 45° under an activity that ripples along x get the force −∂ζ/∂x / 2 along y."""
    state, found = advance(model, at_angle(model, lambda x: np.pi / 4 + 0 * x, 5), 300), []
    for _ in range(8):
        state = advance(model, state, 20)
        up, down = (advance(model.replace(activity=a), state, 1) for a in (activity, -activity))
        force = model.density * model.mass * (up.velocity - down.velocity)[1] / (2 * model.dt)
        found.append(-2 * wave(state, force, np.cos) / K)
    return np.mean(found), float(jaxmpcd.measure.order(jaxmpcd.fields(model, state)))


def flow_alignment(model):
    """Rods across a shear flow turn at χ (1 + λ) / 2 times its rate."""
    state = advance(model, at_angle(model, lambda x: 0 * x, 6), 300)
    speed = 0.02 / float(model.dt)
    up, down = (advance(model, with_shear_wave(state, v), 1).orientation for v in (speed, -speed))
    turn = wave(state, up[0] * up[1] - down[0] * down[1], np.cos) / np.mean(up[0] ** 2 - up[1] ** 2)
    return float(turn / (model.dt * model.susceptibility * speed * K) - 1)


def compare(settings):
    model = Model(**{"size": FLAT, "activity": 0.0, "pattern": ripple} | settings)
    stated = jaxmpcd.material(model.replace(activity=0.01))
    measured = {"viscosity": viscosity(model, stated), "diffusivity": diffusivity(model, stated)}
    measured["active_stress"], measured["order"] = active_stress_and_order(model, 0.01)
    measured["flow_alignment"] = flow_alignment(model)
    row = {"settings": " ".join(f"{name}={value}" for name, value in settings.items())}
    for name, value in measured.items():
        row |= {name: value, f"{name}_stated_over_measured": float(getattr(stated, name)) / value}
    print(*(f"{x:.3f}" for x in list(row.values())[2::2]), row["settings"], flush=True)
    return row


if __name__ == "__main__":
    jaxmpcd.use_cores(1)
    chosen = [SETTINGS[int(i)] for i in sys.argv[1:]] or SETTINGS
    write_table("constants", [compare(settings) for settings in chosen], show=False)
