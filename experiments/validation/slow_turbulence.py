"""Spacing and speed against activity in slow turbulence, at L = 96. 5 minutes on two cores."""

import sys
from pathlib import Path

import pandas as pd

import jaxmpcd
from experiments.common import command, write_table
from experiments.validation.continuum_theory import SLOW, with_active_length

LENGTHS = [2.0, 1.5, 1.1, 0.8]  # active ones

if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "slow-turbulence")
    models = [with_active_length(jaxmpcd.Model(96, **SLOW), length) for length in LENGTHS]
    flags = [word for n, value in SLOW.items() for word in (f"--{n.replace('_', '-')}", value)]
    flags += ["--activity", *(f"{float(model.activity):.3g}" for model in models)]
    schedule = "--size 96 --start random --warmup 8000 --steps 12000 --every 100 --no-store-fields"
    command(folder, "sweep", *flags, *schedule.split())

    table = pd.read_csv(folder / "measurements.csv")
    fluids = [jaxmpcd.material(model) for model in models]
    table["spacing_in_active_lengths"] = table.defect_spacing / LENGTHS
    units = [float(fluid.active_length / fluid.active_time) for fluid in fluids]
    table["speed_in_active_units"] = table.flow_speed / units
    shown = "^(activity|defect_spacing|flow_speed|reynolds|mach|density_spread|diverg|sp)"
    write_table("slow_turbulence", table.filter(regex=shown))
    write_table("slow_turbulence_exponents", pd.read_csv(folder / "exponents.csv"))
