"""Regenerate the results of "Mesoscopic Simulations of Active-Nematics". Run it again to resume."""

import argparse
from pathlib import Path

from experiments.common import save_figure, write_table
from experiments.paper import calibration, claims, curves, snapshots
from experiments.paper.runs import SCALES, Runs

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("scale", choices=SCALES)
name = parser.parse_args().scale
runs = Runs(SCALES[name], Path("results", f"paper-{name}"))
out = "paper" if name == "standard" else f"paper-{name}"

write_table(f"{out}/measurements", runs.table(), show=False)
write_table(f"{out}/claims", list(claims.claims(runs)))
for draw in curves.FIGURES:
    save_figure(f"{out}/{draw.__name__}", draw(runs))

steps = min(max(runs.scale.warmup, 400), 4000)
series = {activity: snapshots.early_frames(activity, steps) for activity in (0.03, 0.3)}
firsts = [
    {"activity": a, "steps": steps, "first_defect": snapshots.first_defect(f)}
    for a, f in series.items()
]
write_table(f"{out}/first_defect", firsts)
save_figure(f"{out}/pair_creation", snapshots.pair_creation(series), dpi=90)
save_figure(f"{out}/events", snapshots.events(series[0.3]), dpi=90)
save_figure(f"{out}/bands", snapshots.bands(runs.scale))

curve, fits = calibration.fit_spacings(runs)
write_table(f"{out}/calibration", fits)
save_figure(f"{out}/calibration", calibration.calibration(curve, fits))
