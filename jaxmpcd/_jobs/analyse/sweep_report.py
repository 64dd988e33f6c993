"""The analysis of a sweep: a table of measurements, and power laws through them."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError, suggestion
from ..._io.folder.results import Results, label_of
from ..._io.folder.summary_file import save_figure, summary_content, write_summary
from ..._io.units import real_unit
from ..._runner.result import format_table
from ..._runner.runner import Session
from ...measure import power_law, summarise
from ...measure._toolkit import with_error
from ...plot._phases import phase_figure
from .charts import scaling_figure
from .result import Analysis
from .series import gather_series
from .stretching import add_stretching

SCALED = ("defect_spacing", "velocity_length", "director_length", "flow_speed")
_OF_COLLOIDS = "colloid_speed", "colloid_spin"
_PHASES = "flow_speed defect_density global_order velocity_length share_along share_one_way".split()
_LAW = "quantity parameter at exponent error prefactor from to points".split()

Span = tuple[float, float] | None


def analyse_sweep(
    results: Results, session: Session, span: Span = None, drawn: Sequence[str] = ()
) -> Analysis:
    """`span` limits the power laws in each parameter that has values within it.

    `drawn` names the measurements for the phase diagram.
    """
    swept = dict(list(results.axes.items())[:-1])
    shape = tuple(map(len, swept.values()))
    rows, contents, warnings = [], [], []
    for point in np.ndindex(shape):
        replicas, content, messages = _at_point(results, point)
        row = {name: values[i] for (name, values), i in zip(swept.items(), point)}
        row["replicas"] = replicas
        for name in content:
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
            if shown := [n for n in SCALED if any((curve[n] > 0).any() for _, curve in curves)]:
                figures[f"scaling_{parameter}"] = scaling_figure(parameter, shown, curves, own)
            laws += own

    if phases := _phase_tables(table, swept, drawn):
        varied = {name: values for name, values in swept.items() if len(values) > 1}
        figures["phase_diagram"] = phase_figure(varied, phases, _why_undefined(contents))

    def nested(name: str, part: str) -> Any:
        return (
            np.array([c.get(name, {}).get(part) for c in contents], object).reshape(shape).tolist()
        )

    names = dict.fromkeys(name for content in contents for name in content)
    grids = {n: {part: nested(n, part) for part in ("mean", "error", "reason")} for n in names}
    scales = next(iter(results.recordings.values())).scales
    for name, (factor, unit) in ((n, u) for n in names if (u := real_unit(n, scales))):
        real = {p: (factor * np.array(grids[name][p], float)).tolist() for p in ("mean", "error")}
        grids[name]["real"] = real | {"unit": unit}
    with session.new_results() as out:
        table.to_csv(out / "measurements.csv", index=False, float_format="%.7g")
        exponents = pd.DataFrame(laws, columns=_LAW)
        exponents.to_csv(out / "exponents.csv", index=False, float_format="%.7g")
        for name, figure in figures.items():
            save_figure(out, name, figure)
        write_summary(out, grids | {"axes": swept, "exponents": laws, "range": span}, warnings)
    done, members = table["replicas"].sum(), len(results.recordings)
    return Analysis(
        "finished" if done == members else "unfinished",
        f"{done} of {members} members finished.",
        session.out,
        measurements=table,
        exponents=exponents,
        warnings=warnings,
        _tables=_describe(list(swept), rows, laws),
    )


def _describe(swept: list[str], rows: list[dict], laws: list[dict]) -> tuple[str, ...]:
    shown = [*SCALED, *(name for name in _OF_COLLOIDS if all(name in row for row in rows))]

    def point(row: dict) -> list:
        return [row[n] for n in swept] + [with_error(row[q], row[f"{q}_error"]) for q in shown]

    def fitted(law: dict) -> list:
        exponent = with_error(law["exponent"], law["error"])
        ends = "{from:g} to {to:g}".format(**law)
        return [law["quantity"], law["parameter"], law["at"], exponent, ends]

    points = format_table([*swept, *shown], map(point, rows))
    powers = format_table(["power law of", "in", "at", "exponent", "range"], map(fitted, laws))
    return (points, powers) if laws else (points,)


def _phase_tables(
    table: pd.DataFrame, swept: dict[str, list], drawn: Sequence[str]
) -> dict[str, np.ndarray]:
    shape = [len(values) for values in swept.values() if len(values) > 1]
    known = [name for name in table if f"{name}_error" in table]
    if drawn and len(shape) != 2:
        raise InputError(f"A phase diagram needs two swept parameters, and here are {len(shape)}.")
    if odd := [name for name in drawn if name not in known]:
        raise InputError(f"This sweep has no measurement {odd[0]}. {suggestion(odd[0], known)}")
    names = drawn or [name for name in _PHASES if name in known and table[name].notna().any()]
    return {n: table[n].to_numpy(float).reshape(shape) for n in names if len(shape) == 2}


def _why_undefined(contents: list[dict[str, Any]]) -> dict[str, str]:
    reasons: dict[str, dict[str, None]] = {}
    for name, entry in (pair for content in contents for pair in content.items()):
        if entry["mean"] is None:
            reasons.setdefault(name, {})[entry.get("reason", "not defined")] = None
    return {name: ", or\n".join(own) for name, own in reasons.items()}


def _at_point(results: Results, point: tuple[int, ...]) -> tuple[int, dict[str, Any], list[str]]:
    """How many replicas finished, their measurements, and messages about them."""
    replicas = [results.recordings[(*point, replica)] for replica in results.axes["replica"]]
    whole = [recording for recording in replicas if recording.status == "finished"]
    messages = []
    if len(whole) < len(replicas):
        messages.append(f"{len(replicas) - len(whole)} unfinished replica(s) left out.")
    if not whole:
        return 0, summary_content("no replica finished"), messages
    summary = summarise([gather_series(recording).series for recording in whole])
    add_stretching(summary, whole)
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
    """The range is the span, or else where there are defects. Two points test no law."""
    size = curve[parameter].abs()
    ranges = [size.between(*sorted(map(abs, span)))] if span else []
    chosen = next((r for r in ranges if r.any()), curve["defect_density"] > 0)
    for name in SCALED:
        used = chosen & (curve[name] > 0) & (curve[f"{name}_error"] > 0)
        if used.sum() >= (2 if any(r.any() for r in ranges) else 3):
            x = size[used].to_numpy(float)
            exponent, prefactor = power_law(x, curve[name][used], curve[f"{name}_error"][used])
            law = name, parameter, label, *exponent, prefactor, x.min(), x.max(), len(x)
            yield dict(zip(_LAW, law))
