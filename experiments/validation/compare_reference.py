"""Compare four time averages with those of the authors' C code.

reference.csv holds measurements of NIAMH-MPCD (Shendruk Lab, University of Edinburgh; commit
f2ec001), with standard errors from six blocks. A row matches when our mean over three seeds lies
within the tolerance plus twice that error.
"""

import csv
import sys
from pathlib import Path

import jax

import jaxmpcd
from jaxmpcd import measure

PARAMETERS = "density dt activity alignment tumbling susceptibility rotational_friction".split()
TOLERANCE = {
    "flow_energy": lambda value: 0.2 * value,
    "order": lambda value: 0.01,
    "density_std": lambda value: 0.08 * value,
    "defect_density": lambda value: max(0.15 * value, 0.0003),
}


def observe(model, state):
    frame = jaxmpcd.fields(model, state)
    return {
        "flow_energy": measure.rms_speed(frame) ** 2,
        "order": measure.order(frame),
        "density_std": measure.density_std(frame),
        "defect_density": measure.defect_density(frame),
    }


def read_cases():
    with Path(__file__).with_name("reference.csv").open() as file:
        return {case["case"]: case for case in csv.DictReader(file)}


def build_model(case):
    numbers = {name: float(case[name]) for name in PARAMETERS}
    return jaxmpcd.Model(int(case["size"]), activity_rule=case["activity_rule"], **numbers)


def allowed_miss(case, name):
    return TOLERANCE[name](float(case[name])) + 2 * float(case[f"{name}_error"])


def compare(case):
    model = build_model(case)
    schedule = {name: int(case[name]) for name in ("warmup", "steps", "every")}
    result = jaxmpcd.sweep(model, jax.random.key(0), replicas=3, observe=observe, **schedule)
    for name in TOLERANCE:
        ours, theirs = measure.mean_and_error(result.values[name]), float(case[name])
        allowed = allowed_miss(case, name)
        yield {
            "case": case["case"],
            "quantity": name,
            "jaxmpcd": ours.mean,
            "error": ours.error,
            "niamh": theirs,
            "allowed": allowed,
            "matches": abs(ours.mean - theirs) <= allowed,
        }


if __name__ == "__main__":
    from experiments.common import write_table  # benchmarks/device.py must run without pandas

    jaxmpcd.use_cores()
    rows = [row for case in read_cases().values() for row in compare(case)]
    write_table("reference", rows)
    sys.exit(not all(row["matches"] for row in rows))
