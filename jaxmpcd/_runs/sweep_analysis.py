"""The analysis of a sweep: a table of measurements, and power laws through them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..measure import power_law, summarise
from ..measure._quantities import QUANTITIES
from ..plot._charts import scaling_figure
from .analysis import write_summary
from .build import label_of
from .load import Results

SCALED = ("defect_spacing", "velocity_length", "director_length", "flow_speed")


class SweepReport(NamedTuple):
    measurements: pd.DataFrame
    exponents: pd.DataFrame
    warnings: list[str]


def analyse_sweep(
    results: Results, out: Path, span: tuple[float, float] | None = None
) -> SweepReport:
    """Members that did not finish are left out. Power laws use the values within `span`."""
    swept = dict(list(results.axes.items())[:-1])
    rows, warnings = [], []
    for point in np.ndindex(*map(len, swept.values())):
        replicas = [results.recordings[(*point, replica)] for replica in results.axes["replica"]]
        whole = [
            recording.statistics() for recording in replicas if len(recording) == results.frames
        ]
        row = {name: values[i] for (name, values), i in zip(swept.items(), point)} | {
            "replicas": len(whole)
        }
        doubts = [f"{len(replicas) - len(whole)} unfinished replica(s) left out."] * (
            len(whole) < len(replicas)
        )
        if whole:
            summary = summarise(whole)
            doubts += summary.warnings
            for name in QUANTITIES:
                row[name], row[f"{name}_error"] = summary[name]
        rows.append(row)
        warnings += [f"{label_of(swept, point) or 'All replicas'}: {doubt}" for doubt in doubts]
    measured = [column for name in QUANTITIES for column in (name, f"{name}_error")]
    table = pd.DataFrame(rows, columns=[*swept, "replicas", *measured]).astype(
        dict.fromkeys(measured, float)
    )

    (out / "figures").mkdir(parents=True, exist_ok=True)
    laws = []
    for parameter, values in swept.items():
        if len(values) > 1 and not isinstance(values[0], str):
            curves = list(_curves(table, parameter, [name for name in swept if name != parameter]))
            own = [law for label, curve in curves for law in _laws(curve, parameter, label, span)]
            figure = scaling_figure(parameter, SCALED, curves, own)
            for suffix in "png", "pdf":
                figure.savefig(out / "figures" / f"scaling_{parameter}.{suffix}", dpi=150)
            laws += own
    columns = [
        "quantity",
        "parameter",
        "at",
        "exponent",
        "error",
        "prefactor",
        "from",
        "to",
        "points",
    ]
    exponents = pd.DataFrame(laws, columns=columns)

    table.to_csv(out / "measurements.csv", index=False, float_format="%.7g")
    exponents.to_csv(out / "exponents.csv", index=False, float_format="%.7g")
    shape = tuple(map(len, swept.values()))
    content: dict[str, Any] = {
        name: {
            part: table[name + suffix].to_numpy().reshape(shape).tolist()
            for part, suffix in (("mean", ""), ("error", "_error"))
        }
        for name in QUANTITIES
    }
    write_summary(out, content | {"axes": swept, "exponents": laws}, warnings)
    return SweepReport(table, exponents, warnings)


def _curves(
    table: pd.DataFrame, parameter: str, others: list[str]
) -> Iterator[tuple[str, pd.DataFrame]]:
    """One curve for each setting of the other parameters, and each sign of this one."""
    for key, curve in table.groupby([*others, table[parameter] < 0], sort=False):
        labels = [f"{name} = {value}" for name, value in zip(others, key)]
        yield ", ".join(labels + [f"{parameter} < 0"] * int(key[-1])), curve[curve[parameter] != 0]


def _laws(
    curve: pd.DataFrame, parameter: str, label: str, span: tuple[float, float] | None
) -> Iterator[dict[str, Any]]:
    """Without a span, the range is where there are defects, or everywhere if there are none."""
    size = curve[parameter].abs()
    turbulent = curve["defect_density"] > 0
    chosen = size.between(*sorted(map(abs, span))) if span else turbulent | (not turbulent.any())
    for name in SCALED:
        used = chosen & (curve[name] > 0) & (curve[f"{name}_error"] > 0)
        if used.sum() >= 2:
            exponent, prefactor = power_law(
                size[used], curve[name][used], curve[f"{name}_error"][used]
            )
            yield {
                **{
                    "quantity": name,
                    "parameter": parameter,
                    "at": label,
                    "exponent": exponent.mean,
                },
                **{"error": exponent.error, "prefactor": prefactor, "points": int(used.sum())},
                **{"from": float(size[used].min()), "to": float(size[used].max())},
            }
