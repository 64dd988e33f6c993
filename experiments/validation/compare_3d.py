"""A turbulent 3D box, measured as three runs of the authors' C code were."""

import jax
import numpy as np

import jaxmpcd
from experiments.common import panels, save_figure, statistics, write_table
from jaxmpcd import measure

# NIAMH-MPCD at commit f2ec001, over steps 525 to 1,500: the mean and scatter of seeds 11 to 13.
NIAMH = {
    "rms_speed": (3.16, 0.60),
    "order": (0.908, 0.019),
    "density_std": (13.7, 1.8),
    "defect_density": (0.017, 0.010),
}
EVERY, SEEDS = 25, 8


def compared(name, runs):
    means = np.array([run[name].mean for run in runs])
    niamh, scatter = NIAMH[name]
    ours = {"jaxmpcd": means.mean(), "scatter": means.std(ddof=1)}
    return {"quantity": name, **ours, "niamh": niamh, "niamh_scatter": scatter}


if __name__ == "__main__":
    jaxmpcd.use_cores()
    model = jaxmpcd.Model((24, 24, 24), activity=0.4)
    schedule = {"replicas": SEEDS, "steps": 1500, "every": EVERY}
    result = jaxmpcd.sweep(model, jax.random.key(0), observe=statistics, **schedule)
    values = jax.device_get(result.values)
    steps = EVERY * np.arange(1, values["order"].shape[1] + 1)
    late = [{name: x[seed, steps >= 525] for name, x in values.items()} for seed in range(SEEDS)]
    runs = [measure.summarise(series) for series in late]
    write_table("three_dimensions", [compared(name, runs) for name in NIAMH])

    figure, ax = panels(1, width=4.6)
    ax.plot(steps, values["defect_density"].T, color="C0", lw=0.8)
    ax.set(xlabel="step", ylabel="length of lines per volume (1/cells²)")
    save_figure("three_dimensions", figure)
