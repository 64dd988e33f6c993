"""Three predictions of continuum theory from `material`, with no fitted number. 4 minutes."""

import dataclasses

import jax
import numpy as np

import jaxmpcd
from experiments.common import advance, write_table
from jaxmpcd import Fields, Model, Walls, measure

SLOW = {"relaxation": 0.05, "temperature": 0.25, "alignment": 2.5, "rotational_friction": 0}
SLOW |= {"susceptibility": 1, "tumbling": 1}
# Colder and better ordered, so that thermal noise hides less of a slow growth or drift
QUIET = SLOW | {"relaxation": 0.1, "temperature": 0.04, "alignment": 1.6}
# In a square cell, rods near an axis push across it with this share of the stress at 45°.
NEAR_AN_AXIS = (5 / 24) / (2**0.5 / 6)


def with_active_length(model, length):
    unit = jaxmpcd.material(model.replace(activity=1)).active_length
    return model.replace(activity=(unit / length) ** 2)


def growth_rate(model, axis, k, flow, time, replicas):
    """Of a bend wave along an axis, which starts with the flow that theory gives it."""
    place, across = np.indices(model.size)[axis] + 0.5, 1 - axis
    angle, order = 0.12 * np.sin(k * place), [axis, across]
    director = np.stack([np.cos(angle), np.sin(angle)], -1)[..., order]
    velocity = np.stack([0 * angle, 0.12 * flow(place)], -1)[..., order]

    def amplitude(state):
        u, x = np.asarray(state.orientation), np.asarray(state.position[axis])
        return np.mean(u[0] * u[1] * np.sin(k * x)) / np.mean(u[axis] ** 2 - u[across] ** 2)

    pairs = []
    for seed in range(replicas):
        start = Fields(director=director, velocity=velocity)
        first = advance(model, jaxmpcd.init(model, jax.random.key(seed), start), 60)
        pairs.append([amplitude(first), amplitude(advance(model, first, round(time / 0.1)))])
    before, after = np.array(pairs).T
    error = np.std(after / after.mean() - before / before.mean()) / replicas**0.5
    return np.log(after.mean() / before.mean()) / time, error / time


def drive(fluid, share=1.0):
    """χ (1 + λ) ζ / 2η."""
    return float(share * fluid.corotation * (1 + fluid.flow_alignment) / (2 * fluid.active_time))


def bend_theory(fluid, k, share=1.0):
    """The larger root of (s + D k²)(s + ν k²) = drive × ν k²."""
    elastic, viscous = float(fluid.diffusivity) * k**2, float(fluid.kinematic_viscosity) * k**2
    return max(np.roots([1, elastic + viscous, (elastic - drive(fluid, share)) * viscous]))


def bend():
    model = with_active_length(Model((64, 12), **SLOW), 1.5)
    fluid = jaxmpcd.material(model)
    for waves in 1, 2, 3, 4:
        k = 2 * np.pi * waves / 64
        rate = bend_theory(fluid, k)
        speed = 2 * (rate + fluid.diffusivity * k**2) / (k * (1 + fluid.flow_alignment))
        found = growth_rate(model, 0, k, lambda x, v=speed, k=k: -v * np.cos(k * x), 40, 48)
        yield "bend growth", 64 / waves, *found, rate, bend_theory(fluid, k, NEAR_AN_AXIS)


def channel():
    """Between no-slip homeotropic walls, flow sets in at drive = D (2π / width)²."""
    for width in 10, 14, 20:
        base = Model((24, width), walls=[Walls("y", anchoring="homeotropic")], activity=1, **QUIET)
        fluid, k = jaxmpcd.material(base), 2 * np.pi / width
        elastic = float(fluid.diffusivity) * k**2
        threshold, factors, rates = elastic / drive(fluid), np.array([0.6, 1.0, 1.6]), []
        for factor in factors:
            speed = factor * threshold / (float(fluid.active_time) * k)
            model = base.replace(activity=factor * threshold)
            flow = lambda y, v=speed, k=k: v * (1 - np.cos(k * y))  # noqa: E731
            rates.append(growth_rate(model, 1, k, flow, 0.8 / elastic, 32))
        slope, offset = np.polyfit(factors, np.array(rates)[:, 0], 1)
        found = threshold * np.array([-offset, np.mean(np.array(rates)[:, 1])]) / slope
        yield "channel threshold", width, *found, threshold, threshold / NEAR_AN_AXIS


def defect():
    """A point core moves with the flow at its place, π ζ ℓ / 8η for a screening length ℓ.

    Half the difference between opposite activities leaves out the pull of the other defect.
    """
    pair = measure.Defects(np.array([0.5, -0.5]), np.array([[10, 20], [30, 20]]), [0, np.nan])
    base = with_active_length(Model(40, friction=1.0, **QUIET), 3)

    def place(model, state):
        charge, position, _ = measure.defects(jaxmpcd.fields(model, state)).found()
        plus = position[charge > 0]
        return plus[np.argmin(((plus - [10, 20]) ** 2).sum(1)), 0]

    for screening in 1.5, 3:
        friction = jaxmpcd.material(base).kinematic_viscosity / screening**2
        model, speeds = dataclasses.replace(base, friction=friction), []
        for seed in range(12):
            first = jaxmpcd.init(model, jax.random.key(seed), pair)
            ends = [
                place(own, advance(own, first, 2000))
                for own in (model, model.replace(activity=-model.activity))
            ]
            speeds.append((ends[0] - ends[1]) / (2 * 200))
        theory = np.pi * screening / (8 * float(jaxmpcd.material(model).active_time))
        # A core about a cell in radius drives no wave shorter than four cells.
        resolved = theory * np.arctan(screening * np.pi / 2) / (np.pi / 2)
        yield "defect speed", screening, np.mean(speeds), np.std(speeds) / 11**0.5, theory, resolved


if __name__ == "__main__":
    jaxmpcd.use_cores(1)
    columns, rows = ["what", "length", "measured", "error", "theory", "theory_on_the_grid"], []
    for experiment in bend, channel, defect:
        for row in experiment():
            rows.append(dict(zip(columns, row)))
            print(rows[-1], flush=True)
    write_table("continuum_theory", rows)
