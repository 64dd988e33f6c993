"""Where the experiments put their tables and figures."""

import os
from pathlib import Path

import jax
import pandas as pd

RESULTS = Path(os.environ.get("JAXMPCD_RESULTS", Path(__file__).parent.parent / "docs" / "results"))


def use_all_cores():
    os.environ.setdefault("PJRT_NPROC", "1")
    jax.config.update("jax_num_cpu_devices", os.cpu_count())


def write_table(name, rows):
    RESULTS.mkdir(parents=True, exist_ok=True)
    table = pd.DataFrame(rows)
    table.to_csv(RESULTS / f"{name}.csv", index=False, float_format="%.4g")
    print(table.to_string(index=False, float_format="%.4g"))


def save_figure(name, figure):
    RESULTS.mkdir(parents=True, exist_ok=True)
    figure.savefig(RESULTS / f"{name}.png", dpi=110)
