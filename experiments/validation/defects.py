"""Rates of creation at three frame rates, and the figures of defects in 2D and of lines in 3D."""

import json
from pathlib import Path

from experiments.common import command, keep_figure, write_table

FOLDER = Path("results", "defects")


def rates(every):
    """The same seed gives the same fluid, whatever the frames."""
    flags = f"--size 64 48 --activity 0.2 --start random --steps 6000 --every {every}"
    command(folder := FOLDER / f"every-{every}", "run", *flags.split())
    summary = json.loads((folder / "summary.json").read_text())
    names = "creation_rate", "annihilation_rate", "defect_lifetime", "plus_defect_speed"
    parts = ((name, part) for name in names for part in ("mean", "error"))
    return {"every": every} | {f"{name}_{part}": summary[name][part] for name, part in parts}


if __name__ == "__main__":
    write_table("defect_rates", [rates(every) for every in (2, 5, 10)])
    keep_figure("around_defects", "around_defects", FOLDER / "every-10")
    flags = "--size 28 24 20 --activity 0.4 --start random --warmup 200 --steps 400 --every 10"
    command(FOLDER / "lines", "run", *flags.split())
    keep_figure("lines", "lines", FOLDER / "lines")
