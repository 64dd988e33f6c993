"""`summary.json` and the figures beside it."""

import json
import math
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ...measure import Summary
from ...measure._toolkit import OF_THE_FLUID, REGIME
from ..text import write_atomically
from .store import package_versions

SUMMARY_VERSION = 1


def summary_content(summary: Summary | str) -> dict[str, dict[str, Any]]:
    """An entry for each measurement. A string is the reason why there is none."""
    if isinstance(summary, str):
        return {
            name: {"mean": None, "error": None, "reason": summary} for name in OF_THE_FLUID | REGIME
        }
    content = {name: estimate._asdict() for name, estimate in summary.estimates.items()}
    for name, reason in summary.reasons.items():
        content[name]["reason"] = reason
    return content


def as_key(label: str) -> str:
    """A figure's printed name as a key."""
    return label.replace(" ", "_").replace("'", "").replace("+½", "defect")


def write_summary(out: Path, content: dict[str, Any], warnings: list[str]) -> None:
    meta = {"format_version": SUMMARY_VERSION, **package_versions(), "warnings": warnings}
    text = json.dumps(_finite(content | {"meta": meta}), indent=2, allow_nan=False)
    write_atomically(out / "summary.json", text + "\n")


def earlier_range(out: Path) -> tuple[float, float] | None:
    """The range of the power laws that the last analysis of a sweep was given."""
    try:
        return json.loads((out / "summary.json").read_text(encoding="utf-8")).get("range")
    except (OSError, ValueError):
        return None


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def save_figure(out: Path, name: str, figure: Figure, dpi: int = 150) -> None:
    (out / "figures").mkdir(exist_ok=True)
    for suffix in "png", "pdf":
        figure.savefig(out / "figures" / f"{name}.{suffix}", dpi=dpi)
        figure.set_layout_engine("none")  # laying it out takes as long as drawing it
