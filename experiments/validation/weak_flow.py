"""Flows below the thermal noise: known speeds, fluids at rest, and a slow fluid's spectrum.

It takes 6 minutes.
"""

import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import jaxmpcd
from experiments.common import command, keep_picture, statistics, write_table
from jaxmpcd import Ball, Model, Solid, Walls, measure

SEEDS, FRAMES = 16, 50
CHANNEL = Model((24, 16), nematic=False, walls=["y"], force=(0, 0))
AT_REST = {
    "periodic": Model((24, 16), activity=0),
    "slip channel": Model((24, 16), nematic=False, walls=[Walls("y", slip=True)]),
    "slip dish": Model(20, nematic=False, solids=[Solid(~Ball((10, 10), 9), slip=True)]),
    "3D": Model((8, 8, 6), nematic=False),
}


def summaries(model, warmup, every):
    for seed in range(SEEDS):
        state = jaxmpcd.simulate(model, jaxmpcd.init(model, jax.random.key(seed)), warmup)[0]
        series = jaxmpcd.simulate(model, state, FRAMES * every, every=every, observe=statistics)[1]
        yield measure.summarise(series)


def row_for(case, truth, model, warmup, every):
    speeds = np.array([s["flow_speed"] for s in summaries(model, warmup, every)], float)
    found = speeds[np.isfinite(speeds[:, 0])]
    row = {"case": case, "every": every, "truth": truth, "found": len(found), "of": SEEDS}
    if len(found) < 2:
        return row
    return row | dict(zip(("speed", "error"), found.mean(0)), scatter=found[:, 0].std(ddof=1))


def slope_of(folder):
    """From waves twice as long as the defect spacing, for as far as the flow is above its error."""
    curves = pd.read_csv(folder / "curves.csv").groupby("curve")
    flow, error = (curves.get_group(f"flow_energy_spectrum{end}") for end in ("", "_error"))
    k, flow, error = flow.x.to_numpy(), flow.y.to_numpy(), error.y.to_numpy()
    spacing = jaxmpcd.load(folder).summary()["defect_spacing"].mean
    used = np.cumprod(flow > 2 * error).astype(bool) & (k > np.pi / spacing)
    slope = measure.power_law(k[used], flow[used], error[used])[0]
    return {"slope": slope.mean, "error": slope.error, "from": k[used][0], "to": k[used][-1]}


if __name__ == "__main__":
    viscosity, rows = float(jaxmpcd.material(CHANNEL).kinematic_viscosity), []
    for speed in 0.03, 0.05, 0.1:
        driven = CHANNEL.replace(**{"force.0": speed * 120**0.5 * viscosity / 16**2})
        rows.append(row_for("Poiseuille", speed, driven, 3000, 100))
    rows += [row_for(n, 0, m, 100, every) for n, m in AT_REST.items() for every in (2, 100)]
    write_table("weak_flow", rows)

    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "microtubules")
    command(folder, "run", Path(__file__).parents[1] / "examples" / "microtubules.toml")
    jaxmpcd.analyse(folder)
    write_table("slow_spectrum", [slope_of(folder)])
    keep_picture("slow_spectra", folder / "figures" / "spectra.png", 1100)
    keep_picture("lyapunov", folder / "figures" / "lyapunov.png", 900)
