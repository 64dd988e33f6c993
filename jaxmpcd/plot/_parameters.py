"""The charts of a sweep and of a fit."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..measure import Estimate
from ._axes import axis_label, chart_row, log_axes, words


def scaling_figure(
    parameter: str, names: Sequence[str], curves: Sequence[tuple[str, Any]], laws: Sequence[dict]
) -> Figure:
    figure, axes = chart_row(len(names))
    for ax, name in zip(axes, names):
        for i, (label, curve) in enumerate(curves):
            curve = curve[curve[name] > 0]
            own = [law for law in laws if (law["quantity"], law["at"]) == (name, label)]
            texts = [f"slope {law['exponent']:.2f} ± {law['error']:.2f}" for law in own]
            if len(curve):
                x, y, errors = curve[parameter].abs(), curve[name], curve[f"{name}_error"]
                text = ": ".join(filter(None, [words(label), *texts]))
                ax.errorbar(x, y, errors, fmt="o", color=f"C{i}", ms=4, label=text)
                log_axes(ax)
            for law in own:
                x = np.array([law["from"], law["to"]])
                ax.plot(x, law["prefactor"] * x ** law["exponent"], color=f"C{i}", lw=1)
        if ax.get_legend_handles_labels()[0]:
            ax.legend(frameon=False, fontsize="small")
        ax.set(xlabel=f"|{words(parameter)}|", ylabel=axis_label(name))
    return figure


def fit_figure(
    history: Mapping[str, np.ndarray],
    fitted: Mapping[str, Estimate],
    targets: Mapping[str, Estimate],
    confirmed: Mapping[str, Estimate],
) -> Figure:
    figure, axes = chart_row(len(history))
    for ax, (name, values) in zip(axes, history.items()):
        ax.plot(np.arange(1, len(values) + 1), values, "o-")
        mean, error = targets.get(name) or fitted[name]
        if error is not None:
            ax.axhline(mean, color="0.3", ls="--", label="target" if name in targets else "fitted")
            ax.axhspan(mean - error, mean + error, color="0.85")
            if name in confirmed:
                ax.errorbar(
                    len(values) + 1, *confirmed[name], fmt="s", color="C3", label="fresh run"
                )
            ax.legend(frameon=False)
        ax.set(xlabel="round", ylabel=axis_label(name))
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure
