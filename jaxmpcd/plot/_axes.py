"""The panels, labels and ticks that charts share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import ScaledTranslation

UNDEFINED = "0.85"  # a grey
_UNITS = {
    "_length": "cells",
    "_spacing": "cells",
    "domain_size": "cells",
    "interface_area": "cells²",
    "_speed": "cells/τ",
    "flow_energy": "cells²/τ²",
    "defect_density": "1/cells²",
    "lyapunov_exponent": "1/τ",
}


def chart_row(count: int) -> tuple[Figure, list[Axes]]:
    figure = Figure((3.6 * count, 3.1), layout="constrained")
    return figure, list(figure.subplots(1, count, squeeze=False)[0])


def as_text(label: str) -> str:
    """A user's label, which matplotlib will then not read as mathematics."""
    return label.replace("$", r"\$")


def words(name: str) -> str:
    return as_text(name.replace("_", " "))


def axis_label(name: str, time_unit: str = "τ") -> str:
    unit = next((f" ({unit})" for end, unit in _UNITS.items() if name.endswith(end)), "")
    return words(name) + unit.replace("τ", time_unit.removesuffix("s"))


class _FewTicks(LogLocator):
    """As many round numbers as a small panel has room for."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        decades = abs(np.log10(max(vmax, 1e-300) / max(vmin, 1e-300)))
        if decades < 0.7:
            return [x for x in MaxNLocator(4).tick_values(vmin, vmax) if x > 0]
        return LogLocator(subs=(1, 2, 5) if decades < 1.8 else (1,), numticks=7).tick_values(
            vmin, vmax
        )


def log_axes(ax: Axes) -> None:
    ax.set(xscale="log", yscale="log")
    for axis in ax.xaxis, ax.yaxis:
        axis.set(
            major_locator=_FewTicks(), major_formatter="{x:g}", minor_formatter=NullFormatter()
        )


def explain_grey(ax: Axes, reason: str) -> None:
    below = ScaledTranslation(0, -0.45, ax.figure.dpi_scale_trans)  # clear of the axis's label
    ax.legend(
        handles=[Patch(color=UNDEFINED, label=reason)],
        loc="upper left",
        bbox_to_anchor=(0, 0),
        bbox_transform=ax.transAxes + below,
        frameon=False,
        fontsize="small",
        borderaxespad=0,
    )
