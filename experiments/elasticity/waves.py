"""The decay of bend, splay and twist waves, against the linear theory of Ericksen and Leslie.

With a = χ (1 ± λ) / 2, the tilt θ and the flow v obey θ′ = −D r k²θ + a k v and
v′ = −ν k²v − a r K k³θ/ρ, where r is the mode's constant over that of splay. It takes 5 minutes.
"""

import jax.numpy as jnp
import numpy as np
from scipy.linalg import expm

import jaxmpcd
from experiments.common import write_table
from experiments.elasticity.members import (
    elastic_fluid,
    mean_of_members,
    rods_at,
    run_members,
    start_members,
    tilt_of,
)

LENGTH, AMPLITUDE, FRAMES = 32, 0.2, 20
K = 2 * np.pi / LENGTH
PLANES = {"bend": (0, 1), "splay": (1, 0), "twist": (1, 2)}  # the wave runs along x
FLUIDS = {
    "default": ({"susceptibility": 1}, (0.3, 1, 2.5)),
    "χ = 0.5, unequal": ({"bend_ratio": 2}, (1,)),
    "relaxation 0.2": ({"relaxation": 0.2, "susceptibility": 1, "tumbling": 0.5}, (2.5,)),
}


def wave(size):
    return np.sin(K * (np.indices(size)[0] + 0.5))


def amplitudes(model, state):
    director = jaxmpcd.fields(model, state).director
    planes = list(PLANES.values())[: 2 * model.dimension - 2]
    return jnp.stack([2 * (tilt_of(director, plane) * wave(model.size)).mean() for plane in planes])


def theory(model, mode):
    """The tilt as a function of time."""
    fluid = jaxmpcd.material(model)
    a = fluid.corotation * (1 + (1 if mode == "bend" else -1) * fluid.flow_alignment) / 2
    a, ratio = a * (mode != "twist"), getattr(model, f"{mode}_ratio", 1)
    push = a * ratio * model.frank_constant * K**3 / (model.density * model.mass)
    rates = [[-fluid.diffusivity * ratio * K**2, a * K], [-push, -fluid.kinematic_viscosity * K**2]]
    return np.vectorize(lambda time: expm(np.array(rates, float) * time)[0, 0])


def decay_rate(times, tilt):
    """One over the time in which it falls by e."""
    return 1 / np.interp(-np.exp(-1), -np.minimum.accumulate(tilt), times)


def compare(model, mode, members=12):
    tilt, fine = theory(model, mode), np.geomspace(1, 1000, 300)
    expected = decay_rate(fine, tilt(fine))
    every = round(1.5 / (expected * FRAMES * float(model.dt)))
    found = []
    for sign in 1, -1:  # with the same noise, which then cancels
        start = rods_at(sign * AMPLITUDE * wave(model.size), model.dimension, PLANES[mode])
        states = start_members(model, start, members)
        series = run_members(model, states, every * FRAMES, every, amplitudes)[1]
        found.append(sign * series[..., list(PLANES).index(mode)] / AMPLITUDE)
    times = np.arange(1, FRAMES + 1) * every * float(model.dt)
    rate, error = mean_of_members([decay_rate(times, own) for own in np.mean(found, 0)])
    plain = decay_rate(fine, theory(model.replace(frank_constant=0), mode)(fine))
    return {
        "backflow_factor": expected / plain,
        "over_theory": rate / expected,
        "error": error / expected,
    }


def rows():
    for size in (LENGTH, 24), (LENGTH, 6, 6):
        for name, (settings, ratios) in FLUIDS.items():
            modes = ["bend", "splay"]
            if len(size) == 3 and "bend_ratio" in settings:
                settings, modes = settings | {"twist_ratio": 0.5}, list(PLANES)
            for ratio, mode in ((ratio, mode) for ratio in ratios for mode in modes):
                row = {
                    "dimension": len(size),
                    "fluid": name,
                    "viscosity_ratio": ratio,
                    "mode": mode,
                }
                yield row | compare(elastic_fluid(size, ratio, **settings), mode)


if __name__ == "__main__":
    write_table("elasticity/waves", rows())
