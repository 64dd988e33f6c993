"""Whether fits find the truth, and whether their stated uncertainty is their scatter."""

import time

import jax
import numpy as np

import jaxmpcd
from experiments.common import statistics, write_table
from jaxmpcd import measure


def independent(model, seed):
    run = jaxmpcd.sweep(
        model,
        jax.random.key(seed),
        replicas=4,
        warmup=1000,
        steps=6000,
        every=25,
        observe=statistics,
    )
    return measure.summarise([{name: x[i] for name, x in run.values.items()} for i in range(4)])


def timed_fit(case, model, seed, vary, targets, **options):
    began = time.monotonic()
    fit = jaxmpcd.fit(model, jax.random.key(seed), vary, targets, **options)
    seconds = time.monotonic() - began
    about = {"case": case, "status": fit.status, "seconds": round(seconds)}
    return fit, [
        about | {"quantity": name, **value._asdict()} for name, value in fit.fitted.items()
    ]


def from_both_sides():
    for seed, start in enumerate([0.06, 0.4]):
        case = f"spacing 10.5, from {start}"
        fit, rows = timed_fit(
            case, jaxmpcd.Model(48, activity=start), seed, "activity", {"defect_spacing": 10.5}
        )
        spacing = independent(fit.model, 10 + seed)["defect_spacing"]
        yield from [*rows, {"case": case, "quantity": "independent spacing", **spacing._asdict()}]


def two_parameters():
    truth = independent(jaxmpcd.Model(40, activity=0.2, alignment=14), 20)
    targets = {name: truth[name] for name in ("defect_spacing", "rms_speed", "order")}
    start = jaxmpcd.Model(40, activity=0.1, alignment=9)
    return timed_fit(
        "truth 0.2 and 14, from 0.1 and 9", start, 2, ["activity", "alignment"], targets
    )[1]


def repeats():
    model, targets = jaxmpcd.Model(24, activity=0.15), {"defect_spacing": 11.0}
    fits = [
        jaxmpcd.fit(model, jax.random.key(30 + i), "activity", targets, tolerance=0.025)
        for i in range(40)
    ]
    values, errors = np.array([fit.fitted["activity"] for fit in fits if fit.converged]).T
    about = {"case": f"{len(fits)} repeats at L = 24", "status": f"{len(values)} converged"}
    yield about | {"quantity": "scatter", "mean": values.std(ddof=1)}
    yield about | {"quantity": "stated error", "mean": np.sqrt(np.mean(errors**2))}


def off_a_plateau():
    model, targets = jaxmpcd.Model(16, activity=0.15), {"rms_speed": 1.5}
    return timed_fit("speed 1.5 at L = 16, from 0.15", model, 3, "activity", targets)[1]


if __name__ == "__main__":
    jaxmpcd.use_cores()
    write_table("fits", [*from_both_sides(), *two_parameters(), *off_a_plateau(), *repeats()])
