"""The period of an ellipse and of a spheroid in shear, over Jeffery's, as inertia fades."""

import jax
import numpy as np

import jaxmpcd
from experiments.common import write_table
from jaxmpcd import Colloid, Ellipsoid, Fields, Model, Walls

# Semi-axes, the box, its density, the rates of shear, and the half turns that are timed
CASES = [
    ((5, 2.5), (40, 40), 20, (0.04, 0.02, 0.01, 0.005), 6),
    ((4, 2, 2), (20, 24, 14), 10, (0.06, 0.03, 0.015), 4),
    ((6, 3, 3), (30, 32, 20), 10, (0.012,), 4),
]


def half_periods(semi_axes, size, density, rate, count):
    d, along = len(size), np.eye(len(size))[0]
    plates = Walls("y", velocity=[side * rate * size[1] / 2 * along for side in (-1, 1)])
    body = Colloid(np.array(size) / 2, shape=Ellipsoid([0] * d, semi_axes), pinned=True, angle=2.5)
    # Colder would make the fluid too soft for the stress of the shear, and warmer only noisier.
    settings = {"nematic": False, "density": density, "temperature": 5 * rate}
    model = Model(size, walls=[plates], colloids=[body], **settings)
    shear = rate * (np.indices(size)[1] + 0.5 - size[1] / 2)[..., None] * along
    state = jaxmpcd.init(model, jax.random.key(0), Fields(velocity=shear))
    angles, every = [2.5], round(0.05 / rate / float(model.dt))
    while angles[-1] > np.pi / 2 - count * np.pi:
        state, _ = jaxmpcd.simulate(model, state, every)
        x, y, *_ = jaxmpcd.fields(model, state).colloid_axis[0]
        angles.append(np.unwrap([angles[-1], np.arctan2(y, x)])[1])
    # It is timed across the flow, where it turns fastest.
    turned, marks = -np.minimum.accumulate(angles), np.pi * (np.arange(count + 1) - 0.5)
    times = np.interp(marks, turned, every * float(model.dt) * np.arange(len(angles)))
    viscosity = float(jaxmpcd.fields(model, state).viscosity)
    return np.diff(times), rate * semi_axes[0] ** 2 / viscosity


def rows():
    for semi_axes, size, density, rates, count in CASES:
        for rate in rates:
            halves, reynolds = half_periods(semi_axes, size, density, rate, count)
            aspect = semi_axes[0] / semi_axes[1]
            ratios = halves / (np.pi * (aspect + 1 / aspect) / rate)
            row = {"semi_axes": str(semi_axes), "reynolds": reynolds, "over_jeffery": ratios.mean()}
            print(row, ratios, flush=True)
            yield row | {"error": ratios.std(ddof=1) / count**0.5}


if __name__ == "__main__":
    write_table("bodies/jeffery", rows())
