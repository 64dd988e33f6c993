"""A fit in a folder: its checkpoints and its report."""

import dataclasses
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jax

from ..._errors import InputError
from ..._io.config.build import model_of, start_of, with_model_values
from ..._io.config.config import Config
from ..._io.config.config_file import write_config
from ..._io.folder.manifest import new_analysis
from ..._io.folder.names import FITTED
from ..._io.folder.summary_file import save_figure, summary_content, write_summary
from ..._io.recording import Scales
from ..._io.units import in_real_units, with_real_units
from ..._runner.checkpoints import Checkpoints
from ..._runner.settings import note_settings
from ..._runner.signals import stop_on_signals
from ...measure import Estimate
from ...measure._toolkit import LENGTHS, with_error
from ...plot._comparison import comparison_figure
from ...plot._parameters import fit_figure
from .data import FitData, load_fit_data
from .job import prepare, run_rounds
from .outcome import Fit
from .regime_table import regime_table
from .resolution import Resolution
from .search import Progress, Search

_SCALES = "microns_per_cell", "seconds_per_tau"


def search_of(config: Config, devices: Sequence[Any]) -> Search:
    assert config.fit is not None
    fit = config.fit
    for name in fit.bounds.keys() - set(fit.vary):
        raise InputError(f"There are bounds for {name}, which the fit does not vary.")
    vary = {name: fit.bounds.get(name) for name in fit.vary}
    targets = {
        name: Estimate(value, fit.errors.get(name, 0)) for name, value in fit.targets.items()
    }
    resolution = None if fit.resolution is None else tuple(fit.resolution.items())
    seen_at = Resolution(config.data.smoothing if config.data else None, resolution)
    schedule = config.replicas, config.warmup, config.steps, config.every, start_of(config)
    return prepare(
        model_of(config), jax.random.key(config.seed), vary, targets, *schedule, devices, seen_at
    )


def run_fit(
    config: Config, search: Search, folder: Path, report: Callable[[str], None]
) -> tuple[Fit, list[str]]:
    """Go on from the last finished round. Also returns what the fit means in real units."""
    assert config.fit is not None
    checkpoints, fresh = Checkpoints(folder, ("fit",)), search.begin()

    def after_round(progress: Progress) -> None:
        history = progress.history
        checkpoints.save(len(history.centres), progress)
        at = [f"{k.name} = {k.value(z):.4g}" for k, z in zip(search.varied, history.centres[-1])]
        got = [f"{t.name} = {v:.4g}" for t, v in zip(search.targets, history.values_at_centres[-1])]
        report(f"Round {len(history.centres)}: {', '.join(at)} gives {', '.join(got)}")

    def layout(progress: Progress) -> list[tuple[int, ...]]:
        return [progress.states.position.shape, *(rows.shape[1:] for rows in progress.history)]

    note_settings(config, folder)
    with stop_on_signals():
        progress = checkpoints.restore(fresh) or fresh
        if layout(progress) != layout(fresh):
            search = dataclasses.replace(search, has_middle=False)
            fresh = search.begin()
        if layout(progress) != layout(fresh):
            raise InputError(f"The config in {folder} was changed after the fit began.")
        result = run_rounds(
            search, progress, config.fit.tolerance, config.fit.rounds, after_round, report
        )
    fit_data = load_fit_data(folder, search.seen_at.smoothing)
    scales = _scales(result, fit_data)
    units = Scales(*(scales.get(n, getattr(config, n)) for n in _SCALES))
    as_a_run = with_model_values(config, {n: v.mean for n, v in result.fitted.items()})
    with new_analysis(folder):
        _write(result, folder, units, scales)
        if fit_data and result.summary and result.frame:
            title = ", ".join(
                f"{name} = {with_error(*value)}" for name, value in result.fitted.items()
            )
            table = regime_table(as_a_run, result.summary.means, fit_data.means)
            sides = fit_data[:2], (result.frame, result.summary.means)
            figure = comparison_figure(*sides, title, table)
            save_figure(folder, "comparison", figure)
        if result.converged:
            run = {"fit": None, "data": None, "replicas": 1, "devices": None, **scales}
            run["average"] = config.average or as_a_run.relaxation < 1
            write_config(as_a_run.model_copy(update=run), folder / FITTED)
    real = in_real_units({n: v for n, v in result.confirmed.items() if n in LENGTHS}, units)
    lines = [f"{name} = {with_error(*value)} {unit}" for name, (value, unit) in real.items()]
    return result, lines + [
        f"{name.replace('_', ' ')}: {value:.4g}" for name, value in scales.items()
    ]


def _scales(fit: Fit, fit_data: FitData | None) -> dict[str, float]:
    """The simulation's units in the experiment's. That of time makes the speeds equal."""
    if fit_data is None or (data := fit_data.data) is None:
        return {}
    scales = {"microns_per_cell": data.microns_per_cell}
    if fit.summary and data.seconds_per_frame and fit_data.means.get("flow_energy"):
        ratio = fit.summary.means["flow_energy"] / fit_data.means["flow_energy"]
        scales["seconds_per_tau"] = data.seconds_per_frame * ratio**0.5
    return {name: float(value) for name, value in scales.items() if value}


def _write(fit: Fit, folder: Path, units: Scales, scales: dict[str, float]) -> None:
    fitted = fit.fitted if fit.converged else dict.fromkeys(fit.fitted, Estimate(None, None))
    content: dict[str, Any] = summary_content(fit.summary or "the fit did not converge")
    if fit.summary:
        content = with_real_units(content, fit.summary.estimates, units)
    content["fitted"] = {name: estimate._asdict() for name, estimate in fitted.items()}
    content["fit"] = {
        "status": fit.status,
        "message": fit.message,
        "targets": {name: estimate._asdict() for name, estimate in fit.targets.items()},
        "misses": {name: estimate._asdict() for name, estimate in fit.misses.items()},
        "ended_at": {name: estimate.mean for name, estimate in fit.fitted.items()},
        **scales,
    }
    write_summary(folder, content, fit.summary.warnings if fit.summary else [])
    figure = fit_figure(fit.history, fit.fitted, fit.targets, fit.confirmed)
    save_figure(folder, "convergence", figure)
