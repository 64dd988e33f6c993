"""How far elasticity stretches a passive nematic drop whose interface anchors it.

With one constant, its two +½ defects lie at b = 5^(−¼) R from the middle. Mapping the disc onto
r = R (1 + D cos 2φ) changes their energy by −(9π/2) K (b/R)² D, and that of the interface by
(3π/2) σ R D². So D = 1.5 (b/R)² K/(σR), for planar and for homeotropic anchoring.
"""

import jax
import numpy as np

import jaxmpcd
from experiments.common import write_table
from jaxmpcd import Ball, Model, Species, measure

RADIUS, TENSION = 10, 5


def stretch(frame):
    """The deformation along the line through the two outermost +½ defects, and the charge."""
    drop, (charge, position, _) = measure.drops(frame)[0], measure.defects(frame).found()
    size = frame.density.shape[0]
    arms = ((position - drop.position + size / 2) % size - size / 2) @ np.array([1, 1j])
    line = (charge * arms**2).sum()
    along = drop.deformation * (complex(*drop.axis) ** 2 * np.exp(-1j * np.angle(line))).real
    return along, drop.charge, abs(line) ** 0.5 / RADIUS


def rows():
    species = [Species(region=Ball((16, 16), RADIUS)), Species(alignment=0)]
    cold = {"temperature": 0.25, "activity": 0, "susceptibility": 1, "tumbling": 1}
    for anchoring in "planar", "homeotropic":
        for frank in 0, 3, 6:
            settings = {"frank_constant": frank, "interface_anchoring": anchoring}
            model = Model(32, surface_tension=TENSION, species=species, **settings, **cold)
            state, _ = jaxmpcd.simulate(model, jaxmpcd.init(model, jax.random.key(0)), 3000)
            _, frames = jaxmpcd.simulate(model, state, 12_000, every=50, observe=jaxmpcd.fields)
            along, charge, apart = np.array([*map(stretch, jax.device_get(frames))]).T
            mean, error = measure.mean_and_error(along)
            row = {"anchoring": anchoring, "frank_constant": frank, "deformation": mean}
            row |= {"error": error, "theory": 1.5 * 5**-0.5 * frank / (TENSION * RADIUS)}
            row |= {"defects_at": apart.mean(), "charge": np.nanmedian(charge)}
            row |= {"mean_flow": float(np.sqrt((frames.velocity.mean(0) ** 2).sum(-1).mean()))}
            print(row, flush=True)
            yield row


if __name__ == "__main__":
    write_table("drops/tactoids", rows())
