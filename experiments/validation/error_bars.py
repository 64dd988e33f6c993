"""The errors that single runs report, against the scatter of their means over 20 seeds."""

import jax
import numpy as np

import jaxmpcd
from experiments.common import statistics, write_table
from jaxmpcd import measure

if __name__ == "__main__":
    jaxmpcd.use_cores()
    model = jaxmpcd.Model(32, activity=0.2)
    runs = jaxmpcd.sweep(
        model, jax.random.key(0), replicas=20, warmup=1000, steps=5000, every=25, observe=statistics
    )
    summaries = [measure.summarise({n: x[i] for n, x in runs.values.items()}) for i in range(20)]
    rows = []
    for name in summaries[0].estimates:
        means, errors = np.array([summary[name] for summary in summaries], float).T
        if np.isfinite(means).all():
            scatter, error = means.std(ddof=1), np.sqrt(np.mean(errors**2))
            rows.append(
                {"quantity": name, "scatter": scatter, "error": error, "ratio": scatter / error}
            )
    write_table("error_bars", rows)
    warned = sum("steady" in " ".join(summary.warnings) for summary in summaries)
    print(f"{warned} of 20 steady runs were taken for unsteady.")
