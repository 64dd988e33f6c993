"""A turbulent 3D box, measured as one run of the authors' C code was."""

import jax
import numpy as np

import jaxmpcd
from experiments.common import panels, save_figure, statistics, write_table
from jaxmpcd import measure

# NIAMH-MPCD at commit f2ec001, over steps 525 to 1,500, with errors from four blocks.
NIAMH = {
    "rms_speed": (3.3, 0.2),
    "order": (0.921, 0.009),
    "density_std": (12.8, 0.8),
    "defect_density": (0.011, 0.006),
}
EVERY, SEEDS = 25, 8


def compared(name, runs):
    """Our scatter is that of one run, as the C code's figure is."""
    means = np.array([run[name].mean for run in runs])
    niamh, error = NIAMH[name]
    ours = {"jaxmpcd": means.mean(), "scatter": means.std(ddof=1)}
    return {"quantity": name, **ours, "niamh": niamh, "niamh_error": error}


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
