"""What the paper could not do: ask for a defect spacing, and get the activity."""

import json

import pandas as pd

from experiments.common import command, panels
from experiments.paper.curves import against_activity

SPACINGS = (9.5, 12, 15)


def fit_spacings(runs):
    """The sweep of the same box as the fits, and a row for each fit."""
    size, smoke = min(runs.scale.size, 50), not runs.scale.other_sizes
    rows = []
    for spacing in SPACINGS[: 1 if smoke else None]:
        folder = runs.root / f"fit-{spacing}"
        brief = ["--warmup", 20, "--steps", 25, "--rounds", 1] * smoke
        command(
            folder,
            "fit",
            "--size",
            size,
            "--vary",
            "activity",
            "--target",
            f"defect_spacing={spacing}",
            *brief,
        )
        summary = json.loads((folder / "summary.json").read_text())
        fresh = summary.get("defect_spacing", {})
        rows.append(
            {"target": spacing, "status": summary["fit"]["status"], **summary["fitted"]["activity"]}
            | {"fresh_spacing": fresh.get("mean"), "fresh_error": fresh.get("error")}
        )
    return runs.table().query("size == @size and tumbling == 2 and activity >= 0.05"), rows


def calibration(curve, rows):
    figure, ax = panels(1, width=4.8, height=3.6)
    against_activity(
        ax, curve, "defect_spacing", f"sweep at L = {curve['size'].iloc[0]}", color="0.3"
    )
    fits = pd.DataFrame(rows).astype({"mean": float, "error": float})
    ax.errorbar(
        fits["mean"], fits.target, xerr=fits.error, fmt="C3*", ms=11, label="fitted to a target"
    )
    ax.legend(frameon=False)
    return figure
