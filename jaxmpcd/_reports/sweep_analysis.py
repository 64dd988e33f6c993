"""The analysis of a sweep: a table of measurements, and power laws through them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._config.build import label_of
from .._formats.load import Results
from .._storage.manifest import new_analysis
from .._storage.summary_file import save_figure, summary_content, write_summary
from ..measure import power_law, summarise
from ..measure._quantities import TRACKED
from ..plot._parameters import scaling_figure
from .units import real_unit

SCALED = ("defect_spacing", "velocity_length", "director_length", "flow_speed")
_LAW = "quantity parameter at exponent error prefactor from to points".split()

Span = tuple[float, float] | None


class SweepReport(NamedTuple):
    measurements: pd.DataFrame
    laws: list[dict[str, Any]]
    warnings: list[str]


def analyse_sweep(results: Results, out: Path, span: Span = None) -> SweepReport:
    """`span` limits the power laws in each parameter that has values within it."""
    swept = dict(list(results.axes.items())[:-1])
    shape = tuple(map(len, swept.values()))
    rows, contents, warnings = [], [], []
    for point in np.ndindex(shape):
        replicas, content, messages = _at_point(results, point)
        row = {name: values[i] for (name, values), i in zip(swept.items(), point)}
        row["replicas"] = replicas
        for name in (name for name in content if name not in TRACKED):
            pair = np.array([content[name]["mean"], content[name]["error"]], float)
            row[name], row[f"{name}_error"] = pair
        rows.append(row)
        contents.append(content)
        warnings += [
            f"{label_of(swept, point) or 'All replicas'}: {message}" for message in messages
        ]
    table = pd.DataFrame(rows)

    laws, figures = [], {}
    for parameter, values in swept.items():
        if len(values) > 1 and not isinstance(values[0], str):
            curves = list(_curves(table, parameter, [name for name in swept if name != parameter]))
            own = [law for label, curve in curves for law in _laws(curve, parameter, label, span)]
            figures[f"scaling_{parameter}"] = scaling_figure(parameter, SCALED, curves, own)
            laws += own

    def nested(name: str, part: str) -> Any:
        return (
            np.array([c.get(name, {}).get(part) for c in contents], object).reshape(shape).tolist()
        )

    names = dict.fromkeys(name for content in contents for name in content if name not in TRACKED)
    grids = {n: {part: nested(n, part) for part in ("mean", "error", "reason")} for n in names}
    scales = next(iter(results.recordings.values())).scales
    for name, (factor, unit) in ((n, u) for n in names if (u := real_unit(n, scales))):
        real = {p: (factor * np.array(grids[name][p], float)).tolist() for p in ("mean", "error")}
        grids[name]["real"] = real | {"unit": unit}
    with new_analysis(out):
        table.to_csv(out / "measurements.csv", index=False, float_format="%.7g")
        pd.DataFrame(laws, columns=_LAW).to_csv(
            out / "exponents.csv", index=False, float_format="%.7g"
        )
        for name, figure in figures.items():
            save_figure(out, name, figure)
        write_summary(out, grids | {"axes": swept, "exponents": laws, "range": span}, warnings)
    return SweepReport(table, laws, warnings)


def _at_point(results: Results, point: tuple[int, ...]) -> tuple[int, dict[str, Any], list[str]]:
    """How many replicas finished, their measurements, and messages about them."""
    replicas = [results.recordings[(*point, replica)] for replica in results.axes["replica"]]
    whole = [recording for recording in replicas if len(recording) == results.frames]
    messages = []
    if len(whole) < len(replicas):
        messages.append(f"{len(replicas) - len(whole)} unfinished replica(s) left out.")
    if not whole:
        return 0, summary_content("no replica finished"), messages
    summary = summarise([recording.statistics() for recording in whole])
    return (
        len(whole),
        summary_content(summary),
        messages + summary.warnings + whole[0].find_warnings(summary),
    )


def _curves(
    table: pd.DataFrame, parameter: str, others: list[str]
) -> Iterator[tuple[str, pd.DataFrame]]:
    """One curve for each setting of the other parameters, and each sign of this one."""
    for (*setting, negative), curve in table.groupby([*others, table[parameter] < 0], sort=False):
        labels = [f"{name} = {value}" for name, value in zip(others, setting)]
        if negative:
            labels.append(f"{parameter} < 0")
        yield ", ".join(labels), curve[curve[parameter] != 0]


def _laws(curve: pd.DataFrame, parameter: str, label: str, span: Span) -> Iterator[dict[str, Any]]:
    """The range is the span, or else where there are defects, or else everywhere."""
    size = curve[parameter].abs()
    ranges = [size.between(*sorted(map(abs, span)))] if span else []
    chosen = next((r for r in (*ranges, curve["defect_density"] > 0) if r.any()), True)
    for name in SCALED:
        used = chosen & (curve[name] > 0) & (curve[f"{name}_error"] > 0)
        if used.sum() >= 2:
            x = size[used].to_numpy(float)
            exponent, prefactor = power_law(x, curve[name][used], curve[f"{name}_error"][used])
            law = name, parameter, label, *exponent, prefactor, x.min(), x.max(), len(x)
            yield dict(zip(_LAW, law))
